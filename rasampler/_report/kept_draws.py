"""The draws that a result carries, and their histogram."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import axes_or_new
from .fields import ResultFields, details_of, target_in, target_of
from .text import one_sided_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 80


class StoppedDraws(np.ndarray):
    """Draws whose values may have decided their number. `from_draws` bets on them in order, as on a live run."""

    def __array_wrap__(self, array: Any, *args: Any, **keywords: Any) -> Any:
        return array[()] if array.ndim == 0 else array.view(type(self))

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class DoubtedDraws(StoppedDraws):
    """Those of a run whose checks found fault with the sampler."""


def plot_draws(result: ResultFields, ax: Axes | None) -> Axes:
    if (draws := details_of(result).draws) is None:
        raise ValueError("This result has no draws to plot. Give keep=True, or a file, in the call that makes it.")
    ax = axes_or_new(ax)
    log = details_of(result).log
    returned = np.asarray(draws)
    draws = target_in(result).on_its_scale(returned)
    finite = draws[np.isfinite(draws)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    bins: Any = min(max(round(2 * len(finite) ** (1 / 3)), 10), _MOST_BINS)
    if high - low <= _MOST_BINS and abs(high) < 1e15 and (finite == np.round(finite)).all():
        bins = np.arange(low - 0.5, high + 1)
    counted = f"{len(finite):,}" + ("" if len(finite) == len(returned) else f" of {len(returned):,}")
    ax.hist(finite, bins, color="C0", alpha=0.6, label=f"{counted} draws")
    estimate, ends = (result.log_estimate, result.log_interval) if log else (result.estimate, result.interval)
    ax.update_datalim([(x, 0) for x in (estimate, *ends) if math.isfinite(x)])
    ax.autoscale_view()
    edges = ax.set_xlim(ax.get_xlim())  # fixed, so that an infinite end runs off the picture
    shown = np.clip(np.where(np.isnan(ends), edges, ends), *edges)
    claim = (None if log else one_sided_text(result)) or "interval"
    ax.axvspan(*shown, color="C1", alpha=0.3, linewidth=0, label=f"{claim}, delta = {result.delta:.3g}")
    ax.axvline(estimate, color="C1", label="estimate")
    value = "value of a draw" if draws is returned else f"{target_of(result)}, from each draw alone"
    ax.set_xlabel("logarithm of a draw" if log else value, parse_math=False)
    ax.set_ylabel("draws")
    if details_of(result).is_named:
        ax.set_title(f"The {target_of(result)}", parse_math=False)
    ax.legend()
    return ax
