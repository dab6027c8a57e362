"""A choice among samplers, and the one that `best_of` returns."""

from __future__ import annotations

import abc
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import axes_or_new
from .fields import Status
from .results import Results
from .text import printable, rows_as_html, rows_as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_ALL_GUARANTEED = "Not every sampler's result is guaranteed, so the choice is not: see their notes."
_MOST_NAMED = 8


@dataclass(frozen=True)
class ChoiceFields(abc.ABC):
    """What every choice among samplers has, and how it is shown."""

    key: Any
    results: Results
    contenders: list[Any]
    atol: float
    delta: float
    n_draws: int
    status: Status
    guaranteed: bool
    notes: tuple[str, ...]
    seed: int | None

    def __str__(self) -> str:
        return f"{rows_as_text(self._rows())}\n\n{self.results}"

    def _repr_html_(self) -> str:
        return rows_as_html(self._rows()) + self.results._repr_html_()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, with each result's `to_dict()`, and the seed as a string."""
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        seed = None if self.seed is None else str(self.seed)
        return fields | {"results": self.results.to_dict(), "notes": list(map(str, self.notes)), "seed": seed}

    @abc.abstractmethod
    def _headline(self) -> tuple[str, str]: ...

    @abc.abstractmethod
    def _claim_rows(self) -> list[tuple[str, str]]:
        """Return the guarantee and what it assumes, for a choice that has one."""

    def _rows(self) -> list[tuple[str, str]]:
        run = f"{self.n_draws:,}" + (f", seed {self.seed}" if self.seed is not None else "")
        return [
            self._headline(),
            *(self._claim_rows() if self.guaranteed else [("Guarantee", "NONE, see the note")]),
            ("Draws", run if self.status == "complete" else f"{run}, stopped early"),
            *(("Note", note) for note in self.notes),
        ]


@dataclass(frozen=True)
class Choice(ChoiceFields):
    """The best of several samplers.

    Attributes
    ----------
    key
        Its mean is within `atol` of the best one, except with probability `delta`. After an early stop it is only the
        leader, and `guaranteed` is false.
    results
        Intervals for the means that all hold at once, except with a further `delta`.
    contenders
        The keys that those intervals allow to be the best.
    n_draws, status, guaranteed, notes, seed
        As for a `Result`. The draws are those of all the samplers.
    """

    _paths: list[list[tuple[int, float]]] = field(repr=False, compare=False)
    _is_least: bool = field(repr=False, compare=False)
    _assumed: str = field(repr=False, compare=False)  # beyond the bounds of its results

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the race: each sample mean against the draws, up to where it was left. Return the axes."""
        ax = axes_or_new(ax)
        paths = dict(zip(self.results, self._paths, strict=True))
        ranked = sorted(filter(paths.get, paths), key=lambda key: (key != self.key, -paths[key][-1][0]))
        lines = []
        for place, key in enumerate(ranked):
            n, means = np.array(paths[key]).T
            style: dict[str, Any] = {"color": f"C{place}", "zorder": 3} if place < _MOST_NAMED else {"color": "0.8"}
            lines += ax.plot(
                n, means, linewidth=1 + 1.5 * (place == 0), marker="o", markevery=[len(n) - 1], markersize=4, **style
            )
        ax.set(xscale="log", xlabel="draws of each sampler", ylabel="sample mean")
        ax.set_title(": ".join(self._headline()), parse_math=False)
        if lines:
            # matplotlib leaves out a label that begins with an underscore, so the texts are set afterwards.
            legend = ax.legend(
                lines[:_MOST_NAMED], ["?"] * len(lines[:_MOST_NAMED]), loc="upper left", bbox_to_anchor=(1, 1)
            )
            for text, key in zip(legend.get_texts(), ranked, strict=False):
                text.set(text=str(key), parse_math=False)
        return ax

    def _headline(self) -> tuple[str, str]:
        return "Best" if self.status == "complete" else "Leader", printable(str(self.key))

    def _claim_rows(self) -> list[tuple[str, str]]:
        best = "least" if self._is_least else "greatest"
        claim = f"within {self.atol:g} of the {best} mean, except with probability {self.delta:g}"
        return [("Guarantee", claim), *([("Assumes", self._assumed)] if self._assumed else [])]
