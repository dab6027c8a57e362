"""What a plot of several intervals says of delta."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .fields import ResultFields


def delta_label(members: Sequence[ResultFields], separator: str = " ") -> str:
    """Give the delta of each interval and, as a table's footer does, that at which the guaranteed ones all hold."""
    deltas = [each.delta for each in members]
    bound = "up to " if min(deltas) < max(deltas) else ""
    label = f"delta = {bound}{max(deltas):.3g} for each"
    proven = [each.delta for each in members if each.guaranteed]
    if len(proven) < 2 or (total := math.fsum(proven)) >= 1:
        return label
    every = "both" if len(proven) == 2 else f"all {len(proven):,}"
    which = " guaranteed ones" if len(proven) < len(members) else ""
    return f"{label},{separator}{total:.3g} for {every}{which} at once"
