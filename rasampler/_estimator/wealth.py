"""The wealth of bettors whose stakes may change from round to round. Aimed bettors and a race's both keep it here."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .betting import KAPPA_4, log_winnings, quartic_winnings, with_reserve
from .draws import Floats
from .score import Scores

_TINY = 1e-300  # so that a divisor never underflows to 1


class RoundBets(NamedTuple):
    """One round's bet for each bettor. It is linear unless it is marked."""

    stake: Floats  # negative for "below"
    curved: np.ndarray
    quartic: np.ndarray
    sd: Floats  # of a curved bet


class Wealth:
    """Call its methods with NumPy's warnings off. `chosen` picks the bettors that a call is about."""

    def __init__(self, log_start: Floats, kurtosis: float | None) -> None:
        self._kurtosis = kurtosis
        # Layer 1 is for the early quartic bets, and layer 0 for all others.
        self._won = np.array([log_start, np.zeros(log_start.shape)])
        self._fourths = np.zeros(self._won.shape)  # the sums of s⁴ over the draws of quartic bets

    @property
    def depends_on_sd(self) -> bool:
        return bool(self._fourths.any())

    def add(self, log_factors: Floats) -> None:
        self._won[0] += log_factors

    def bet(self, scores: Scores, bets: RoundBets, *, is_early: bool, chosen: Any = ...) -> None:
        stake, curved, quartic, sd = bets
        if (others := ~quartic & (stake != 0)).any():
            won = log_winnings(scores, stake[..., None], curved[..., None], sd[..., None])
            self._won[0, chosen] += np.where(others, won, 0.0)
        if quartic.any():
            layer, draws = int(is_early), np.sum(scores[0], axis=-1)
            self._won[layer, chosen] += np.where(quartic, quartic_winnings(scores, stake[..., None]), 0.0)
            self._fourths[layer, chosen] += np.where(quartic, draws * np.maximum(np.abs(stake) ** 4, _TINY), 0.0)

    def log(self, sd: Any, chosen: Any = ...) -> Floats:
        """Return the log of each wealth, were this the bound on σ."""
        if not self.depends_on_sd:
            return np.asarray(self._won[0, chosen])
        fourths = self._fourths[:, chosen]
        # ln(1 + x) is at most x.
        divisors = KAPPA_4 * (self._kurtosis or math.inf) * np.float64(sd) ** 4 * fourths
        late, early = np.fmax(self._won[:, chosen] - np.where(fourths > 0, divisors, 0.0), -math.inf)
        return np.asarray(late + with_reserve(early))
