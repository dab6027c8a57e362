"""Bettors whose wealth is monotone in the candidate mean m, so that they dismiss all that lies outside an interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .betting import ABOVE, BELOW, KAPPA_4, Limits, curved_variance, log_winnings, quartic_winnings, with_reserve
from .draws import Floats
from .score import Numbers, Past

_MOST_LOPSIDED = 3.0  # both sides must win, and staking far more on the easier only exposes it to a rare draw
_CLOSE_ENOUGH = 0.02  # log wealth above the level at which the search for an end stops
_FURTHEST = 1e120


@dataclass(frozen=True)
class Bets:
    """One side's bets, with a row for each strategy and a column for each round."""

    stake: Floats
    curved: np.ndarray
    relative: np.ndarray  # the stake is divided by m, and σ is c·m
    sd: Floats
    quartic: np.ndarray
    early: np.ndarray  # quartic, and made without the reserve

    def columns(self) -> list[np.ndarray]:
        return list(np.broadcast_arrays(*np.atleast_2d(*vars(self).values())))


def mixture(n: int) -> tuple[Floats, Floats]:
    """Return a column of scales for a stake, each half the one before, and their weights, which add up to under 1."""
    j = np.arange(n.bit_length() // 2 + 1)
    return np.ldexp(1.0, -j[:, None]), 6 / ((j + 6) * (j + 7))


def stacked(bets: Sequence[Bets]) -> Bets:
    return Bets(*map(np.vstack, zip(*(each.columns() for each in bets), strict=True)))


@np.errstate(all="ignore")
def plain_bets(
    past: Past, limits: Limits, atol: float, stake_for: Callable[[Floats], Floats], scales: Floats | None = None
) -> dict[int, Bets]:
    """Choose each round's bets from its past. `stake_for` gives the stake for draws of some variance.

    `scales` is a column. It asks for a strategy that stakes each of these shares of that, or of all that it may.
    """
    centre = past.mean
    if limits.c is not None:
        centre = np.maximum(centre, atol)
        centre = np.where(centre > 0, centre, limits.upper / (past.n + 1))
    sd = limits.sd_at(centre, past)
    if_curved = stake_for(curved_variance(limits.variance(past, sd, False), sd)) * (1.0 if scales is None else scales)
    curved = {side: limits.prefers_curved(side, centre, if_curved) for side in (ABOVE, BELOW)}
    if_linear = stake_for(limits.variance(past, sd, ~(curved[ABOVE] | curved[BELOW])))
    allowed = {side: np.minimum(if_linear, limits.largest_linear(side, centre)) for side in (ABOVE, BELOW)}
    bets = {}
    for side in (ABOVE, BELOW):
        if scales is None:
            other = np.where(curved[-side], if_curved, allowed[-side])
            stake = np.minimum(np.where(curved[side], if_curved, if_linear), _MOST_LOPSIDED * other)
        else:
            stake = np.where(curved[side], if_curved, scales * allowed[side])
        relative = (limits.c is not None) & (~curved[side] | (sd < past.sd_bound))
        stake = np.where(relative, stake * centre, stake)
        stake = np.where((past.n > 0) & np.isfinite(stake), stake, 0.0)
        quartic = np.zeros(stake.shape, bool)
        if limits.kurtosis is not None:
            guess = np.square(past.sd_guess)
            own = np.where(relative, stake / centre, stake)
            rival = np.where(curved[side], own, np.minimum(own, limits.largest_linear(side, centre)))
            variance = np.where(curved[side], curved_variance(guess, sd), guess)
            better = limits.quartic_stake(past, stake_for(guess) * (1.0 if scales is None else scales), rival, variance)
            stake = np.where(better > 0, better, stake)
            quartic = better > 0
        is_curved = curved[side] & (stake > 0) & ~quartic
        early = quartic & (past.n < limits.early_until)
        bets[side] = Bets(stake, is_curved, relative & ~quartic, past.sd_bound, quartic, early)
    return bets


class Bettor:
    """Splits a wealth of at most 1 among strategies, and dismisses each m at which it has reached exp(level)."""

    def __init__(
        self,
        side: int,
        bets: Bets,
        log_weights: Numbers,
        tables: Sequence[Floats],
        limits: Limits,
        level: float,
        sd_bound: float,
        by_round: Limits,
    ) -> None:
        """`limits` and `sd_bound` are the latest. `by_round` has the range that cuts each round's linear stakes."""
        self.side = side
        self.log_weights = log_weights
        self.limits = limits
        self.level = level
        self.table = np.concatenate(tables, axis=1)
        sizes = [table.shape[1] for table in tables]
        self.bets = bets = Bets(*(np.repeat(x, sizes, axis=-1) for x in bets.columns()))
        self._cuts = by_round
        if np.ndim(by_round.lower):
            lower, upper = np.repeat([by_round.lower, by_round.upper], sizes, axis=-1)
            self._cuts = replace(by_round, lower=lower, upper=upper)
        # The columns and stakes of the late quartic bets and of the early ones, with the sums of their divisors.
        self._quartic = []
        for chosen in (bets.quartic & ~bets.early, bets.early) if bets.quartic.any() else ():
            table = self.table[:, (used := chosen.any(axis=0))]
            stake = np.where(chosen, bets.stake, 0.0)[:, used]
            with np.errstate(all="ignore"):
                divisors = np.log1p(KAPPA_4 * (limits.kurtosis or math.inf) * (stake * sd_bound) ** 4)
            self._quartic.append((table, side * stake, np.where(stake > 0, table[0] * divisors, 0.0).sum(axis=-1)))
        if self._quartic:
            stake = np.where(bets.quartic, 0.0, bets.stake)
            self.table = self.table[:, (used := stake.any(axis=0))]
            self.bets = Bets(*(x[:, used] for x in replace(bets, stake=stake).columns()))

    @np.errstate(all="ignore")
    def log_wealth(self, m: float) -> float:
        if self.limits.room(self.side, m) < 0:
            return math.inf
        if self.limits.c is not None and m <= 0:
            return -math.inf
        return float(np.logaddexp.reduce(self.log_growths(m) + self.log_weights, axis=None))

    @np.errstate(all="ignore")
    def log_growths(self, m: float) -> Floats:
        """Bound from below the log of the factor by which each strategy has multiplied its wealth."""
        side, limits, bets = self.side, self.limits, self.bets
        stake, sd = bets.stake, bets.sd
        if limits.c is not None:
            stake = np.where(bets.relative, stake / m, stake)
            sd = np.where(bets.relative, limits.c * m, sd)
        stake = np.where(bets.curved, stake, np.minimum(stake, self._cuts.largest_linear(side, m)))
        growths = log_winnings(limits.score.at(self.table, m), side * stake, bets.curved, sd)
        if not self._quartic:
            return growths
        late, early = (
            quartic_winnings(limits.score.at(table, m), signed) - divisors for table, signed, divisors in self._quartic
        )
        return np.asarray(growths + late + with_reserve(early))

    def dismisses(self, m: float) -> bool:
        return self.log_wealth(min(max(m, -_FURTHEST), _FURTHEST)) >= self.level

    def end(self, mean: float, guess: float) -> float:
        """Return this side's end of the interval: a dismissed m or the draws' own limit, about `guess` from mean."""
        limit = self.limits.lower if self.side == ABOVE else self.limits.upper
        reach = abs(limit - mean)

        def surplus(distance: float) -> float:
            return math.inf if distance >= reach else self.log_wealth(mean - self.side * distance) - self.level

        near = 0.0
        at_near = math.nan
        far = min(guess, reach)
        factor = 2.0
        while (at_far := surplus(far)) < 0:
            if not far <= _FURTHEST:
                return limit
            near = far
            at_near = at_far
            far = min(far * factor, reach)
            factor = factor * 2
        if near == 0 and (at_near := surplus(0.0)) >= 0:
            return mean
        # False position. Only `far` is ever returned, and it is always dismissed.
        for step in range(60):
            if at_far < _CLOSE_ENOUGH or far - near <= 1e-3 * far:
                break
            share = (_CLOSE_ENOUGH / 2 - at_near) / (at_far - at_near)
            distance = near + (far - near) * (share if 0 < share < 1 and step % 4 < 3 else 0.5)
            if (value := surplus(distance)) >= 0:
                far, at_far = distance, value
            else:
                near, at_near = distance, value
        return limit if far >= reach else mean - self.side * far
