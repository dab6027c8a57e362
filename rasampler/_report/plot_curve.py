"""Results whose keys are numbers, as a curve with a band."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimator.draws import Floats
from .._text.magnitudes import fits_a_float
from .axes import ZERO_LINE, are_differences, shared_target
from .fields import ResultFields, details_of, target_in
from .plot_delta import delta_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_FROM = 50  # the ratio of the largest value to the least
_HIDDEN_BELOW = 0.005  # the share of a linear axis in which a value looks like 0


def is_curve(results: Mapping[Any, ResultFields]) -> bool:
    has_numbers = all(
        isinstance(key, numbers.Real) and not isinstance(key, bool) and math.isfinite(key) for key in results
    )
    are_floats = all(
        not details_of(each).log and (not each.estimate or fits_a_float(each.estimate)) for each in results.values()
    )
    # A line from a ratio to a probability would mean nothing.
    kinds = {target_in(each).name for each in results.values() if details_of(each).is_named}
    return len(results) > 1 and has_numbers and are_floats and len(kinds) < 2


def plot_curve(results: Mapping[Any, ResultFields], ax: Axes) -> Axes:
    members = [results[key] for key in sorted(results)]
    x = np.array(sorted(results), float)
    estimate, low, high = np.array([[each.estimate, *each.interval] for each in members]).T
    sides = {details_of(each).one_sided for each in members}
    side = sides.pop() if len(sides) == 1 else None
    least = estimate.min() if side == "upper" else low.min()
    is_log = least >= 0 and _spans_decades(np.asarray(np.where(estimate > 0, estimate, high), float))
    zero = [0.0] if are_differences(members) else []
    is_log = is_log and not zero and not _is_cdf(estimate, low, high)
    claimed = {"upper": [high], "lower": [low], None: [low, high]}[side]
    bottom, top = _limits(np.concatenate([estimate, *claimed, zero]), is_log=is_log)
    ax.set(yscale="log" if is_log else "linear", ylim=(bottom, top))
    # Keys that grow by factors are evenly spread on a log axis.
    if x[0] > 0 and _spans_decades(x) and np.median(x) < math.sqrt(x[0] * x[-1]) / 2 + (x[0] + x[-1]) / 4:
        ax.set_xscale("log")
    band = {"upper": "up to the upper bound,\n", "lower": "down to the lower bound,\n", None: "interval, "}[side]
    label = band + delta_label(members, "\n")  # a wide legend would hide the curve
    ax.fill_between(x, *np.clip([low, high], bottom, top), color="C0", alpha=0.25, linewidth=0, label=label)
    is_zero = is_log & (estimate == 0)
    is_sound = np.array([each.guaranteed for each in members])
    ax.plot(x, np.where(is_zero, np.nan, estimate), color="C0", marker="o", markersize=4, label="estimate")
    if is_zero.any():
        ax.plot(x[is_zero], high[is_zero], "v", color="C0", label="none seen: the upper end")
    if not is_sound.all():
        ax.plot(
            x[~is_sound],
            np.where(is_zero, high, estimate)[~is_sound],
            "x",
            color="C3",
            markersize=9,
            label="not guaranteed",
        )
    if any(each.threshold is not None for each in members):
        ax.plot(x, np.array([each.threshold for each in members], float), ":", color="black", label="threshold")
    if zero:
        ax.axhline(0, **ZERO_LINE)
    ax.set_ylabel(shared_target(members), parse_math=False)
    ax.grid(alpha=0.25)
    ax.legend()
    return ax


def _spans_decades(values: Floats) -> bool:
    positive = values[(values > 0) & np.isfinite(values)]
    return len(positive) > 1 and bool(positive.max() / _LOG_FROM > positive.min())


def _is_cdf(estimate: Floats, low: Floats, high: Floats) -> bool:
    """Tell whether these are chances that rise past a half, and that a linear axis mostly shows."""
    can_be_rising = (high >= np.maximum.accumulate(low)).all()
    if not (can_be_rising and (estimate <= 1).all() and estimate[-1] > 0.5):
        return False
    return bool(np.median(estimate[estimate > 0]) > _HIDDEN_BELOW)


def _limits(values: Floats, *, is_log: bool) -> tuple[float, float]:
    shown = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    least, most = float(shown.min()), float(shown.max())
    margin = 0.06 * (most - least or abs(most) or 1.0)
    return (least / 3, most * 2) if is_log else (least - margin, most + margin)
