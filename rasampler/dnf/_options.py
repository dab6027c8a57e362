"""Which options of `approximate` fit a formula, and a threshold in the caller's units."""

from __future__ import annotations

import inspect
import math
import sys
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from .. import approximate, required_draws
from .._estimator.draws import Scaled
from .._notes import refusal
from .._numbers import one_of, real_number
from .._rules.methods import METHODS
from .._text.magnitudes import from_scaled, wide

_REFUSED = {
    **dict.fromkeys(
        ("c", "lower", "upper", "sd", "kurtosis", "log", "vectorized"),
        "follows from the formula, so it cannot be given. Leave it out.",
    ),
    "atol": "does not fit a formula, whose count or probability is found to a relative error. Give eps alone.",
    **dict.fromkeys(
        ("outputs", "joint", "quantile", "items"),
        "does not fit a formula, which has one count or probability. Leave it out.",
    ),
}


class RefusedOption(TypeError, ValueError):
    """An argument that a function lacks is a TypeError, and a combination with no meaning is a ValueError."""


@dataclass(frozen=True)
class Threshold:
    """A count or a probability."""

    shown: Any  # as it was given, or a Decimal if it is neither an int nor within the range of a float
    level: Scaled

    def side_of(self, exact: Scaled) -> str | None:
        """Compare with 0 or a power of two."""
        if isinstance(self.shown, int) and exact.value and abs(self.shown.bit_length() - exact.exponent) < 3:
            gap: float = (1 << exact.exponent) - self.shown
        else:
            gap = exact.in_units(self.level.exponent) - self.level.value
        return "above" if gap > 0 else "below" if gap < 0 else None


def check_options(eps: float, delta: float, options: dict[str, Any]) -> None:
    """Refuse what is wrong before any work, and also for a formula whose answer needs no draws."""
    for name in sorted(options.keys() & _REFUSED.keys()):
        raise RefusedOption(f"{name} {_REFUSED[name]}")
    inspect.signature(approximate).bind(None, eps, delta, **options)
    required_draws(eps, delta, 1e-9)  # refuses a bad eps or delta
    if (method := options.get("method")) is None:
        return
    row = METHODS[one_of("method", method, METHODS)]
    if "c" not in row.uses:
        reason = "does not fit a formula, whose draws are not 0 or 1"
        reason = reason if row.is_proven else "is for draws with no known bound, but a formula comes with a proven one"
        raise refusal(f'<method="{method}"> {reason}. Leave method out.')
    if "threshold" not in row.goals and options.get("threshold") is not None:
        raise refusal(f"<method={method!r}> makes a fixed number of draws, so it takes no threshold. Leave one out.")


def threshold_from(given: Any) -> Threshold | None:
    if given is None:
        return None
    level = real_number("threshold", given)
    if not 0 < level.value < math.inf:
        raise ValueError(
            f"threshold is a count or a probability, not its logarithm, so it must be finite and above 0, "
            f"but it is {float(level):g}."
        )
    if isinstance(given, int):
        return Threshold(given, level)
    if sys.float_info.min <= float(level) < math.inf:
        return Threshold(float(level), level)
    with wide():
        return Threshold(given if isinstance(given, Decimal) else from_scaled(level), level)
