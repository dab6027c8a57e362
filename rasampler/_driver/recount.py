"""The check of an edited sampler whose draws tie.

A new threshold leaves nearly every 0 or 1 as it was, so that a few replayed draws say nothing. A share of the
stored draws is made again, and its mean compared.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from .._checkpoint.record import Record
from .._estimator.draws import Draws, Scaled
from .._estimator.summary import Summary, exact_summary
from .._estimator.tally import Piece
from .._sampling.task import Outcome, Task
from .identity import TOLERANCE, changed_sampler
from .schedule import LARGEST_RAW_TASK

_TASKS = 256
_TASK_SECONDS = 0.5


def extend(prefixes: list[Summary], piece: Piece) -> None:
    """Add the next draws. The last prefix covers them all, and an earlier one stays at each growth by half."""
    longest = _with(prefixes[-1] if prefixes else Summary(), piece)
    if len(prefixes) > 1 and 2 * len(prefixes[-1]) < 3 * len(prefixes[-2]):
        prefixes.pop()
    prefixes.append(longest)


def is_needed(stored: Record, surroundings: list[str]) -> bool:
    values = [witness.value for witness in stored.witnesses]
    ties = len(set(values)) < len(values) or any(not v.exponent and v.value.is_integer() for v in values)
    edited = not set(stored.surroundings) <= set(surroundings)
    return edited and ties and bool(stored.prefixes) and not stored.unrepeatable


class Recount:
    def __init__(self, path: Path, record: Record, eps: float) -> None:
        self.path, self.record = path, record
        # An edit that moves the result by eps changes about 4/eps draws of 0 or 1, so several fall in this share.
        enough = max(2 * eps * len(record.prefixes[-1]), 5 / eps)
        self.stored = next((prefix for prefix in record.prefixes if len(prefix) >= enough), record.prefixes[-1])
        self.made = Summary()
        self.to_do = [(0, len(self.stored))]
        self.done = self.unchecked = False
        self.seconds_left = self._seconds = 0.0

    def next_task(self) -> Task | None:
        if not self.to_do:
            return None
        start, end = self.to_do.pop()
        length = min(max(len(self.stored) // _TASKS, 1), LARGEST_RAW_TASK)
        stop = min(self.record.layout.ceiling(start + length), end)
        self._put_back(stop, end)
        return Task(start, stop, seconds=_TASK_SECONDS)

    def take_back(self, task: Task) -> None:
        self._put_back(task.start, task.stop)

    def accept(self, task: Task, outcome: Outcome) -> None:
        self._put_back(outcome.stop, task.stop)
        self.unchecked |= outcome.unseeded_globals
        for piece in outcome.pieces:
            self.made = _with(self.made, piece)
        self._seconds += outcome.seconds
        self.seconds_left = self._seconds * (len(self.stored) / max(len(self.made), 1) - 1)
        self.done = len(self.made) == len(self.stored)
        if self.done and not self.unchecked:
            self._compare()

    def _compare(self) -> None:
        then, now = self.stored.body, Scaled(self.made.body.mean, self.made.exponent).in_units(self.stored.exponent)
        if not math.isclose(then.mean, now, rel_tol=TOLERANCE, abs_tol=1e-12 * then.sd):
            change = "has changed" if self.stored.exponent else f"was {then.mean:.7g} and is now {now:.7g}"
            raise changed_sampler(self.path, self.record, f"the mean of its first {then.count:,} draws {change}")

    def _put_back(self, start: int, stop: int) -> None:
        if start < stop:
            self.to_do.append((start, stop))


def _with(moments: Summary, piece: Piece) -> Summary:
    summary = exact_summary(piece) if isinstance(piece, Draws) else piece
    return moments.merged(Summary(np.empty(0), summary.whole(), summary.exponent))
