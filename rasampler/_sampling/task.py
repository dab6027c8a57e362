"""Makes one range of draws. The same code runs in the caller's process and in workers."""

from __future__ import annotations

import array
import contextlib
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .._estimator.draws import Draws, Scaled, joined
from .._estimator.summary import BLOCK, summarise_block
from .._estimator.tally import Piece
from .call_context import Cancelled, is_cancelled
from .forms import Form
from .global_state import GlobalState
from .layout import Layout
from .repeats import BatchDigest, mark_of
from .seeds import Streams
from .values import BadDraw, Support, as_batch, as_scaled

_FIT_A_FLOAT = frozenset({bool, np.float64, np.float32, np.bool_, np.int64, np.int32})
_MARKED_BATCHES = 16


class StateWatch(Protocol):
    """Tells whether a task drew from random state that the sampler holds."""

    def snapshot(self) -> Any: ...

    def used_since(self, snapshot: Any, *, used_globals: bool) -> str | None: ...


@dataclass(frozen=True)
class Source:
    """All that decides the value of every draw."""

    form: Form
    seed: int
    layout: Layout
    support: Support


@dataclass(frozen=True)
class Task:
    """Draws [start, stop). A start inside a stream makes that stream's earlier draws again, unseen."""

    start: int
    stop: int
    summarise: range = range(0)  # blocks that lie within it are returned as summaries
    seconds: float = math.inf  # after which the task ends early, between streams
    witness: bool = False
    trail: str | None = None  # a file that is told each index before its draw, to locate a crash


@dataclass(frozen=True)
class StoredDraw:
    index: int
    value: Scaled


@dataclass
class Failure:
    index: int | None
    reason: str
    cause: BaseException | None = None


@dataclass
class Outcome:
    start: int
    stop: int = 0
    pieces: list[Piece] = field(default_factory=list)
    seconds: float = 0.0
    failure: Failure | None = None  # at `stop`
    interrupted: bool = False
    redrawn: bool = False  # a worker was lost, and these draws may have been under way on it
    witnesses: list[StoredDraw] = field(default_factory=list)
    marks: list[BatchDigest] = field(default_factory=list)
    used_rng: bool = False
    seeded: bool = False  # the draws used randomness that came from the seed
    unseeded_globals: bool = False  # they used np.random or random while it could not be seeded
    carried: str | None = None  # they used this state of the sampler's own


class _Collector:
    """Checks the numbers that the sampler returned, and packs them into an outcome."""

    def __init__(self, source: Source, task: Task) -> None:
        self.support, self.task = source.support, task
        self.outcome = Outcome(task.start, task.start)
        self.next = source.layout.floor(task.start)  # the index of the next number to be added
        self.raw: list[Draws] = []

    def add(self, returned: Draws, problem: BadDraw | None = None) -> None:
        first, task = self.next, self.task
        unseen = max(task.start - first, 0)
        if unseen or first + len(returned) >= task.stop:
            problem = problem if first + len(returned) < task.stop else None
            returned = returned[unseen : task.stop - first]
        draws, earlier = self.support.admit(returned)
        if task.witness and len(draws):
            self.outcome.witnesses += _witnesses(draws, first + unseen)
        self._pack(draws)
        if earlier:
            raise BadDraw(str(earlier), first + unseen + earlier.position)
        if problem:
            raise BadDraw(str(problem), first + problem.position)

    def _pack(self, draws: Draws) -> None:
        outcome, allowed = self.outcome, self.task.summarise
        while len(draws):
            room = BLOCK - outcome.stop % BLOCK
            part, draws = draws[:room], draws[room:]
            end = outcome.stop + len(part)
            if len(part) == room and end - BLOCK >= max(allowed.start, outcome.start) and end <= allowed.stop:
                summary = summarise_block(joined([*self.raw, part]), end)
                outcome.pieces.append(summary)
                self.raw = []
            else:
                # A copy, because the sampler may fill the same array again.
                self.raw.append(part.copy())
                if len(part) == room:
                    self.close()
            outcome.stop = self.next = end

    def close(self) -> None:
        if self.raw:
            self.outcome.pieces.append(joined(self.raw))
            self.raw = []


def _witnesses(draws: Draws, start: int) -> list[StoredDraw]:
    values = draws.on_one_scale()[0]
    places = {0, int(values.argmax()), int(values.argmin())}
    return [StoredDraw(start + place, draws.at(place)) for place in sorted(places)]


class _Drawing:
    """One task under way."""

    def __init__(self, source: Source, task: Task, own_globals: bool, halted: Callable[[], bool] | None) -> None:
        self.source, self.task, self.halted = source, task, halted
        self.streams = Streams(source.seed, seed_globals=own_globals)
        self.collector = _Collector(source, task)
        self.index = self.collector.next  # where the stream under way starts
        self.numbers = array.array("d")
        self.exponents: dict[int, int] = {}
        self.used_rng = self.used_globals = False

    def run(self) -> None:
        layout, task = self.source.layout, self.task
        draw_stream = self._batch if layout.vectorized else self._scalars(self._scalar_call())
        cutoff = time.monotonic() + task.seconds
        # Watching the first stream of each task shows, cheaply, where the sampler's randomness comes from.
        size, rng = layout.size_at(self.index), self.streams.open(self.index)
        rng_before, globals_before = rng.bit_generator.state, GlobalState.now()
        try:
            draw_stream(rng, size)
        finally:
            self.used_rng = rng.bit_generator.state != rng_before
            self.used_globals = not globals_before.is_current()
        self.index += size
        while self.index < task.stop and time.monotonic() < cutoff:
            size = layout.size_at(self.index)
            draw_stream(self.streams.open(self.index), size)
            self.index += size

    def position(self) -> int:
        """Return the index of the draw under way, or of the first in the batch under way."""
        return self.collector.next + len(self.numbers)

    def flush(self) -> None:
        if self.numbers:
            exponents = None
            if self.exponents:
                exponents = np.array([self.exponents.get(i, 0) for i in range(len(self.numbers))], np.int64)
            returned = Draws(np.array(self.numbers), exponents)
            del self.numbers[:]
            self.exponents = {}
            self.collector.add(returned)

    def _before_call(self) -> None:
        if self.halted is not None and self.halted():
            raise Cancelled
        if self.task.trail is not None:
            # A worker on another machine has no such folder.
            with contextlib.suppress(OSError), open(self.task.trail, "w", encoding="ascii") as trail:
                trail.write(str(self.position()))

    def _batch(self, rng: np.random.Generator, size: int) -> None:
        form, number = self.source.form, self.source.layout.call_number(self.index)
        self._before_call()
        seed = self.streams.call_seed(number) if form.takes("seed") else None
        returned, problem = as_batch(form.call(rng=rng, size=size, seed=seed), size)
        if number < _MARKED_BATCHES and not problem:
            self.collector.outcome.marks.append(mark_of(number, returned))
        self.collector.add(returned, problem)

    def _scalar_call(self) -> Callable[[np.random.Generator], Any]:
        form = self.source.form
        function = form.function

        def with_seed(_: np.random.Generator) -> Any:
            return form.call(seed=self.streams.call_seed(self.position()))

        call: Callable[[np.random.Generator], Any]
        if form.takes("seed"):
            call = with_seed
        elif form.keywords:
            call = functools.partial(_by_keyword, function, form.keywords[0][0])
        else:
            call = function if form.positional else lambda _: function()
        if self.halted is None and self.task.trail is None:
            return call

        def watched(rng: np.random.Generator) -> Any:
            self._before_call()
            return call(rng)

        return watched

    def _scalars(self, call: Callable[[np.random.Generator], Any]) -> Callable[[np.random.Generator, int], None]:
        low, high = self.source.support.plain_range()
        numbers, append, stop = self.numbers, self.numbers.append, self.task.stop

        def draw_stream(rng: np.random.Generator, size: int) -> None:
            for _ in range(min(size, stop - self.index)):
                x = call(rng)
                kind = type(x)
                if kind is not float:
                    if kind not in _FIT_A_FLOAT and (kind is not int or x.bit_length() > 1000):
                        self._unusual(x, low, high)
                        continue
                    x = float(x)
                if low <= x <= high:
                    append(x)
                else:
                    self._unusual(x, low, high)
            if len(numbers) >= BLOCK:
                self.flush()

        return draw_stream

    def _unusual(self, returned: Any, low: float, high: float) -> None:
        try:
            number = as_scaled(returned)
        except BadDraw as bad:
            raise BadDraw(str(bad), self.position()) from None
        if number.exponent:
            self.exponents[len(self.numbers)] = number.exponent
        self.numbers.append(number.value)
        if not low <= number.value <= high and self.position() > self.task.start:
            self.flush()


def _by_keyword(function: Callable[..., Any], name: str, rng: np.random.Generator) -> Any:
    return function(**{name: rng})


def run_task(
    source: Source,
    task: Task,
    held_state: StateWatch,
    *,
    own_globals: bool,
    halted: Callable[[], bool] | None = None,
    interruptible: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
) -> Outcome:
    """Make the draws, up to the first that fails. With `own_globals`, seed np.random and random too."""
    began, carried = time.perf_counter(), held_state.snapshot()
    drawing = _Drawing(source, task, own_globals, halted)
    collector, outcome = drawing.collector, drawing.collector.outcome
    globals_before = GlobalState.now() if own_globals else None
    token = is_cancelled.set(halted or (lambda: False))
    try:
        try:
            with interruptible():
                drawing.run()
        except KeyboardInterrupt:
            outcome.interrupted = True
        except Cancelled:
            pass
        except BadDraw:
            raise
        except BaseException as error:
            outcome.failure = Failure(drawing.position(), "", error)
        finally:
            # An interrupt that cut the packing short leaves nothing that can be trusted to line up.
            packed = sum(map(len, [*outcome.pieces, *collector.raw]))
            aligned = outcome.start + packed == outcome.stop
            if aligned:
                drawing.flush()
    except BadDraw as bad:
        outcome.failure = Failure(bad.position, str(bad))
    finally:
        is_cancelled.reset(token)
        if globals_before is not None:
            globals_before.restore()
    collector.close()
    if not aligned:
        outcome = Outcome(task.start, task.start, interrupted=True)
    outcome.used_rng, used_globals = drawing.used_rng, drawing.used_globals
    outcome.seeded = outcome.used_rng or source.form.takes("seed") or (used_globals and own_globals)
    outcome.unseeded_globals = used_globals and not own_globals
    outcome.carried = held_state.used_since(carried, used_globals=used_globals)
    outcome.seconds = time.perf_counter() - began
    return outcome
