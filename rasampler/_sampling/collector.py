"""Checks the numbers that a sampler returned for one output, and packs them into pieces."""

from __future__ import annotations

from .._estimator.draws import Draws, joined
from .._estimator.summary import BLOCK, summarise_block
from .._notes import message_of
from .columns import Column
from .task import ColumnPart, Failure, StoredDraw, Task
from .thinning import thinned
from .values import BadDraw


class Collector:
    def __init__(self, output: int, column: Column, task: Task) -> None:
        self.output = output
        self.column = column
        self.task = task
        self.part = ColumnPart(task.start, task.start)
        self._raw: list[Draws] = []

    def add(self, first: int, returned: Draws, problem: BadDraw | None = None) -> None:
        """Take the numbers from index `first` on, which end early if there is a problem."""
        task, part = self.task, self.part
        unseen = max(task.start - first, 0)
        if part.failure or first + unseen != part.stop:
            return
        if unseen or first + len(returned) >= task.stop:
            problem = problem if first + len(returned) < task.stop else None
            returned = returned[unseen : task.stop - first]
        draws, earlier = self.column.support.admit(returned)
        if task.witness and len(draws):
            part.witnesses += _witnesses(draws, first + unseen)
        part.sample += thinned(draws, part.stop).tolist()
        self._pack(draws)
        if earlier:
            part.failure = Failure(first + unseen + earlier.position, message_of(earlier), output=self.output)
        elif problem:
            part.failure = Failure(first + problem.position, message_of(problem), output=self.output)

    def is_aligned(self) -> bool:
        """An interrupt that cut the packing short leaves nothing that can be trusted to line up."""
        return self.part.start + sum(map(len, [*self.part.pieces, *self._raw])) == self.part.stop

    def finished(self) -> ColumnPart:
        if not self.is_aligned():
            return ColumnPart(self.task.start, self.task.start)
        self._close_piece()
        return self.part

    def _pack(self, draws: Draws) -> None:
        part = self.part
        allowed = self.task.outputs[self.output]
        while len(draws):
            room = BLOCK - part.stop % BLOCK
            some, draws = draws[:room], draws[room:]
            end = part.stop + len(some)
            if len(some) == room and end - BLOCK >= max(allowed.start, part.start) and end <= allowed.stop:
                part.pieces.append(summarise_block(joined([*self._raw, some]), end))
                self._raw = []
            else:
                # A copy, because the sampler may fill the same array again.
                self._raw.append(some.copy())
                if len(some) == room:
                    self._close_piece()
            part.stop = end

    def _close_piece(self) -> None:
        if self._raw:
            self.part.pieces.append(joined(self._raw))
            self._raw = []


def _witnesses(draws: Draws, start: int) -> list[StoredDraw]:
    values = draws.on_one_scale()[0]
    places = {0, int(values.argmax()), int(values.argmin())}
    return [StoredDraw(start + place, draws.at(place)) for place in sorted(places)]
