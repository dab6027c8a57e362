"""Finds a simulator that caps its seed or keeps only part of it, from ties that follow the seed."""

from __future__ import annotations

import math

import numpy as np

from .._estimator.draws import Ints

_BEYOND_CHANCE = 30.0  # nats
_FEWEST_SEEDS = 64  # a sampler that keeps fewer uses its seed as a die, which is sound
_ROUND = sorted({*(2**power for power in range(6, 25)), *(10**power for power in range(2, 8))})


def kept_part(seeds: Ints, levels: Ints) -> str | None:
    """Describe the part of the seed that decides the draws, if it is not the whole. `levels` numbers their values."""
    order = np.argsort(seeds)
    seeds, levels = seeds[order], levels[order]
    changes = np.flatnonzero(np.diff(levels))
    if not len(changes) or _is_plain(levels):
        return None
    shares = np.bincount(levels) / len(levels)

    def surprise(keys: Ints) -> float:
        """Return −ln of the chance that draws with equal keys all tie, or −1 if they do not."""
        order = np.argsort(keys, kind="stable")
        same_key = np.diff(keys[order]) == 0
        if np.diff(levels[order])[same_key].any():
            return -1
        sizes, counts = np.unique(
            np.diff(np.flatnonzero(~same_key), prepend=-1, append=len(keys) - 1), return_counts=True
        )
        log_chances = [
            size * math.log(shares.max()) + math.log(np.sum((shares / shares.max()) ** size)) for size in sizes
        ]
        return max(-float(counts @ log_chances), 0)

    low = int(seeds[changes[0]])
    high = int(seeds[changes[-1] + 1])
    if surprise(np.minimum(seeds, high)) > _BEYOND_CHANCE:
        return f"all seeds from {high:,} up gave one value"
    if surprise(np.maximum(seeds, low)) > _BEYOND_CHANCE:
        return f"all seeds up to {low:,} gave one value"
    for modulus in [*_common_step(seeds, levels), *_ROUND, 2**15 - 1, 2**16 - 1]:
        if surprise(seeds % modulus) > _BEYOND_CHANCE:
            for factor in range(2, _FEWEST_SEEDS):
                while modulus % factor == 0 and surprise(seeds % (modulus // factor)) >= 0:
                    modulus //= factor
            if modulus < _FEWEST_SEEDS or _is_plain(levels[np.argsort(seeds % modulus)]):
                return None
            return f"seeds that differ by a multiple of {modulus:,} gave the same value"
    if any(surprise(seeds // divisor) > _BEYOND_CHANCE for divisor in _ROUND):
        return "seeds that lie close together gave the same value"
    return None


def _is_plain(levels: Ints) -> bool:
    """Values that rise or fall with the seed come from using it as the random number itself, which is sound."""
    steps = np.sign(np.diff(levels))
    return bool(np.count_nonzero(np.diff(steps[steps != 0])) <= 2)


def _common_step(seeds: Ints, levels: Ints) -> list[int]:
    """Return the commonest large divisor of the distances between seeds that tie."""
    order = np.argsort(levels, kind="stable")
    distances = np.diff(seeds[order])[np.diff(levels[order]) == 0]
    divisors = np.gcd(distances[1:], distances[:-1])
    divisors, counts = np.unique(divisors[divisors >= _FEWEST_SEEDS], return_counts=True)
    return [int(divisors[counts.argmax()])] if len(divisors) else []
