"""Chooses the calls to repeat: recent ones, with the rarer values, and not a process's first."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._estimator.draws import Draws
from .._sampling.layout import Layout
from .._sampling.task import Outcome, Process
from .calls import MadeCall, Seen

SLOW_CALL = 0.05  # seconds
_RECENT_TASKS = 8
_JUDGED_OUTPUTS = 8
_COMMON = 0.6  # a value with a larger share agrees too easily


@dataclass(frozen=True)
class _Head:
    """The draws with which a task began."""

    start: int
    values: dict[int, Draws]
    seconds_per_draw: float
    process: Process | None
    is_first: bool  # of its process


class Candidates:
    def __init__(self, layout: Layout, seen: Seen) -> None:
        self._layout = layout
        self._seen = seen
        self._heads: collections.deque[_Head] = collections.deque(maxlen=_RECENT_TASKS)
        self._unsearched = 0
        self._rare: collections.deque[MadeCall] = collections.deque(maxlen=_RECENT_TASKS)
        self._taken: set[int] = set()
        self.processes: set[Process | None] = set()

    def offer(self, outcome: Outcome) -> None:
        values = {output: head for output, part in outcome.parts.items() if (head := part.head()) is not None}
        if values:
            pace = outcome.seconds / (outcome.stop - outcome.start)
            is_first = outcome.process not in self.processes
            self._heads.append(_Head(outcome.start, values, pace, outcome.process, is_first))
            self._unsearched = min(self._unsearched + 1, _RECENT_TASKS)
        self.processes.add(outcome.process)

    def take(self, *, rare_only: bool, first_too: bool = False) -> MadeCall | None:
        for head in list(self._heads)[len(self._heads) - self._unsearched :]:
            self._rare += self._rarest(head)
        self._unsearched = 0
        if self._rare and self._rare[-1].seconds > SLOW_CALL:  # workers may wait while it is made again
            self._rare = collections.deque(sorted(self._rare, key=lambda call: -call.seconds), _RECENT_TASKS)
        call = self._rare.pop() if self._rare else None if rare_only else next(self._recent(first_too), None)
        if call is not None:
            self._taken.add(call.start)
        return call

    def spares(self) -> Iterator[MadeCall]:
        """Yield other calls, for an experiment that looks for an uncommon value."""
        return iter([*self._rare, *(call for call, _ in zip(self._recent(True), range(64), strict=False))])

    def _recent(self, first_too: bool) -> Iterator[MadeCall]:
        for head in reversed(self._heads):
            starts = (int(start) for start in self._starts(head, first_too)[::-1])
            yield from (self._call(head, start) for start in starts if start not in self._taken)

    def _starts(self, head: _Head, first_too: bool = False) -> np.ndarray:
        """A call inside a stream could be repeated only along with those before it."""
        layout = self._layout
        stop = head.start + min(map(len, head.values.values()))
        start = layout.ceiling(head.start + (head.is_first and not first_too))
        # Stream sizes only grow, and each divides the next.
        step = layout.size_at(stop - 1)
        return np.arange(start + -start % step, stop, step)

    def _call(self, head: _Head, start: int) -> MadeCall:
        size = self._layout.size_at(start) if self._layout.vectorized else 1
        place = start - head.start
        values = {output: draws[place : place + size].copy() for output, draws in head.values.items()}
        return MadeCall(start, values, size * head.seconds_per_draw, head.process)

    def _rarest(self, head: _Head) -> list[MadeCall]:
        """Return up to two calls whose values are not the common one, the rarer last."""
        starts = np.array([start for start in self._starts(head)[-4096:].tolist() if start not in self._taken], int)
        shares = np.ones(len(starts))
        for output, draws in list(head.values.items())[:_JUDGED_OUTPUTS]:
            if self._layout.vectorized:
                last = starts[-8:].tolist()
                batches = (draws.values[start - head.start :][: self._layout.size_at(start)] for start in last)
                shares[-8:] *= [batch.min() == batch.max() for batch in batches]
            elif len(seen := np.sort(self._seen.draws(output).values)):
                values = draws.values[starts - head.start]
                like = np.searchsorted(seen, values, "right") - np.searchsorted(seen, values)
                shares = np.minimum(shares, like / len(seen))
        order = np.argsort(-shares, kind="stable")[-2:]
        return [self._call(head, int(starts[place])) for place in order if shares[place] <= _COMMON]
