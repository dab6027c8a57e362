"""The draws that a result carries, and their histogram."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import axes_or_new
from .fields import ResultFields, details_of, target_in, target_of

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
    draws = target_in(result).on_its_scale(np.asarray(draws))
    finite = draws[np.isfinite(draws)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    bins: Any = min(max(round(2 * len(finite) ** (1 / 3)), 10), _MOST_BINS)
    if high - low <= _MOST_BINS and abs(high) < 1e15 and (finite == np.round(finite)).all():
        bins = np.arange(low - 0.5, high + 1)
    ax.hist(finite, bins, color="C0", alpha=0.6, label=f"{len(draws):,} draws")
    estimate, ends = (result.log_estimate, result.log_interval) if log else (result.estimate, result.interval)
    left, right = ax.get_xlim()
    shown = [end if math.isfinite(end) else edge for end, edge in zip(ends, (left, right), strict=True)]
    ax.axvspan(*shown, color="C1", alpha=0.3, linewidth=0, label=f"interval, delta = {result.delta:.3g}")
    ax.axvline(estimate, color="C1", label="estimate")
    ax.set(xlabel="logarithm of a draw" if log else "value of a draw", ylabel="draws")
    if details_of(result).is_named:
        ax.set_title(f"The {target_of(result)}", parse_math=False)
    ax.legend()
    return ax
