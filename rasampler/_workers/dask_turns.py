"""The queue for `max_rate` on a Dask cluster. Its scheduler keeps it, so the workers' clocks need not agree."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import distributed

from .._sampling.turns import Turns

_next_turns: dict[str, float] = {}  # in the scheduler's process, for each call that is under way


@dataclass(frozen=True)
class TurnsOnScheduler(Turns):
    name: str
    address: str
    client: Any = None  # the caller's; a worker has its own

    def take(self, length: float) -> float:
        client = self.client or distributed.get_client(self.address)
        return float(client.run_on_scheduler(_take, self.name, length))

    def close(self) -> None:
        self.client.run_on_scheduler(_forget, self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return TurnsOnScheduler, (self.rate, self.name, self.address)


def _take(name: str, length: float) -> float:
    now = time.monotonic()
    turn = max(now, _next_turns.get(name, now))
    _next_turns[name] = turn + length
    return turn - now


def _forget(name: str) -> None:
    _next_turns.pop(name, None)
