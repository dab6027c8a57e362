"""Scores. A score is a function of a draw that falls as the candidate m grows, and has mean 0 at the target.

The bettors, their grid and the stop are the same for every score. A score says how to summarise a round for them.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from .draws import Draws, Floats, Scaled
from .summary import Body

Numbers = Any  # a float, or an array of them
Scores = Any  # five rows, with the count and the least, greatest, mean and sd of the scores in each bin


class Past(NamedTuple):
    """All that a round's stakes may know of the draws. The fields may be arrays, with an element for each round."""

    n: Numbers = 0
    mean: Numbers = 0.0  # the estimate: the m at which the scores so far add up to 0
    squares: Numbers = 0.0  # the sum of their squares there
    least: Numbers = math.inf  # no score so far at m is below least − m·steepest,
    most: Numbers = -math.inf  # or far above most − m·steepest
    sd_bound: Numbers = math.inf  # from sd, or from kurtosis and these draws
    sd_guess: Numbers = math.inf  # for a quartic stake; inf rules one out
    inflation: Numbers = math.inf  # a guess at the last bound on σ, over σ
    slope: Numbers = 1.0  # how fast the mean score falls as m grows
    steepest: Numbers = 1.0  # the same for the draw whose score falls fastest
    lower: Numbers = -math.inf  # a range for the next round's draws, if the earlier ones have narrowed it
    upper: Numbers = math.inf


class Units(NamedTuple):
    """The binary exponents of the units in which the bets are worked out."""

    of_target: int
    of_score: int


@dataclass(frozen=True)
class Scales:
    """What the goal says of the sizes that the units must suit."""

    atol: float
    sd: float | None
    lower: Scaled | None
    upper: Scaled | None
    follows_draws: bool  # c or kurtosis is known, so the draws themselves bound their spread


@dataclass(frozen=True)
class Score:
    name: ClassVar[str]  # of its target, in messages

    @property
    def population(self) -> float:
        """How many draws there are, if they are taken from a set and not put back."""
        return math.inf

    @property
    def bounds_text(self) -> str:
        """Name any bounds of its own that the bets rest on, for a checkpoint."""
        return ""


@dataclass(frozen=True)
class QuantileScore(Score):
    """p − 1{x <= m}. Its rounds are summarised by their ranks."""

    name = "quantile"
    level: float


class Totals(abc.ABC):
    """What the rounds so far add up to, in given units."""

    whole: Body  # its mean is the estimate, and its sd is that of the scores there
    slope: float  # as in Past

    @abc.abstractmethod
    def add(self, bins: Any) -> Floats:
        """Take in a round, and return its table for `BinnedScore.at`."""

    @abc.abstractmethod
    def past(self, sd_bound: float) -> Past: ...

    @abc.abstractmethod
    def largest_squares(self, reach: float, low: float, high: float) -> float:
        """Bound the scores' sum of squared deviations at the target.

        The target lies in [low, high], and the mean score there is within `reach` sample sds of 0.
        """

    @abc.abstractmethod
    def for_checks(self, table: Floats) -> Floats | None:
        """Return bins of the numbers that sd and kurtosis are about, or None if they show nothing of those."""


@dataclass(frozen=True)
class BinnedScore(Score, abc.ABC):
    """A score whose rounds are summarised by the ranges and moments of a few bins."""

    takes_blocks: ClassVar[bool]  # a block of draws may come as a `Summary`
    # If not, the scores' spread depends on m too, and a bound on kurtosis needs a bound on where the target lies.
    has_known_slope: ClassVar[bool]
    words_for_constant: ClassVar[tuple[str, str]]  # what the draws were if every score was 0, and what that shows
    relative_rounding: ClassVar[float] = 0.0  # of an estimate at which every score is 0

    @abc.abstractmethod
    def bins_of(self, draws: Draws, n: int) -> Any:
        """Summarise draws that come after n others."""

    @abc.abstractmethod
    def side_by_side(self, parts: Sequence[Any]) -> Any: ...

    @abc.abstractmethod
    def regrouped(self, bins: Any) -> Any: ...

    @abc.abstractmethod
    def units_for(self, bins: Sequence[Any], scales: Scales) -> Units: ...

    @abc.abstractmethod
    def outgrows(self, units: Units, bins: Sequence[Any], scales: Scales, whole: Body) -> bool:
        """Tell whether the last of these rounds calls for other units than the earlier ones, with these totals."""

    @abc.abstractmethod
    def totals(self, units: Units, lower: float, upper: float) -> Totals: ...

    @abc.abstractmethod
    def steepest(self, units: Units) -> float:
        """Bound how fast any draw's score falls as m grows."""

    @abc.abstractmethod
    def at(self, table: Floats, m: Numbers) -> Scores:
        """Return the scores at m of the draws in a table. The bins run along the last axis."""
