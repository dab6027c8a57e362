"""The best of several: each leader bets that it is within atol of each rival. See docs/comparing-proofs.md.

It is told draws in rounds, and decides by them alone which sampler is to be drawn next. Numbers are in units of atol.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._estimator.betting import (
    MOST_AT_RISK,
    Limits,
    curved_variance,
)
from .._estimator.draws import Floats, Ints
from .._estimator.kurtosis import Ladder, guessed_sd
from .._estimator.score import Past
from .._estimator.wealth import RoundBets, Wealth
from .._notes import refusal
from .base import Goal
from .methods import METHODS

_FIRST_ROUND, _GROWTH = 4, 0.08
_LADDER_SHARE = 0.05
_WIDEST = 1e60  # times atol; fourth powers must fit a float
_LEAST_FOR_CLT, _EQUAL_FOR_CLT = 20, 1000


@dataclass(frozen=True)
class RaceTerms:
    """What is known of each sampler. In its units the largest mean is the best."""

    scale: float  # atol, which is negative if the least mean is the best
    delta: float
    least: Floats
    most: Floats
    sds: Floats
    kurtosis: float | None
    is_paired: bool
    is_proven: bool
    max_draws: int

    @classmethod
    def of(cls, goals: Sequence[Goal], scale: float, delta: float, max_draws: int, *, is_paired: bool) -> RaceTerms:
        ends = np.array(
            [
                [-math.inf if g.lower is None else float(g.lower), math.inf if g.upper is None else float(g.upper)]
                for g in goals
            ]
        )
        least, most = np.sort(ends / scale).T
        sds = np.array([(goal.sd or math.inf) / abs(scale) for goal in goals])
        sds = np.minimum(sds, (most - least) / 2) if np.isfinite(sds).any() else sds
        kurtosis = max(3.0, *(goal.kurtosis or math.inf for goal in goals))
        is_proven = METHODS[goals[0].method].is_proven
        return cls(
            scale, delta, least, most, sds, kurtosis if kurtosis < math.inf else None, is_paired, is_proven, max_draws
        )

    @property
    def has_a_common_bound(self) -> bool:
        return (
            not self.is_proven
            or self.kurtosis is not None
            or bool(np.isfinite(self.sds).all())
            or bool(np.isfinite(self.most - self.least).all())
        )


class Bettors:
    """One leader's, against every sampler. Each bets on D = leader − rival + 1 as long as it has not won."""

    def __init__(self, terms: RaceTerms, leader: int) -> None:
        k = len(terms.sds)
        share = _LADDER_SHARE * (terms.kurtosis is not None)
        chance = math.log(terms.delta / (k - 1))
        sds = terms.sds
        self.terms = terms
        self.level = -chance - math.log1p(-share)
        self.ladder = None if terms.kurtosis is None else Ladder(terms.kurtosis, chance + math.log(share))
        self.room = terms.most - terms.least[leader] - 1  # how far below 0 a D can lie
        self.sd_bound = sds + sds[leader] if terms.is_paired else np.hypot(sds, sds[leader])
        self.rounds = np.zeros(k, int)
        self.has_won = (self.room < 0) | (np.arange(k) == leader)
        self.mean, self.squares = np.zeros((2, k))
        self._wealth = Wealth(np.zeros(k), terms.kurtosis)

    @np.errstate(all="ignore")
    def play(self, rivals: Ints, n: int, differences: Floats) -> None:
        """Bet on a round, with a row for each rival. `n` draws came before it, and only those set the stakes."""
        bets = self._bets(rivals, n)
        scores = np.ones(differences.shape), differences, differences, differences, np.zeros(differences.shape)
        self._wealth.bet(scores, bets, is_early=self.ladder is not None and n < self.ladder.first, chosen=rivals)
        length = differences.shape[1]
        shift = differences.mean(axis=1) - self.mean[rivals]
        self.squares[rivals] += length * differences.var(axis=1) + shift * shift * n * length / (n + length)
        self.mean[rivals] += shift * length / (n + length)
        if self.ladder is not None and (inflation := self.ladder.inflation(n + length)) < math.inf:
            found = inflation * np.sqrt(self.squares[rivals] / (n + length - 1))
            self.sd_bound[rivals] = np.fmin(self.sd_bound[rivals], found)
        self.rounds[rivals] += 1
        self.has_won[rivals] = self.log_wealth(rivals, self.sd_bound[rivals]) >= self.level

    @np.errstate(all="ignore")
    def log_wealth(self, rivals: Ints, sd: Floats) -> Floats:
        return self._wealth.log(sd, rivals)

    def _bets(self, rivals: Ints, n: int) -> RoundBets:
        gap = np.maximum(self.mean[rivals], 1.0)
        squares = self.squares[rivals]
        # A larger bound is still a bound. Bets sized for a false one would lose for ever.
        sd = np.maximum(self.sd_bound[rivals], 0.9 * np.sqrt(squares / max(n, 1)))
        variance = np.minimum(squares / max(n - 1, 1) * (1 + 4 / max(n, 1)), sd * sd)
        if not self.terms.is_proven:
            sd = np.where((n >= _LEAST_FOR_CLT) & ((squares > 0) | (n >= _EQUAL_FOR_CLT)), np.sqrt(variance), math.inf)
        linear = np.minimum(gap / (variance + gap * gap), MOST_AT_RISK / self.room[rivals])
        costly = curved_variance(variance, sd)
        curved = gap * gap / (costly + gap * gap) / 2 > 1.1 * linear * (gap - linear * (variance + gap * gap) / 2)
        stake = np.where(curved, gap / (costly + gap * gap), linear)
        quartic = np.zeros(len(rivals), bool)
        if self.ladder is not None and n >= 3:
            guess = np.where(squares > 0, guessed_sd(n, 1.0, self.ladder.kurtosis) * np.sqrt(squares), math.inf)
            past = Past(
                n, sd_bound=sd, sd_guess=guess, inflation=self.ladder.inflation(max(2 * n, 1.5 * self.ladder.first))
            )
            rival_variance = np.where(curved, curved_variance(guess * guess, sd), guess * guess)
            better = Limits(kurtosis=self.ladder.kurtosis).quartic_stake(past, gap / guess**2, stake, rival_variance)
            stake = np.where(better > 0, better, stake)
            quartic = better > 0
        stake = np.where(np.isfinite(stake) & (n > 0), stake, 0.0)
        return RoundBets(stake, curved & ~quartic & (stake > 0), quartic, sd)


class Race:
    """`draws(i, start, stop)` returns those of sampler i. Those that are `drawing` need `target()` for `advance`."""

    def __init__(self, terms: RaceTerms, draws: Callable[[int, int, int], Floats]) -> None:
        self.terms = terms
        self._draws = draws
        k = len(terms.sds)
        self.ends = [0, min(_FIRST_ROUND, terms.max_draws)]  # of the rounds
        self.rounds = np.zeros(k, int)
        self.means = np.zeros(k)  # of each sampler, as far as it has been judged
        self.drawing = self.contending = np.arange(k)  # those that draw a round now, and those that may soon
        self.leader = 0
        self.is_won = False
        self.paths: list[list[tuple[int, float]]] = [[] for _ in range(k)]
        self._bettors: dict[int, Bettors] = {}

    def target(self) -> int:
        """Return how many draws the samplers that are drawing should have."""
        return self.ends[int(self.rounds[self.drawing[0]]) + 1]

    def advance(self) -> None:
        """Judge the round that was drawn. `drawing` is then empty if the race is won, or a budget has run out."""
        drawn = self.drawing
        number = int(self.rounds[self.drawing[0]])
        start, stop = self.ends[number : number + 2]
        self.means[drawn] += (self._round(drawn, number).mean(axis=1) - self.means[drawn]) * (stop - start) / stop
        self.rounds[drawn] += 1
        for sampler in drawn.tolist():
            self.paths[sampler].append((stop, float(self.means[sampler]) * self.terms.scale))
        self.leader = int(self.means.argmax())
        rivals = np.flatnonzero(~self._caught_up(self.leader).has_won)
        self.is_won, self.contending = not len(rivals), np.union1d(rivals, [self.leader])
        behind = int(self.rounds[self.contending].min())
        if behind + 1 == len(self.ends) and (last := self.ends[-1]) < self.terms.max_draws:
            self.ends.append(min(last + max(math.ceil(_GROWTH * last), 2), self.terms.max_draws))
        goes_on = not self.is_won and behind + 1 < len(self.ends)
        self.drawing = self.contending[(self.rounds[self.contending] == behind) & goes_on]

    def _caught_up(self, leader: int) -> Bettors:
        if leader not in self._bettors:
            self._bettors[leader] = Bettors(self.terms, leader)
        bettors = self._bettors[leader]
        shared = np.minimum(self.rounds, self.rounds[leader])
        while (due := ~bettors.has_won & (bettors.rounds < shared)).any():
            number = int(bettors.rounds[due].min())
            rivals = np.flatnonzero(due & (bettors.rounds == number))
            bettors.play(
                rivals, self.ends[number], self._round(np.array([leader]), number) - self._round(rivals, number) + 1
            )
        return bettors

    def _round(self, samplers: Ints, number: int) -> Floats:
        terms = self.terms
        span = self.ends[number : number + 2]
        values = np.array([self._draws(sampler, *span) for sampler in samplers.tolist()])
        if (largest := float(np.abs(values).max())) / _WIDEST > abs(terms.scale):
            raise refusal(
                f"<atol={abs(terms.scale):g}> is too small to compute with, beside a draw of size {largest:.3g}. "
                f"Give at least {1000 * largest / _WIDEST:.0e}."
            )
        return np.asarray(np.clip(values / terms.scale, terms.least[samplers, None], terms.most[samplers, None]))
