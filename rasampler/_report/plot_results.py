"""Several results side by side, a row for each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimator.draws import Floats
from .._text.magnitudes import log_of
from .axes import ZERO_LINE, are_differences, axes_or_new, axis_label, in_units, shared_target, unit_power
from .fields import ResultFields, details_of, span_of, target_in, target_of, threshold_of
from .plot_delta import delta_label
from .table import key_label
from .text import is_approximate, log_text, named_target, one_sided_text, span_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 30
_MOST_DECADES = 3  # on a linear axis


def height_for(rows: int) -> float:
    return 1.4 + 0.3 * min(rows, _MOST_LABELS)


def plot_results(results: Mapping[Any, ResultFields], ax: Axes | None) -> Axes:
    ax = axes_or_new(ax, height=height_for(len(results)))
    members = list(results.values())
    (estimate, low, high, threshold), label = _coordinates(members)
    rows = np.arange(len(members))
    zero = [0.0] if are_differences(members) else []
    left, right = _window(np.concatenate([estimate, low, high, threshold, zero]))
    if zero:
        ax.axvline(0, **ZERO_LINE)
    open_ends = ((low == -np.inf, left, "<"), (high == np.inf, right, ">"))
    low, high = (np.clip(end, 2 * left - right, 2 * right - left) for end in (low, high))

    kinds = np.array([_kind(result) for result in members])
    for kind, colour in (("guaranteed", "C0"), ("unproven (clt)", "C1"), ("not guaranteed", "C3")):
        if (chosen := kinds == kind).any():
            ax.hlines(rows[chosen], low[chosen], high[chosen], color=colour, linewidth=2)
            ax.plot(estimate[chosen], rows[chosen], "o", color=colour, markersize=4, label=kind)
            for is_open, edge, arrow in open_ends:
                if len(places := rows[chosen & is_open]):
                    ax.plot(np.full(len(places), edge), places, arrow, color=colour, markersize=5, clip_on=False)
    if np.isfinite(threshold).any():
        ax.plot(threshold, rows, "|", color="black", markersize=12, label="threshold")

    labelled = rows[:: math.ceil(len(rows) / _MOST_LABELS) or 1]
    is_mixed = len(set(map(target_of, members))) > 1
    names = [_row_name(key, result) if is_mixed else key_label(key) for key, result in results.items()]
    ax.set_yticks(labelled, [names[row] for row in labelled], parse_math=False)
    # Outputs often differ in scale, which can make an interval too short to see.
    numbers = ax.secondary_yaxis("right")
    numbers.set_ticks(labelled, [_numbers(members[row]) for row in labelled])
    numbers.tick_params(length=0, pad=6)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.set_xlim(left, right)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(label, parse_math=False)
    if members:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, title=delta_label(members))
    return ax


def _row_name(key: Any, result: ResultFields) -> str:
    """The axis cannot name targets that differ, so each row does, unless its key is the target."""
    name = key_label(key)
    return f"{name}: {target_of(result)}" if named_target(result) and target_in(result).text not in name else name


def _numbers(result: ResultFields) -> str:
    if logs := log_text(result):
        return str(logs)
    bound = one_sided_text(result)
    return f"{span_text(result).estimate}, {bound}" if bound else str(span_text(result))


def _kind(result: ResultFields) -> str:
    return "unproven (clt)" if is_approximate(result) else "guaranteed" if result.guaranteed else "not guaranteed"


def _coordinates(members: list[ResultFields]) -> tuple[Floats, str]:
    """Return the estimates, the ends and the thresholds as floats, and the name of their axis."""
    spans = [span_of(result) for result in members]
    table = [(*span.numbers(), threshold_of(result)) for span, result in zip(spans, members, strict=True)]
    powers = [span.estimate.adjusted() for span in spans if span.estimate.is_finite() and span.estimate]
    spread_out = bool(powers) and max(powers) - min(powers) > _MOST_DECADES
    in_logs = bool(members) and all(details_of(result).log for result in members)
    target = shared_target(members) if members else "mean"
    if (in_logs or (spread_out and not are_differences(members))) and not any(span.low.is_signed() for span in spans):
        base, label = (1.0, f"logarithm of the {target}") if in_logs else (math.log(10), f"log10 of the {target}")
        values = [[math.nan if x is None else log_of(x) / base for x in row] for row in table]
    else:
        power = unit_power(x for span in spans for x in span.numbers())
        values = [[math.nan if x is None else in_units(x, power) for x in row] for row in table]
        label = axis_label(target, power)
    return np.array(values, dtype=float).reshape(-1, 4).T, label


def _window(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 1.0
    margin = 0.08 * (np.ptp(finite) or abs(finite[0]) or 1.0)
    return finite.min() - margin, finite.max() + margin
