"""A fixed set of items, and the order in which a run takes them."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .seeds import side_stream

_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Items:
    given: Any  # a sequence, or a DataFrame
    digest: str | None = None

    def __len__(self) -> int:
        return len(self.given)

    def at(self, positions: Sequence[int]) -> list[Any]:
        if not hasattr(self.given, "iloc"):
            return [self.given[position] for position in positions]
        chosen = self.given.iloc[list(positions)]
        return list(chosen.to_dict("records") if hasattr(chosen, "columns") else chosen)


class Order:
    """Fisher and Yates's shuffle, carried only as far as it is asked for. Stored draws rely on every step of it."""

    def __init__(self, seed: int, count: int) -> None:
        self._seed = seed
        self._count = count
        self._lock = threading.Lock()
        self._is_sound = False

    def positions(self, start: int, stop: int) -> list[int]:
        """Return where the items of these draws are in the set."""
        with self._lock:
            if not self._is_sound:
                self._begin()
            self._is_sound = False  # until the end, since Ctrl-C could leave a swap half done
            while len(self._taken) < min(stop, self._count):
                self._take_more()
            self._is_sound = True
            return self._taken[start:stop]

    def _begin(self) -> None:
        # NumPy keeps a bit generator's raw output the same in every version, and not that of `integers`.
        self._bits = side_stream(self._seed, "items").bit_generator
        self._taken: list[int] = []
        self._moved: dict[int, int] = {}  # the item at each later place that has been swapped

    def _take_more(self) -> None:
        taken, moved = self._taken, self._moved
        for bits in self._bits.random_raw(min(_AT_ONCE, self._count - len(taken))).tolist():
            place = len(taken)
            chosen = place + (bits * (self._count - place) >> 64)
            taken.append(moved.get(chosen, chosen))
            moved[chosen] = moved.get(place, place)
            moved.pop(place, None)


@functools.lru_cache(maxsize=64)
def order_of(seed: int, count: int) -> Order:
    return Order(seed, count)
