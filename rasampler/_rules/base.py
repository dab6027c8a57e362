"""What a rule is given, what it offers, and what it concludes."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Scaled, joined, shifted
from .._estimator.mean_score import MEAN
from .._estimator.rounding import means_within
from .._estimator.score import Score
from .._estimator.tally import Piece
from .._estimator.tolerance import RootTolerance, Tolerance

MOST_DRAWS = 2**63 - 1
# Opens, from its start, the stream of the run's seed that has this name. No draw uses it.
SideStreams = Callable[[str], np.random.Generator]


@dataclass(frozen=True)
class Goal:
    """What a rule is to prove, what it may assume, and when it must give up."""

    method: str  # the name that the result shows
    eps: float  # the relative error, or 0 if it was not given
    delta: float  # the chance of a miss
    c: float | None = None  # a bound on sd/mean
    upper: Scaled | None = None  # no draw is above it
    estimate_c: bool = False  # a pilot is to find c
    max_draws: int | None = None  # a budget, or n_draws
    timed: bool = False  # max_time was given
    zero_limit: int = 10**8  # a run with no budget gives up after so many zeros
    atol: float = 0.0  # the absolute error, or 0 if it was not given
    lower: Scaled | None = None  # no draw is below it
    sd: float | None = None  # a bound on the standard deviation of the score
    kurtosis: float | None = None  # and one on its kurtosis
    threshold: Scaled | None = None  # the run also ends once the interval excludes it
    is_size_fixed: bool = False  # max_draws came as n_draws
    score: Score = MEAN  # which has mean 0 at the target
    one_sided: str | None = None  # "upper" or "lower", if all of delta is for that end
    root_eps: float | None = None  # the tolerance is on the root of the mean, with this eps and the root of atol
    margin: float = 0.0  # the target may be this far from the mean, so a threshold must be further from the interval
    target_range: tuple[float, float] | None = None  # if lower and upper do not bound the target as they do a draw

    def tolerance_in(self, exponent: int) -> Tolerance:
        atol = shifted(self.atol, -exponent)
        return Tolerance(self.eps, atol) if self.root_eps is None else RootTolerance(self.root_eps, atol)

    @property
    def sides(self) -> int:
        return 2 if self.one_sided is None else 1

    def claimed(self, low: float, high: float) -> tuple[float, float]:
        """Return the ends of an interval that a result may claim."""
        return -math.inf if self.one_sided == "upper" else low, math.inf if self.one_sided == "lower" else high

    def lacks_an_end(self, point: Point) -> bool:
        """Tell whether an end that was asked for is infinite."""
        return (point.low == -math.inf and self.one_sided != "upper") or (
            point.high == math.inf and self.one_sided != "lower"
        )

    @property
    def has_tolerance(self) -> bool:
        return self.eps > 0 or self.atol > 0

    @property
    def budgeted(self) -> bool:
        return self.timed or self.max_draws is not None

    @property
    def most_draws(self) -> int:
        """No draw from this index on can be used, whatever the earlier ones are."""
        return int(min(self.max_draws or MOST_DRAWS, self.score.population))

    def draw_limit(self, *, only_zeros: bool) -> int:
        """Return the index at which a rule with no size of its own gives up."""
        if self.max_draws is not None:
            return self.max_draws
        return self.zero_limit if only_zeros and not self.timed else MOST_DRAWS


@dataclass(frozen=True)
class Point:
    """An estimate and an interval after n draws, in units of 2**exponent.

    The defaults are all that is known of a positive mean. A mean of any sign starts from low=-inf.
    """

    n: int
    estimate: float = math.nan
    low: float = 0.0
    high: float = math.inf
    exponent: int = 0

    def relative_error(self) -> float:
        """Return the largest |estimate/μ − 1| for μ in the interval."""
        if math.isinf(self.estimate):
            return 0.0 if self.low == self.high else math.inf
        if not ((self.estimate > 0 and self.low > 0) or (self.estimate < 0 and self.high < 0)):
            return math.inf
        return max(abs(self.estimate / self.low - 1), abs(1 - self.estimate / self.high))

    def cut_to(self, goal: Goal) -> Point:
        """Leave out the values that the bounds on the draws rule out, and an end that the goal does not claim."""
        lower = -math.inf if goal.lower is None else goal.lower.in_units(self.exponent)
        upper = math.inf if goal.upper is None else goal.upper.in_units(self.exponent)
        if goal.target_range is not None:
            lower, upper = (shifted(end, -self.exponent) for end in goal.target_range)
        estimate, low, high = (min(max(x, lower), upper) for x in (self.estimate, *goal.claimed(self.low, self.high)))
        return replace(self, estimate=estimate, low=low, high=high)


def point_within(n: int, estimate: float, eps: float, exponent: int) -> Point:
    """Return the interval of a positive mean that the estimate is within eps of."""
    if not estimate > 0 or eps == math.inf:
        return Point(n, estimate, exponent=exponent)
    return Point(n, estimate, *means_within(estimate, estimate, eps), exponent)


@dataclass(frozen=True)
class Capping:
    caps: tuple[float, float]
    beyond: float  # a proven bound on the chance that a draw lies outside them


@dataclass(frozen=True)
class Verdict:
    point: Point
    eps: float
    delta: float
    observed_c: float
    proven: bool = True
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # the ways in which the draws contradict an assumption
    decided: bool = False  # the threshold ended the run, short of its tolerance
    is_gap: bool = False  # no number of draws could meet the tolerance
    is_exact: bool = False  # no arithmetic went into the interval, so floats cannot be too coarse for it
    warnings: tuple[str, ...] = ()  # those of the notes that the user must not overlook
    capping: Capping | None = None


class UnusableDrawsError(ValueError):
    """The draws as a whole show that the rule can never answer, as when a mean that must be positive is not."""


class Rule(abc.ABC):
    """One method's decisions on one output. All that it knows of the draws is in `state`, which a checkpoint stores."""

    state: Any

    @property
    @abc.abstractmethod
    def n(self) -> int:
        """The index of the next draw."""

    @property
    @abc.abstractmethod
    def complete(self) -> bool:
        """Whether the goal is met."""

    @abc.abstractmethod
    def wanted(self) -> int:
        """Return the index up to which draws are sure to be used, within max_draws. It is at most n once it stops."""

    @abc.abstractmethod
    def tell(self, piece: Piece) -> None:
        """Take the next draws, no more than are wanted."""

    @abc.abstractmethod
    def verdict(self) -> Verdict:
        """Conclude from the draws so far, which may be none. It must hold after any early stop too."""

    @property
    def open_ended(self) -> bool:
        """Whether the draws decide where the rule stops, so that `wanted` will grow."""
        return True

    @property
    def only_zeros(self) -> bool:
        return False

    def is_stuck_near_zero(self) -> bool:
        """Tell, quickly, whether a run with eps alone is far along and still cannot tell its mean from 0."""
        return False

    def warning(self) -> str | None:
        """Give any other reason why the run may not end soon. The verdict has it among its notes."""
        return None

    def forecast(self) -> int:
        """Guess the index at which the rule will stop."""
        return self.wanted()

    def summaries_from(self) -> int | None:
        """Return the index from which whole blocks may come summarised, or None if they never may."""
        return None

    def first_draws(self) -> Draws:
        """Return the earliest draws, if the rule keeps them."""
        return joined([])

    def point(self) -> Point:
        """Return the present estimate and interval, quickly."""
        return self.verdict().point

    def history(self) -> list[Point]:
        """Return earlier points, for a plot."""
        return []


Findings = tuple[Verdict, Callable[[], list[Point]]]  # on draws that exist already; the second gives earlier points
