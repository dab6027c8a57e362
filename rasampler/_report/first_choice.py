"""What `first_to_meet` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import axes_or_new, shared_target
from .choice import ChoiceFields
from .limit import Limit
from .table import key_label
from .text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class FirstChoice(ChoiceFields):
    """The first of some ordered samplers to meet a limit.

    Attributes
    ----------
    key
        Except with probability `delta`, it meets the limit to within `atol`, and the one before it does not beat the
        limit by more than `atol`. It is None if the last sampler fails. After an early stop it is only the first that
        has seemed to meet the limit so far, and `guaranteed` is false.
    results
        Those of the samplers that were tried, in their order. The same `delta` covers all their intervals.
    contenders
        The keys that those intervals allow to be the first with no tolerance. None among them stands for no sampler.
    n_draws, status, guaranteed, notes, seed
        As for a `Result`. The draws are those of all the samplers.
    """

    _limit: Limit = field(repr=False)
    _keys: list[Any] = field(repr=False, compare=False)  # of all the samplers

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the limit, with each result's `to_dict()`, and the seed as a string."""
        return super().to_dict() | {"at_most" if self._limit.is_upper else "at_least": self._limit.value}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the limit, and the interval of each sampler that was tried, in their order. Return the axes."""
        ax = axes_or_new(ax)
        limit, members = self._limit, list(self.results.values())
        places = np.arange(len(members))
        estimate, low, high = np.array([[each.estimate, *each.interval] for each in members]).T
        shown = np.concatenate([estimate, low, high, [limit.value - limit.atol, limit.value + limit.atol]])
        shown = shown[np.isfinite(shown)]
        margin = 0.06 * np.ptp(shown)
        bottom, top = ax.set_ylim(shown.min() - margin, shown.max() + margin)
        ax.axhline(limit.value, color="black", linestyle=":", label=f"limit: {limit.text}")
        ax.axhspan(
            limit.value - limit.atol, limit.value + limit.atol, color="0.9", label=f"within {limit.atol:g} of it"
        )
        is_chosen = np.array([key == self.key for key in self.results])
        for chosen, colour, label in ((~is_chosen, "C0", "tried"), (is_chosen, "C1", "the choice")):
            if chosen.any():
                ax.vlines(places[chosen], *np.clip([low[chosen], high[chosen]], bottom, top), color=colour, linewidth=2)
                ax.plot(places[chosen], estimate[chosen], "o", color=colour, markersize=4, label=label)
        ax.set_xticks(places, list(map(key_label, self.results)), parse_math=False)
        ax.set(
            xlim=(-0.5, len(places) - 0.5), xlabel=f"the {len(places)} of {len(self._keys):,} samplers that were tried"
        )
        ax.set_ylabel(shared_target(members), parse_math=False)
        ax.set_title(": ".join(self._headline()) + ("" if self.guaranteed else " (not guaranteed)"), parse_math=False)
        ax.legend()
        return ax

    def _headline(self) -> tuple[str, str]:
        return "First" if self.status == "complete" else "So far", _named(self.key)

    def _claim_rows(self) -> list[tuple[str, str]]:
        limit = self._limit
        target = shared_target(list(self.results.values()))
        place = len(self._keys) if self.key is None else self._keys.index(self.key)
        sign = 1 if limit.is_upper else -1
        meets = Limit(limit.value + sign * limit.atol, limit.is_upper, 0.0).text
        fails = Limit(limit.value - sign * limit.atol, not limit.is_upper, 0.0).text
        parts = [] if self.key is None else [f"{meets} for {_named(self.key)}"]
        parts += [f"{fails} for {_named(self._keys[place - 1])}"] if place else []
        return [
            ("Limit", f"{limit.text}, to within {limit.atol:g}"),
            ("Guarantee", f"the {target} is {' and '.join(parts)}, except with probability {self.delta:g}"),
            ("Assumes", f"the {target} never {'rises' if limit.is_upper else 'falls'} along the order"),
        ]


def _named(key: Any) -> str:
    return "none of them" if key is None else printable(str(key))
