"""Which draws to ask for next, and how finished ones reach the rule: in index order, whatever order they came in."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._checkpoint.record import WaitingDraws
from .._estimator.draws import Draws
from .._estimator.summary import BLOCK
from .._estimator.tally import Piece
from .._rules.base import MOST_DRAWS, Rule
from .._sampling.layout import Layout
from .._sampling.task import Failure, Outcome, Task

_RUN_AHEAD = 0.07  # of the draws so far, for a rule that does not know where it will stop
LARGEST_RAW_TASK = 8 * BLOCK
_MOST_RAW_AHEAD = 64 * BLOCK
_MOST_TASKS_AHEAD = 4096


@dataclass(frozen=True)
class Workforce:
    """Where a task will run. No workers means this process."""

    workers: int = 0
    overhead: float = 0.0  # seconds that it takes to hand out a task and take its outcome back

    def shortest_task(self) -> float:
        """Return the seconds below which workers would finish tasks faster than they can be given them."""
        return min(max(0.01, self.workers * self.overhead), 1.0)

    def usual_task(self) -> float:
        """Return seconds that are few enough for a kill to lose little."""
        return min(max(0.2, 4 * self.shortest_task()), 2.0) if self.workers else 0.1


class Schedule:
    def __init__(
        self,
        rule: Rule,
        layout: Layout,
        max_draws: int | None,
        ahead: list[WaitingDraws],
        on_used: Callable[[Piece], None] | None,
    ) -> None:
        self.rule, self.layout, self._on_used = rule, layout, on_used
        self.max_draws = MOST_DRAWS if max_draws is None else max_draws
        self.running: dict[int, int] = {}  # start to stop
        self.held: dict[int, Outcome] = {}
        self.failure: Failure | None = None  # at the draw that the rule needs next
        self.seconds_per_draw: float | None = None
        self.seconds = 0.0
        self._longest = 0
        for stretch in ahead:
            stop = stretch.start + sum(map(len, stretch.pieces))
            self.held[stretch.start] = Outcome(stretch.start, stop, stretch.pieces, seconds=math.inf)

    def finished_draws(self) -> int:
        return self.rule.n + sum(outcome.stop - outcome.start for outcome in self.held.values())

    def next_task(self, force: Workforce, *, witness: bool) -> Task | None:
        rule, layout, workers = self.rule, self.layout, force.workers
        claimed = {start: outcome.stop for start, outcome in self.held.items()} | self.running
        start, wanted, summaries_from = rule.n, rule.wanted(), rule.summaries_from()
        while claimed.get(start, start) > start:
            start = claimed[start]
        failed = [outcome.stop for outcome in self.held.values() if outcome.failure]
        if wanted <= rule.n or start >= min(failed, default=self.max_draws) or (start > rule.n and self._is_full()):
            return None

        open_ended = rule.open_ended
        horizon = max(wanted, int(rule.n * (1 + _RUN_AHEAD))) if open_ended and workers else wanted
        if start >= horizon:
            if not open_ended or sum(first >= horizon for first in claimed) >= workers:
                return None
            horizon = start + 1 + rule.n // (100 * workers)
        length = self._length(force, horizon - (rule.n if open_ended else start), open_ended)
        stop = min(start + length, horizon)
        if length >= BLOCK and stop < horizon:
            stop -= stop % BLOCK
        stop = layout.ceiling(stop)
        if not layout.vectorized:
            stop = min(stop, self.max_draws if open_ended else wanted)
        stop = min([stop, *(first for first in claimed if first > start)])
        self.running[start] = stop
        summarise = range(0) if summaries_from is None else range(summaries_from, wanted)
        # A task that proves slow hands the rest of its draws back, for idle workers to share.
        expected = (stop - start) * (self.seconds_per_draw or 0.0)
        return Task(start, stop, summarise, max(1.5 * expected, force.shortest_task(), 0.05), witness)

    def take_back(self, task: Task) -> None:
        del self.running[task.start]

    def accept(self, outcome: Outcome) -> None:
        del self.running[outcome.start]
        self.seconds += outcome.seconds
        if length := outcome.stop - outcome.start:
            latest, earlier = outcome.seconds / length, self.seconds_per_draw
            # A longer task than any before is the better measure, since a task's overhead counts for less.
            self.seconds_per_draw = latest if earlier is None or length > self._longest else (3 * earlier + latest) / 4
            self._longest = max(self._longest, length)
        if length or outcome.failure:
            self.held[outcome.start] = outcome
        self.feed()

    def feed(self) -> None:
        rule = self.rule
        while rule.wanted() > rule.n and (outcome := self.held.pop(rule.n, None)):
            while outcome.pieces and (room := rule.wanted() - rule.n) > 0:
                piece, before = outcome.pieces.pop(0), rule.n
                rule.tell(piece[:room] if isinstance(piece, Draws) else piece)
                if self._on_used is not None and rule.n > before:
                    self._on_used(piece[: rule.n - before] if isinstance(piece, Draws) else piece)
                if isinstance(piece, Draws) and rule.n - before < len(piece):
                    outcome.pieces.insert(0, piece[rule.n - before :])
            outcome.start = rule.n
            if outcome.pieces:
                self.held[outcome.start] = outcome
            elif outcome.failure and rule.wanted() > rule.n:
                self.failure = outcome.failure
                return

    def failure_ahead(self) -> Failure | None:
        """Return the first failure among draws that are sure to be needed, though earlier ones are unfinished."""
        failed = [o for o in self.held.values() if o.failure and o.stop < self.rule.wanted()]
        return min(failed, key=lambda outcome: outcome.stop).failure if failed else None

    def worth_saving(self) -> list[WaitingDraws]:
        held = [outcome for outcome in self.held.values() if outcome.pieces]
        cheap_but_bulky = self._raw_ahead() > BLOCK and sum(outcome.seconds for outcome in held) < 2
        return [] if self.rule.complete or cheap_but_bulky else [WaitingDraws(o.start, o.pieces) for o in held]

    def _length(self, force: Workforce, remaining: int, raw: bool) -> int:
        if self.seconds_per_draw is None:
            return 1
        rate = 1 / max(self.seconds_per_draw, 1e-12)
        length = min(force.usual_task() * rate, 16 * self._longest, LARGEST_RAW_TASK if raw else math.inf)
        if force.workers:
            # Tasks shrink towards the end, so that no worker finishes long after the others.
            length = min(length, max(remaining / (2 * force.workers), force.shortest_task() * rate))
        return max(int(length), 1)

    def _raw_ahead(self) -> int:
        return sum(len(p) for outcome in self.held.values() for p in outcome.pieces if isinstance(p, Draws))

    def _is_full(self) -> bool:
        return len(self.held) >= _MOST_TASKS_AHEAD or self._raw_ahead() >= _MOST_RAW_AHEAD
