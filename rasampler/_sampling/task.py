"""A range of draws that is asked for, and what comes back."""

from __future__ import annotations

import functools
import math
import os
import platform
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._estimator.draws import Draws, Floats, Scaled
from .._estimator.tally import Piece
from .columns import Column
from .forms import Form
from .layout import Layout
from .repeats import BatchDigest
from .turns import Turns

_IMPORT = uuid.uuid4().hex


@dataclass(frozen=True)
class RetryPolicy:
    retries: int = 0
    seconds: float | None = None  # that a call may take
    retry_on: tuple[type[BaseException], ...] | Callable[[Exception], Any] | None = None


@dataclass(frozen=True)
class Source:
    """All that decides the value of every draw. An output is known by its place in `columns`."""

    form: Form
    seed: int
    layout: Layout
    columns: tuple[Column, ...]
    retry: RetryPolicy = RetryPolicy()

    @property
    def log(self) -> bool:
        return self.columns[0].support.log


@dataclass(frozen=True)
class Task:
    """Draws [start, stop). A start inside a stream makes that stream's earlier draws again, unseen."""

    start: int
    stop: int
    outputs: Mapping[int, range]  # each with the indices within which blocks are returned as summaries
    seconds: float = math.inf  # after which the task ends early, between streams
    witness: bool = False
    keep: bool = False  # the outcome is to have `rows`
    trail: str | None = None  # a file that is told each index before its draw, to locate a crash
    repeat: int | None = None  # set if the audit asked for these draws, which then reach no rule
    max_seed: int | None = None  # in place of the run's, for the audit's trial of small seeds
    watchdog: str | None = None  # a file, if the process may be ended when a call overruns its time
    killed: Mapping[int, int] = field(default_factory=dict)  # by draw, its failures when a watchdog last did so
    items: Sequence[Any] | None = field(default=None, repr=False)  # one for each draw
    turns: Turns | None = None  # under max_rate


@dataclass(frozen=True)
class StoredDraw:
    index: int
    value: Scaled


@dataclass
class Failure:
    index: int | None
    reason: str
    cause: BaseException | None = None
    output: int | None = None  # set if only this one is to blame
    was_declined: bool = False  # by retry_on


@dataclass
class ColumnPart:
    """One output's draws from a task."""

    start: int
    stop: int
    pieces: list[Piece] = field(default_factory=list)
    failure: Failure | None = None  # at `stop`
    witnesses: list[StoredDraw] = field(default_factory=list)
    batch_digests: list[BatchDigest] = field(default_factory=list)
    sample: list[float] = field(default_factory=list)  # the draws that thinning keeps

    def head(self) -> Draws | None:
        """Return the first piece, unless it is a summary."""
        return self.pieces[0] if self.pieces and isinstance(self.pieces[0], Draws) else None


@dataclass(frozen=True)
class Rows:
    """What the calls returned, with a row for each draw from `start`. The outputs' columns come first."""

    start: int
    seconds: Floats
    values: Floats
    extras: list[str | int]  # the names of the other columns


@dataclass(frozen=True)
class Carried:
    """State of the sampler's own that changed during a task."""

    description: str
    certain: bool  # that the draws come from it


@dataclass(frozen=True)
class Process:
    """Another machine may use the same process id, and a fork inherits the same import."""

    machine: str
    imported: str
    pid: int

    @classmethod
    def current(cls) -> Process:
        return _process(os.getpid())


@functools.cache
def _process(pid: int) -> Process:
    return Process(platform.node(), _IMPORT, pid)


@dataclass
class Outcome:
    start: int
    stop: int = 0
    parts: dict[int, ColumnPart] = field(default_factory=dict)
    seconds: float = 0.0
    failure: Failure | None = None  # at `stop`, of every output
    interrupted: bool = False
    redrawn: bool = False  # a worker was lost, and these draws may have been under way on it
    retried: int = 0  # calls that failed and were made again
    timed_out: int = 0  # calls that were cut off, by the run or by the sampler's own client
    process: Process | None = None
    width: int | None = None  # the length of a draw whose outputs went by position
    used_rng: bool = False
    renewed_rng: bool = False  # the next call would have got some of the same numbers from it
    seeded: bool = False  # the draws used randomness that came from the seed
    globals_moved: bool = False  # np.random or random was used while it could not be seeded, perhaps by another thread
    seed_marks: dict[int, tuple[int, int]] = field(default_factory=dict)  # as the first streams left them, by index
    carried: Carried | None = None
    rows: Rows | None = None

    def first_failure(self) -> Failure | None:
        return next((part.failure for part in self.parts.values() if part.failure), self.failure)
