"""One run's estimate and interval, narrowing as the draws come in."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._text.magnitudes import Span
from .axes import ZERO_LINE, are_differences, axes_or_new, axis_label, in_units, unit_power
from .fields import ResultFields, details_of, span_of, target_of, threshold_of
from .text import error_text, is_approximate, log_text, one_sided_text, span_text, threshold_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_run(result: ResultFields, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    final = span_of(result)
    history = details_of(result).history
    threshold = threshold_of(result)
    leading = final.estimate.is_finite() and final.estimate and not details_of(result).absolute
    power = unit_power([final.estimate] if leading else final.numbers())
    points = [point for point in (history.points() if history else []) if 0 < point.n < result.n_draws]
    spans = [*map(Span.of, points), final]
    n = np.array([*(point.n for point in points), max(result.n_draws, 1)], dtype=float)
    estimate, low, high = np.array([[in_units(x, power) for x in span.numbers()] for span in spans]).T
    level = None if threshold is None else in_units(threshold, power)
    # With one end, the other is only a bound that was given, and may be far away.
    one_sided = details_of(result).one_sided
    claimed = {"upper": (estimate[-1], high[-1]), "lower": (low[-1], estimate[-1]), None: (low[-1], high[-1])}
    bottom, top = _window(estimate[-1], *claimed[one_sided], level, signed=bool((low < 0).any()))
    # An infinite end runs off the picture.
    low, high = (np.clip(end, 2 * bottom - top, 2 * top - bottom) for end in (low, high))
    ends = low[-1], high[-1]

    if points:
        # A finished run proves more than a stop just before its end would have, so the band does not lead to it.
        if result.status == "complete":
            low[-1], high[-1] = low[-2], high[-2]
        ax.fill_between(n, low, high, color="C0", alpha=0.2, linewidth=0, label="interval, if stopped there")
    ax.vlines(n[-1], *ends, color="C1", linewidth=3, label=_final_label(result))
    if one_sided:
        ax.axhline(ends[one_sided == "upper"], color="C1", linestyle="--", linewidth=1)
    elif error_text(result):
        for end in ends:
            ax.axhline(end, color="C1", linestyle="--", linewidth=1)
    ax.plot(n, estimate, color="C0", marker="o", markersize=4, markevery=[len(n) - 1], label="estimate")
    if level is not None:
        ax.axhline(level, color="C3", linestyle=":", label=f"threshold {threshold_text(result)}")
    if are_differences([result]):
        ax.axhline(0, **ZERO_LINE)

    ax.set_xscale("log")
    ax.set_xlim(max(min(n[0], n[-1] / 2), n[-1] / (1000 if not final.estimate else 100)), n[-1] * 1.1)
    ax.set_ylim(bottom, top)
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 9))
    ax.set(xlabel="draws", title=_title(result))
    ax.set_ylabel(axis_label(target_of(result), power), parse_math=False)
    ax.legend(loc="upper right")
    return ax


def _window(estimate: float, low: float, high: float, level: float | None, *, signed: bool) -> tuple[float, float]:
    """Return limits that show the final interval, the way to it, and a threshold that is near."""
    centre = next((x for x in (estimate, low, high) if math.isfinite(x)), 0.0)
    gaps = [abs(end - centre) for end in (low, high) if math.isfinite(end) and end != centre]
    reach = 8 * max(gaps) if gaps else abs(centre) or 1.0
    if not signed and centre > 0:
        reach = min(reach, max(2 * centre, 1.2 * (high - centre) if high < 20 * centre else 0.0))
    bottom, top = centre - reach, centre + reach
    if level is not None and abs(level - centre) < 3 * reach:
        bottom, top = min(bottom, level - reach / 8), max(top, level + reach / 8)
    return bottom if signed else max(bottom, 0.0), max(top, math.nextafter(bottom, math.inf))


def _final_label(result: ResultFields) -> str:
    if bound := one_sided_text(result):
        return f"{bound}, delta = {result.delta:.3g}"
    error = error_text(result)
    return f"final interval{f', ±{error}' if error else ''}, delta = {result.delta:.3g}"


def _title(result: ResultFields) -> str:
    logs = log_text(result)
    title = f"{span_text(result).estimate}{f' (log {logs.estimate})' if logs else ''} after {result.n_draws:,} draws"
    title += f": {result.side} {threshold_text(result)}" if result.side else ""
    caveat = ", unproven" if is_approximate(result) else "" if result.guaranteed else ", not guaranteed"
    return f"{title} ({result.method}{caveat})"
