"""Numbers of any magnitude as text, with no more digits than their accuracy supports."""

from __future__ import annotations

import decimal
import math
import sys


def _context(digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Context:
    return decimal.Context(prec=digits, rounding=rounding, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])


def number_text(value: float, log: float, eps: float, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
    digits = min(math.floor(-math.log10(eps)) + 2, 15) if 0 < eps < 1 else 15 if eps == 0 else 2
    if math.isfinite(log) and not sys.float_info.min <= value < math.inf:
        exact = _context(20).exp(decimal.Decimal(log))
    elif math.isfinite(value) and value:
        exact = decimal.Decimal(f"{value:.15g}")
    else:
        return "none" if math.isnan(value) else f"{value:g}"
    rounded = _context(digits, rounding).plus(exact)
    power = rounded.adjusted()
    if eps == 0 and -4 <= power < digits:
        return f"{rounded:f}"
    if -4 <= power < digits:
        return f"{rounded:.{digits - 1 - power}f}"
    mantissa = f"{rounded:.{digits - 1}e}".partition("e")[0]
    return f"{mantissa}e{power:+03d}"


def interval_text(interval: tuple[float, float], logs: tuple[float, float], eps: float) -> str:
    """Round outwards, so that the printed interval holds the real one."""
    low = number_text(interval[0], logs[0], eps, decimal.ROUND_FLOOR)
    return f"{low} to {number_text(interval[1], logs[1], eps, decimal.ROUND_CEILING)}"


def percent_text(eps: float) -> str:
    return f"{_context(3, decimal.ROUND_CEILING).plus(decimal.Decimal(f'{100 * eps:.12g}')):f}%"
