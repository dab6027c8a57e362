"""The ratio of two outputs' means."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled
from .._estimator.ratio_score import RatioScore
from .._notes import Note, refusal
from .._numbers import positive
from .._options import Options
from .._rules.base import Goal
from .._rules.methods import METHODS
from .._rules.ratio_clt import RatioCltRule, verdict_on_all
from .._sampling.columns import Column, Converted
from .._sampling.values import BadDraw, Support
from .bounds import checked_bounds
from .bounds_text import range_text, spreads_text
from .target import Proof, Setting, Target, number_text, output_label, output_text

_METHODS = {
    "sequential": METHODS["sequential"],
    "clt": replace(METHODS["clt"], rule=RatioCltRule, on_existing=verdict_on_all),
}
_ROUNDING = 1e-9  # how far past an end, as a part of the range, a draw's own ratio is taken to equal it


@dataclass(frozen=True)
class Ratio(Target):
    """The mean of one output x over the mean of another, y, which is never negative.

    Give `kurtosis` or `sd` for x − θy, where θ is the ratio. Or give `lower` and `upper` for x/y, along with
    `max_denominator`, which bounds y. With a range, x must be 0 where y is.
    """

    __module__ = "rasampler"
    name = "ratio"
    output_fields = ("numerator", "denominator")
    takes = ("lower", "upper", "sd", "kurtosis")
    methods = tuple(_METHODS)
    needs = "takes <kurtosis>, <sd> or a range"
    why_no_log = "return both numbers themselves, each divided by one large constant if need be"

    numerator: Any
    denominator: Any
    max_denominator: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_denominator is not None:
            object.__setattr__(self, "max_denominator", positive("max_denominator", self.max_denominator))

    @property
    def description(self) -> str:
        return f"ratio {self._formula}"

    @property
    def identity(self) -> str:
        return replace(self, max_denominator=None).text

    @property
    def _formula(self) -> str:
        return f"{output_text(self.numerator)} / {output_text(self.denominator)}"

    def proof(self, given: Options, setting: Setting) -> Proof:
        self._check_that_a_bound_is_known(given)
        goal, _ = checked_bounds(given, setting)
        goal = replace(goal, score=RatioScore(self.max_denominator))
        numerator = Column(self.picks[:1], Support(only_floats=True), None, output_label(self.numerator), False)
        if goal.lower is not None or goal.upper is not None:
            within = _WithinRange(*(None if end is None else float(end) for end in (goal.lower, goal.upper)))
            numerator = replace(numerator, picks=self.picks, transform=within, label=f"The ratio {self._formula}")
        denominator = Column(self.picks[1:], self._denominators(), None, output_label(self.denominator), False)
        return Proof(goal, _METHODS[goal.method], (numerator, denominator))

    def assumptions(self, goal: Goal, *, log: bool) -> str:
        x, y = output_text(self.numerator), output_text(self.denominator)
        most = "" if self.max_denominator is None else f"{y} <= {self.max_denominator:.15g}"
        parts = [range_text(goal, self._formula), most, spreads_text(goal, f" of ({x} - ratio * {y})")]
        return ", ".join(filter(None, parts))

    def on_its_scale(self, draws: Floats) -> Floats:
        counted = draws[draws[:, 1] > 0]
        return np.asarray(counted[:, 0] / counted[:, 1])

    def _check_that_a_bound_is_known(self, given: Options) -> None:
        if given.get("method") == "clt" or given.get("sd") is not None or given.get("kurtosis") is not None:
            return
        if given.get("upper") is not None and self.max_denominator is None:
            raise refusal(
                "A range of x/y bounds a ratio only along with a bound on the denominator y. Give the target a "
                "max_denominator, or give <kurtosis> or <sd>."
            )
        if given.get("upper") is None:
            raise refusal(
                "No method can promise an accuracy for a ratio without some assumption about its numerator x and "
                "its denominator y. Give <kurtosis> or <sd> for x − ratio·y. Or give <lower> and <upper> for x/y, "
                'with a max_denominator in the target. For an answer with no guarantee, use <method="clt">.'
            )

    def _denominators(self) -> Support:
        most = self.max_denominator
        return Support(
            lower=Scaled(0.0),
            upper=None if most is None else Scaled(most),
            only_floats=True,
            if_below="but the denominator of a ratio cannot be negative. If it never is positive, negate both outputs.",
            if_above="" if most is None else f"above max_denominator={number_text(most)}. Give a true bound on it.",
        )


@dataclass(frozen=True)
class _WithinRange:
    """Passes on the numerators of draws whose own ratio lies in the range."""

    lower: float | None
    upper: float | None

    @np.errstate(all="ignore")
    def __call__(self, numerators: Draws, denominators: Draws) -> Converted:
        x, y = numerators.values, denominators.values
        lower = -sys.float_info.max if self.lower is None else self.lower
        upper = sys.float_info.max if self.upper is None else self.upper
        least, most = lower * y, upper * y
        if ((least <= x) & (x <= most)).all():
            return numerators, None
        # Each column's own support reports a number that is negative, or that no float holds.
        is_checked = (y >= 0) & np.isfinite(x) & np.isfinite(y)
        for draws in (each for each in (numerators, denominators) if each.exponents is not None):
            is_checked &= draws.exponents == 0
        within = np.where(is_checked, np.clip(x, least, most), x)
        rounding = _ROUNDING * np.minimum(np.abs(within), most - least) + 4 * np.spacing(np.abs(within))
        if not (is_outside := is_checked & (np.abs(x - within) > np.where(y > 0, rounding, 0.0))).any():
            return Draws(within, numerators.exponents), None
        place = int(is_outside.argmax())
        problem = BadDraw(self._reason(float(x[place]), float(y[place]), lower), place)
        return Draws(within, numerators.exponents)[:place], problem

    def _reason(self, x: float, y: float, lower: float) -> str:
        if not y:
            return f"is {x!r} / 0. With a range, the numerator must be 0 where the denominator is. " + Note(
                "If it need not be, give <kurtosis> or <sd> and no range."
            )
        if x >= lower * y:
            return Note(f"is {x!r} / {y!r}, above <upper={self.upper!r}>. Give a true bound on each draw's own ratio.")
        default = ", which is the default with upper" if lower == 0 else ""
        return Note(f"is {x!r} / {y!r}, below <lower={lower!r}>{default}. Give a true bound on each draw's own ratio.")
