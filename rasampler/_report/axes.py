"""What the plots share: matplotlib's axes, and a unit that brings numbers of any magnitude onto them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from .._text.magnitudes import wide
from .fields import ResultFields, details_of, target_in, target_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ZERO_LINE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8, "zorder": 1}


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            'Plots need matplotlib, from the extra rasampler[plot]. In a copy of the source: pip install ".[plot]"'
        ) from None


def axes_or_new(ax: Axes | None, height: float = 4.0) -> Axes:
    require_matplotlib()
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(7, height), layout="constrained")[1]


def panels(given: Any, count: int) -> list[Axes]:
    require_matplotlib()
    if given is None:
        import matplotlib.pyplot as plt

        given = plt.subplots(max(count, 1), figsize=(7, 0.6 + 2.6 * count), layout="constrained")[1]
    if len(axes := np.ravel(given).tolist()) < count:
        raise ValueError(f"There are {count} outputs to draw, and {len(axes)} axes. Give one for each, or none.")
    return list(axes[:count])


def unit_power(numbers: Iterable[Decimal]) -> int:
    """Return the power of ten to draw in, which is 0 unless the largest finite number is far from 1."""
    power = max((x.adjusted() for x in numbers if x.is_finite() and x), default=0)
    return power if not -6 < power < 9 else 0


def in_units(number: Decimal, power: int) -> float:
    with wide():
        return float(number.scaleb(-power))


def axis_label(target: str, power: int) -> str:
    if not power:
        return target
    # After a formula, a slash would read as a part of it.
    return f"{target}, in units of 1e{power:+d}" if " " in target else f"{target} / 1e{power:+d}"


def shared_target(members: Sequence[ResultFields]) -> str:
    """Name what all of these results are, as closely as is true of each."""
    if len(targets := set(map(target_of, members))) == 1:
        return targets.pop()
    kinds = {target_in(each).noun if details_of(each).is_named else "estimate" for each in members}
    return kinds.pop() if len(kinds) == 1 else "estimate"


def are_differences(members: Sequence[ResultFields]) -> bool:
    return bool(members) and all(target_in(each).is_difference for each in members)
