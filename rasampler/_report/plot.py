"""The estimate and its interval narrowing, against the band that the run ended with."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimator.draws import Scaled
from .._rules.base import Point
from .digits import number_text, percent_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .result import Result


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            'Plots need matplotlib, from the extra rasampler[plot]. In a copy of the source: pip install ".[plot]"'
        ) from None


def plot(result: Result, history: list[Point], ax: Axes | None) -> Axes:
    require_matplotlib()
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4), layout="constrained")[1]
    # Far from 1, values are drawn in units of a power of ten, which need not fit a float.
    reference = next((x for x in (result.log_estimate, result.log_interval[1]) if math.isfinite(x)), 0.0)
    power = math.floor(reference / math.log(10)) if abs(reference) > 12 else 0
    rows = [(p.n, *(Scaled(x, p.exponent).log() for x in (p.estimate, p.low, p.high))) for p in history]
    rows = [row for row in rows if 0 < row[0] < result.n_draws]
    rows.append((max(result.n_draws, 1), result.log_estimate, *result.log_interval))
    table = np.array(rows, dtype=float).T
    with np.errstate(over="ignore", under="ignore"):
        n, (estimate, low, high) = table[0], np.exp(table[1:] - power * math.log(10))

    bottom, top = _window(estimate[-1], high[-1], result.eps)
    # An end that is 0 or infinite runs off the picture.
    low, high = (np.clip(end, bottom - (top - bottom), 2 * top) for end in (low, high))
    confidence = f"interval, delta = {result.delta:g}"
    ax.fill_between(n, low, high, color="C0", alpha=0.2, linewidth=0, label=confidence)
    if result.eps < 1:
        band: Any = {"color": "C1", "linestyle": "--", "linewidth": 1}
        ax.axhline(estimate[-1] / (1 + result.eps), label=f"±{percent_text(result.eps)} band", **band)
        ax.axhline(estimate[-1] / (1 - result.eps), **band)
    ax.plot(n, estimate, color="C0", marker="o", markevery=[len(n) - 1], label="estimate")
    ax.set_xscale("log")
    ax.set_xlim(max(min(n[0], n[-1] / 2), n[-1] / (1000 if result.estimate == 0 else 100)), n[-1] * 1.1)
    ax.set_ylim(bottom, top)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("draws")
    ax.set_ylabel(f"mean / 1e{power:+d}" if power else "mean")
    title = f"{number_text(result.estimate, result.log_estimate, result.eps)} after {result.n_draws:,} draws"
    ax.set_title(f"{title} ({result.method}{'' if result.guaranteed else ', not guaranteed'})")
    ax.legend(loc="upper right")
    return ax


def _window(estimate: float, high: float, eps: float) -> tuple[float, float]:
    if not estimate > 0:
        return 0.0, 10 * high if 0 < high < math.inf else 1.0
    return estimate * max(1 - 8 * eps, 0.0), estimate * (1 + min(8 * eps, 2.0))
