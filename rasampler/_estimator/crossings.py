"""Where the score falls through zero, when negative draws can make it rise as well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .psi_score import PsiScore
from .search import SMALLEST, middle

_MOST_CELLS = 2000


@dataclass(frozen=True)
class Crossings:
    brackets: list[tuple[float, float]]  # in increasing order; S(low) >= 0 > S(high)
    unsure_to: float  # no other downward crossing exists above it


def downward_crossings(score: PsiScore) -> Crossings:
    """Split the range of m until S keeps its sign, or its direction, in every cell."""
    top = max(float(score.kept.max(initial=0.0)), score.body.high) * (1 + 1e-15)
    start = score.exact_range()[0]
    if not 0 < start < top:
        sizes = np.abs(np.append(score.kept, [score.body.low, score.body.high]))
        # Below this every kept draw saturates, so that only a body could still move S.
        flat = float(sizes[sizes > 0].min()) * (score.lam / (score.lam + score.weight.knee))
        start = max(flat / 2, SMALLEST)
    brackets = []
    visited = 0
    unsure_to = start if score.body.count else 0.0
    cells = [(start, top)] if start < top else []
    while cells:
        a, b = cells.pop()
        visited += 1
        low, high = score.cell_bounds(a, b)
        if low > 0 or high < 0:
            continue
        if not score.is_monotone(a, b):
            if visited < _MOST_CELLS and b > a * (1 + 1e-14) and (point := middle(a, b)) > a:
                cells += [(point, b), (a, point)]
                continue
            unsure_to = max(unsure_to, b)
        if score(a) >= 0 > score(b):
            brackets.append((a, b))
    return Crossings(brackets, unsure_to)
