"""Makes one task's draws. The same code runs in the caller's process and in workers."""

from __future__ import annotations

import array
import contextlib
import functools
import math
import time
from collections.abc import Callable
from types import CoroutineType
from typing import Any, Protocol

import numpy as np

from .._estimator.draws import Draws
from .._estimator.summary import BLOCK
from .._notes import message_of
from .call_context import Cancelled, call_deadline, is_cancelled
from .collector import Collector
from .columns import Converted, picks_of
from .compound import Compound
from .coroutines import awaited
from .global_state import GlobalState, global_mark, seed_marks
from .outputs import WHOLE, Picker
from .recorder import Recorder
from .repeats import digest_of_batch
from .retries import Retrier, current_retrier
from .seeds import Streams
from .task import Carried, Failure, Outcome, Process, Source, Task
from .values import BadDraw, as_batch, as_scaled
from .watched_stream import WatchedStream

_FIT_A_FLOAT = frozenset({float, bool, np.float64, np.float32, np.bool_, np.int64, np.int32})
_PLAIN_NUMBERS = _FIT_A_FLOAT | {int}
_MARKED_BATCHES = _MARKED_STREAMS = 16
_SHORT_BATCH = 2048
_Call = Callable[[Any], Any]
_DrawStream = Callable[[Any, int, WatchedStream | None], None]


class StateWatch(Protocol):
    """Tells whether a task drew from random state that the sampler holds."""

    def snapshot(self) -> Any: ...

    def used_since(self, snapshot: Any, *, seeded: bool, only_globals: bool) -> Carried | None: ...


class _OutputFailed(Exception):
    """Ends the task. The other outputs keep the draws that they have."""


class _Drawing:
    """One task under way."""

    def __init__(self, source: Source, task: Task, own_globals: bool, halted: Callable[[], bool] | None) -> None:
        self.source = source
        self.task = task
        self.halted = halted
        self.streams = Streams(source.seed, seed_globals=own_globals, max_seed=task.max_seed or source.layout.max_seed)
        self.collectors = [Collector(output, source.columns[output], task) for output in task.outputs]
        columns = [collector.column for collector in self.collectors]
        self.picks = picks_of(columns)
        is_one_number = len(columns) == 1 and self.picks[0] is WHOLE and columns[0].transform is None
        self.picker = None if is_one_number else Picker(self.picks)
        self.index = source.layout.floor(task.start)  # where the stream under way starts
        self.collected = self.index  # the index of the first row of `numbers`
        self.numbers = array.array("d")  # a row for each scalar call, with a number for each pick
        self.exponents: dict[int, int] = {}  # by place in `numbers`
        self.problems: dict[int, BadDraw] = {}  # by the pick's place
        self.used_rng = self.renewed_rng = self.used_globals = False
        self.own_globals = own_globals
        self.seed_marks = dict[int, tuple[int, int]]()
        has_policy = source.retry.retries or source.retry.seconds or task.turns
        self.retrier = Retrier(source.retry, task, own_globals, self.position) if has_policy else None
        self.stream: WatchedStream | None = None  # the latest
        self.recorder = Recorder(picks_of(source.columns), self.index) if task.keep else None

    def run(self) -> None:
        layout = self.source.layout
        task = self.task
        streams = self.streams
        calls = self._scalars if self.picker is None else self._rows
        draw_stream: _DrawStream = self._batch if layout.vectorized else calls(self._scalar_call())
        cutoff = time.monotonic() + task.seconds
        # Watching the first stream of each task shows, cheaply, where the sampler's randomness comes from.
        size = layout.size_at(self.index)
        first = self._watched()
        globals_before = global_mark()
        try:
            draw_stream(first.rng, size, first)
        finally:
            self.used_rng = first.was_used()
            self.renewed_rng = first.renewed
            self.used_globals = globals_before != global_mark()
        self._end_stream(size)
        while self.index < task.stop and time.monotonic() < cutoff:
            size = layout.size_at(self.index)
            if (size == 1 or layout.vectorized) and self.retrier is None:
                draw_stream(streams.open(self.index), size, None)
            else:
                stream = self._watched()
                draw_stream(stream.rng, size, stream)
            self._end_stream(size)

    def _end_stream(self, size: int) -> None:
        if self.own_globals and len(self.seed_marks) < _MARKED_STREAMS:
            self.seed_marks[self.index] = seed_marks()
        self.index += size

    def _watched(self) -> WatchedStream:
        self.stream = self.streams.watched(self.index, self.position)
        return self.stream

    def _call(self, rng: Any, number: int, size: int = 1) -> Any:
        form = self.source.form
        seed = self.streams.call_seed(number) if form.takes("seed") else None
        item = None if self.task.items is None else self.task.items[number - self.task.start]
        began = time.perf_counter()
        if self.retrier is None or self.stream is None or isinstance(form.function, Compound):
            returned = form.call(rng=rng, size=size, seed=seed, item=item)
        else:
            returned = self.retrier.call(form, self.stream.rewinder(), rng=rng, size=size, seed=seed, item=item)
        if self.recorder is not None:
            self.recorder.add(returned, size if self.source.layout.vectorized else None, time.perf_counter() - began)
        return returned

    def position(self) -> int:
        """Return the index of the draw under way, or of the first in the batch under way."""
        return self.collected + len(self.numbers) // len(self.picks)

    def flush(self) -> None:
        if not self.numbers:
            return
        first = self.collected
        problems = self.problems
        width = len(self.picks)
        table = np.array(self.numbers).reshape(-1, width)
        exponents = None
        if self.exponents:
            exponents = np.array([self.exponents.get(i, 0) for i in range(table.size)], np.int64).reshape(-1, width)
        del self.numbers[:]
        self.collected = first + len(table)
        self.exponents = {}
        self.problems = {}
        picked = {}
        for place, pick in enumerate(self.picks):
            problem = problems.get(place)
            rows = slice(None if problem is None else problem.position)
            powers = None if exponents is None or not exponents[rows, place].any() else exponents[rows, place]
            picked[pick] = Draws(np.ascontiguousarray(table[rows, place]), powers), problem
        for collector in self.collectors:
            collector.add(first, *collector.column.numbers(picked))

    def _flush_and_check(self) -> None:
        self.flush()
        if any(collector.part.failure for collector in self.collectors):
            raise _OutputFailed

    def _flush_if_full(self) -> None:
        if len(self.numbers) >= BLOCK * min(len(self.picks), 16):
            self._flush_and_check()

    def _before_call(self) -> None:
        if self.halted is not None and self.halted():
            raise Cancelled
        if self.task.trail is not None:
            # A worker on another machine has no such folder.
            with contextlib.suppress(OSError), open(self.task.trail, "w", encoding="ascii") as trail:
                trail.write(str(self.position()))

    def _batch(self, rng: Any, size: int, _: WatchedStream | None) -> None:
        number = self.source.layout.call_number(self.index)
        self._before_call()
        batch = self._call(rng, number, size)
        # Checking many short batches one by one would cost far more than drawing them.
        if size < _SHORT_BATCH and (table := self._as_table(batch, size, number)) is not None:
            self.numbers.frombytes(table.tobytes())
            self._flush_if_full()
            return
        if self.numbers:
            self._flush_and_check()
        parts = [batch] if self.picker is None else self.picker.from_batch(batch, size)
        picked = {pick: _column_as_draws(part, size) for pick, part in zip(self.picks, parts, strict=True)}
        for collector in self.collectors:
            returned, problem = collector.column.numbers(picked)
            if number < _MARKED_BATCHES and not problem:
                collector.part.batch_digests.append(digest_of_batch(number, returned))
            collector.add(self.index, returned, problem)
        self.collected += size
        self._flush_and_check()

    def _as_table(self, batch: Any, size: int, number: int) -> np.ndarray | None:
        if self.picker is not None:
            return self.picker.as_table(batch, size) if number >= _MARKED_BATCHES else None
        if type(batch) is not np.ndarray or batch.dtype != np.float64 or batch.shape != (size,):
            return None
        if number < _MARKED_BATCHES:
            self.collectors[0].part.batch_digests.append(digest_of_batch(number, Draws(batch)))
        return batch

    def _scalar_call(self) -> _Call:
        form = self.source.form
        function = form.function
        call: _Call
        if form.takes("seed") or form.takes("item") or self.retrier or self.recorder:
            call = lambda rng: self._call(rng, self.position())  # noqa: E731
        elif form.keywords:
            call = functools.partial(_by_keyword, function, form.keywords[0][0])
        else:
            call = function if form.positional else lambda _: function()
        if self.halted is None and self.task.trail is None:
            return call

        def watched(rng: Any) -> Any:
            self._before_call()
            return call(rng)

        return watched

    def _scalars(self, call: _Call) -> _DrawStream:
        low, high = self.collectors[0].column.support.plain_range()
        numbers = self.numbers
        append = self.numbers.append
        stop = self.task.stop

        def draw_stream(rng: Any, size: int, stream: WatchedStream | None) -> None:
            for _ in range(min(size, stop - self.index)):
                x = call(rng)
                if (kind := type(x)) is CoroutineType:
                    kind = type(x := awaited(x))
                if stream is not None and stream.lent:
                    rng = stream.after_call()
                if kind is not float:
                    if kind not in _FIT_A_FLOAT and (kind is not int or x.bit_length() > 1000):
                        self._add_unusual([x], low, high)
                        continue
                    x = float(x)
                if low <= x <= high:
                    append(x)
                else:
                    self._add_unusual([x], low, high)
            if len(numbers) >= BLOCK:
                self._flush_and_check()

        return draw_stream

    def _rows(self, call: _Call) -> _DrawStream:
        assert self.picker is not None
        pick = self.picker.from_draw

        def draw_stream(rng: Any, size: int, stream: WatchedStream | None) -> None:
            for _ in range(min(size, self.task.stop - self.index)):
                row = pick(awaited(x) if type(x := call(rng)) is CoroutineType else x)
                if stream is not None and stream.lent:
                    rng = stream.after_call()
                if (floats := _as_floats(row)) is None:
                    self._add_unusual(row)
                else:
                    self.numbers.extend(floats)
            self._flush_if_full()

        return draw_stream

    def _add_unusual(self, row: list[Any], low: float | None = None, high: float | None = None) -> None:
        values = []
        place = len(self.numbers)
        for column, returned in enumerate(row):
            try:
                if isinstance(returned, BadDraw):
                    raise returned
                number = as_scaled(returned)
            except BadDraw as bad:
                self.problems[column] = BadDraw(message_of(bad), place // len(row))
                values.append(0.0)
                continue
            values.append(number.value)
            if number.exponent:
                self.exponents[place + column] = number.exponent
        self.numbers.extend(values)
        outside = low is not None and high is not None and not low <= values[0] <= high
        if self.problems or (outside and self.position() > self.task.start):
            self._flush_and_check()


def _as_floats(row: list[Any]) -> list[float] | None:
    """Convert a row of plain numbers, quickly, unless one of them is too large for a float."""
    try:
        return list(map(float, row)) if _PLAIN_NUMBERS.issuperset(map(type, row)) else None
    except OverflowError:
        return None


def _by_keyword(function: Callable[..., Any], name: str, rng: np.random.Generator) -> Any:
    return function(**{name: rng})


def _column_as_draws(column: Any, size: int) -> Converted:
    if isinstance(column, BadDraw):
        return Draws(np.empty(0)), column
    draws, problem = as_batch(column, size)
    # In a list of rows, one of them may lack the output.
    if problem and isinstance(column, list) and column and isinstance(lacking := column[problem.position], BadDraw):
        problem = BadDraw(message_of(lacking), problem.position)
    return draws, problem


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
    is_program = source.form.is_program
    own_globals = own_globals and not is_program  # what happens to this process's generators is nothing to a program
    began, held_before = time.perf_counter(), held_state.snapshot()
    drawing = _Drawing(source, task, own_globals, halted)
    outcome = Outcome(task.start, process=Process.current())
    globals_before = GlobalState.now() if own_globals else None
    # A sampler may start a run of its own, which inherits these.
    tokens = (
        is_cancelled.set(halted or (lambda: False)),
        current_retrier.set(drawing.retrier),
        call_deadline.set(math.inf),
    )
    try:
        with interruptible():
            drawing.run()
    except KeyboardInterrupt:
        outcome.interrupted = True
    except (Cancelled, _OutputFailed):
        pass
    except BaseException as error:
        was_declined = drawing.retrier is not None and drawing.retrier.has_declined
        outcome.failure = Failure(drawing.position(), "", error, was_declined=was_declined)
    finally:
        is_cancelled.reset(tokens[0])
        current_retrier.reset(tokens[1])
        call_deadline.reset(tokens[2])
        if globals_before is not None:
            globals_before.restore()
    if all(collector.is_aligned() for collector in drawing.collectors):
        drawing.flush()
    outcome.parts = {collector.output: collector.finished() for collector in drawing.collectors}
    outcome.stop = max(part.stop for part in outcome.parts.values())
    if drawing.recorder is not None:
        outcome.rows = drawing.recorder.rows(task.start, min(part.stop for part in outcome.parts.values()))
    if drawing.retrier is not None:
        outcome.retried = drawing.retrier.retried
        outcome.timed_out = drawing.retrier.timed_out
    outcome.seed_marks = drawing.seed_marks
    outcome.width = None if drawing.picker is None else drawing.picker.width
    outcome.used_rng = drawing.used_rng
    outcome.renewed_rng = drawing.renewed_rng
    used_globals = drawing.used_globals
    is_given_its_draw = source.form.takes("seed") or source.form.takes("item")
    outcome.seeded = outcome.used_rng or is_given_its_draw or (used_globals and own_globals)
    outcome.globals_moved = used_globals and not own_globals and not is_program
    only_globals = used_globals and not (source.form.takes("rng") or source.form.takes("seed"))
    outcome.carried = held_state.used_since(held_before, seeded=outcome.seeded, only_globals=only_globals)
    outcome.seconds = time.perf_counter() - began
    return outcome
