"""From a run's seed to the randomness of each stream."""

from __future__ import annotations

import functools
import hashlib
import numbers
import random
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from .._notes import Note
from .watched_stream import WatchedStream, plain_generator

MOST_CALL_SEEDS = 2**31 - 1
_INT_SEEDS_END = 2**22
FEWER_SEEDS = "A seed that came again would repeat its draw. Ask for less precision, or make many draws in each call."


def seed_as_int(seed: Any) -> int:
    if seed is None:
        seed = np.random.SeedSequence()
    if isinstance(seed, np.random.SeedSequence):
        return int.from_bytes(seed.generate_state(4).astype("<u4").tobytes(), "little")
    if isinstance(seed, np.random.Generator):
        return int.from_bytes(seed.bytes(16), "little")
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be an int, a SeedSequence, a Generator or None, not {seed!r}.")
    if int(seed) < 0:
        raise ValueError(f"seed must not be negative, but it is {seed}. Give an int from 0 up.")
    return int(seed)


def _digest(seed: int, purpose: str) -> bytes:
    return hashlib.blake2b(f"{seed:x}:{purpose}".encode(), digest_size=32).digest()


def seed_for_key(seed: int, key: str) -> int:
    return int.from_bytes(_digest(seed, f"key:{key}")[:16], "little")


def side_stream(seed: int, purpose: str) -> np.random.Generator:
    """Open, from its start, a stream of the seed that no draw uses."""
    return np.random.default_rng(int.from_bytes(_digest(seed, purpose), "little"))


def _shuffled(number: int, keys: tuple[int, ...], bits: int = 31) -> int:
    """Permute the numbers below 2**bits. Each step can be undone, so no two numbers meet."""
    mask = (1 << bits) - 1
    shift = max(bits // 2, 1)
    for key in keys:
        number = (number ^ key) * 0x2C1B3C6D & mask
        number ^= number >> shift
    return number


@functools.lru_cache(maxsize=64)
def _keys_of(seed: int) -> tuple[bytes, tuple[int, ...], tuple[int, ...]]:
    keys = tuple(key >> 1 for key in struct.unpack("<8I", _digest(seed, "permutations")))
    return _digest(seed, "streams"), keys[:4], keys[4:7]


class OutOfSeeds(OverflowError):
    """A call needs a seed, and every one has been given."""


class Streams:
    """Opens the stream that starts at an index."""

    def __init__(self, seed: int, *, seed_globals: bool, max_seed: int | None = None) -> None:
        self._key, self._call_keys, self._global_keys = _keys_of(seed)
        self._seed_globals = seed_globals
        self._max_seed = max_seed

    def open(self, start: int) -> np.random.Generator:
        """Open a stream that serves one call."""
        return plain_generator(self._begin(start))

    def watched(self, start: int, position: Callable[[], int]) -> WatchedStream:
        """Open a stream for many calls. `position` returns the index of the one under way."""
        return WatchedStream(self._begin(start), self._bits_at, position)

    def _bits_at(self, index: int) -> bytes:
        return hashlib.blake2b(self._key + index.to_bytes(16, "little")).digest()

    def _begin(self, start: int) -> bytes:
        bits = self._bits_at(start)
        if self._seed_globals:
            random.seed(int.from_bytes(bits[32:48], "little"))
            if start < _INT_SEEDS_END:
                # An int seeds five times faster than an array, and permuted ones cannot collide.
                np.random.seed(_shuffled(start, self._global_keys) + 2**31)
            else:
                np.random.seed(np.frombuffer(bits, "<u4", 4, 48))
        return bits

    def call_seed(self, number: int) -> int:
        """Return an int from 1 to the largest seed that no other call of the run gets."""
        if self._max_seed is None:
            if number >= MOST_CALL_SEEDS:
                raise OutOfSeeds("A run has only 2**31 − 1 different seeds to give. Take rng in place of seed.")
            return _shuffled(number + 1, self._call_keys) or _shuffled(0, self._call_keys)
        if number >= self._max_seed:
            raise OutOfSeeds(Note(f"The run needs more seeds than <max_seed> allows. {FEWER_SEEDS}"))
        # Following the permutation until it is back in range permutes the range.
        while (number := _shuffled(number, self._call_keys, self._max_seed.bit_length())) >= self._max_seed:
            pass
        return number + 1
