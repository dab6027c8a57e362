"""Which draws to ask for next. All outputs share them, so the sampler is called as often as the hardest needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from .._estimator.summary import BLOCK
from .._rules.base import MOST_DRAWS
from .._sampling.layout import Layout
from .._sampling.outputs import changed_width
from .._sampling.task import ColumnPart, Failure, Outcome, Task
from .feed import Feed
from .study import StudyCore

_RUN_AHEAD = 0.07  # of the draws so far, for a rule that does not know where it will stop
_PAST_REACH = 0.02  # likewise, of those that it would have used had no slow one been in the way
_SPARE_IN_RACE = 4  # calls for each worker
_LONGEST_SPARE_STREAM = 2  # scalar calls; a longer stream for each of thousands of workers would waste too many
_LARGEST_RAW_TASK = 16 * BLOCK  # in numbers, over all outputs
_MOST_SUMMARISED_OUTPUTS = 16  # a task holds a block of each until it can summarise it
_MOST_RAW_AHEAD = 64 * BLOCK
_MOST_TASKS_AHEAD, _MOST_FOR_A_WORKER = 4096, 32


@dataclass(frozen=True)
class Workforce:
    """Where a task will run. No workers means this process."""

    workers: int = 0
    overhead: float = 0.0  # seconds that it takes to hand out a task and take its outcome back
    runs: int = 1  # that share the workers

    def shortest_task(self) -> float:
        """Return the seconds below which workers would finish tasks faster than they can be given them."""
        return min(max(0.01, self.workers * self.overhead), 1.0)

    def largest_raw_task(self, outputs: int) -> int:
        """Return a number of draws that takes little memory, but keeps this many workers busy for long enough."""
        return min(
            _LARGEST_RAW_TASK // max(outputs, 2), BLOCK * max(self.workers // 4, 1) if self.workers else 2 * BLOCK
        )

    def usual_task(self) -> float:
        """Return seconds that are few enough for a kill to lose little."""
        return min(max(0.2, 4 * self.shortest_task()), 2.0) if self.workers else 0.1


class Schedule:
    def __init__(self, study: StudyCore, layout: Layout) -> None:
        self.study = study
        self.layout = layout
        self.max_draws = study.questions[0].goal.most_draws
        self.n_running = 0
        self.seconds_per_draw: float | None = None
        self.seconds = 0.0
        self._longest = 0
        self._width: int | None = None

    def may_be_summarised(self) -> bool:
        few = len(self.study.unfinished) <= _MOST_SUMMARISED_OUTPUTS
        return few and all(feed.summarisable(self.max_draws) for feed in self.study.unfinished)

    def next_task(self, force: Workforce, *, witness: bool, begin_raw: bool, keep: bool = False) -> Task | None:
        feeds = self.study.unfinished
        horizons = {feed: self._horizon(feed, force) for feed in feeds}
        firsts = (first for feed in feeds if (first := feed.gaps.first().start) < horizons[feed])
        if (start := min(firsts, default=MOST_DRAWS)) >= min([self.max_draws, *(feed.failed_at for feed in feeds)]):
            return None
        if not self._is_full(start, force):
            start = self._longest_first(start, force)
        elif all(start != feed.rule.n for feed in feeds):
            return None
        gaps = {feed: feed.gaps.first(start) for feed in feeds}
        sharing = [f for f, gap in gaps.items() if gap.start == start and (f.open_ended or start < horizons[f])]

        # The audit sees only draws, so it can ask for a task's first block as it is.
        outputs = {output: feed.summarisable(self.max_draws) for feed in sharing for output in feed.outputs}
        if begin_raw:
            outputs = {output: range(max(r.start, start + 1), r.stop) for output, r in outputs.items()}
        hardest = max(sharing, key=horizons.__getitem__)
        horizon = horizons[hardest]
        open_ended = hardest.open_ended
        is_raw = keep or len(sharing) > _MOST_SUMMARISED_OUTPUTS or not all(outputs.values())
        most = force.largest_raw_task(len(outputs)) if is_raw else math.inf
        length = self._length(force, horizon - (hardest.rule.n if open_ended else start), most)
        stop = min(start + length, horizon, *(horizons[feed] for feed in sharing if not feed.open_ended))
        if length >= BLOCK and stop == start + length < horizon:
            stop -= stop % BLOCK
        stop = self.layout.ceiling(stop)
        if not self.layout.vectorized:
            stop = min(stop, self.max_draws if open_ended else horizon)
        stop = min(stop, *(gap.stop if gap.start == start else gap.start for gap in gaps.values()))
        for feed in sharing:
            feed.claim(start, stop)
        self.n_running += 1
        # A task that proves slow hands the rest of its draws back, for idle workers to share.
        expected = (stop - start) * (self.seconds_per_draw or 0.0)
        return Task(start, stop, outputs, max(1.5 * expected, force.shortest_task(), 0.05), witness, keep)

    def take_back(self, task: Task) -> None:
        self.n_running -= 1
        for output in task.outputs:
            self.study.feed_of[output].give_back(task.start)

    def accept(self, task: Task, outcome: Outcome) -> None:
        self.n_running -= 1
        self._time(outcome)
        self._width = outcome.width if self._width is None else self._width
        parts = {}
        for output in task.outputs:
            part = outcome.parts.get(output) or ColumnPart(task.start, task.start)
            if outcome.width is not None and self._width is not None and outcome.width != self._width:
                failure = Failure(task.start, changed_width(outcome.width, self._width), output=output)
                part = ColumnPart(task.start, task.start, failure=failure)
            elif outcome.failure and not part.failure:
                part = replace(part, failure=outcome.failure)
            parts[output] = part
        self.study.accept(parts)

    def held_draws_are_worth_saving(self) -> bool:
        if self.seconds_per_draw is None or sum(feed.raw_ahead() for feed in self.study.feeds) <= BLOCK:
            return True
        return self.seconds_per_draw * max(feed.finished_draws() - feed.rule.n for feed in self.study.feeds) >= 2

    def _horizon(self, feed: Feed, force: Workforce) -> int:
        """Return the index up to which this output's draws should be under way."""
        rule = feed.rule
        start = feed.gaps.first().start
        if force.workers and self.study.runs_ahead:  # or else workers would wait at the end of each of a race's rounds
            call = self.layout.size_at(start) if self.layout.vectorized else 1
            spare = call * math.ceil(_SPARE_IN_RACE * force.workers / force.runs)
            return int((feed.cap or 0) * (1 + _RUN_AHEAD)) + spare
        if not (force.workers and rule.open_ended) or feed.cap is not None:
            return feed.wanted()
        horizon = max(rule.wanted(), int(rule.n * (1 + _RUN_AHEAD)))
        # Beyond the horizon, each worker may have one short task.
        stream = self.layout.size_at(start)
        least = stream if self.layout.vectorized else min(stream, _LONGEST_SPARE_STREAM)
        step = max(1 + rule.n // (100 * force.workers), least)
        spare = step * math.ceil(force.workers / force.runs)
        if start >= horizon + spare:  # a worker would wait for a slow draw
            horizon = max(horizon, int(feed.reach() * (1 + _PAST_REACH)))
        return start + step if horizon <= start < horizon + spare else horizon

    def _longest_first(self, start: int, force: Workforce) -> int:
        """A stream cannot be shared among workers, and the last ones are the longest. So they must not start last."""
        feeds = self.study.unfinished
        layout = self.layout
        if not force.workers or any(feed.open_ended for feed in feeds) or self.study.questions[0].goal.timed:
            return start
        if layout.size_at(feeds[0].rule.wanted()) == layout.size_at(start):
            return start
        end = min(min(feed.gaps.first(start).stop, feed.rule.wanted(), feed.failed_at) for feed in feeds)
        size = layout.size_at(end - 1)
        is_long = size > layout.size_at(start) and size * (self.seconds_per_draw or 0.0) > force.shortest_task()
        is_missing = all(feed.gaps.first(start).start == start for feed in feeds)
        return (
            layout.floor(end - 1) if is_long and is_missing and 0 < end - start <= 1.5 * size * force.workers else start
        )

    def _length(self, force: Workforce, remaining: int, most: float) -> int:
        if self.seconds_per_draw is None:
            return 1
        rate = 1 / max(self.seconds_per_draw, 1e-12)
        length = min(force.usual_task() * rate, 16 * self._longest, most)
        if force.workers:
            # Tasks shrink towards the end, so that no worker finishes long after the others.
            length = min(length, max(remaining / (2 * force.workers), force.shortest_task() * rate))
        return max(int(length), 1)

    def _time(self, outcome: Outcome) -> None:
        self.seconds += outcome.seconds
        if length := outcome.stop - outcome.start:
            latest = outcome.seconds / length
            earlier = self.seconds_per_draw
            # A longer task than any before is the better measure, since a task's overhead counts for less.
            self.seconds_per_draw = latest if earlier is None or length > self._longest else (3 * earlier + latest) / 4
            self._longest = max(self._longest, length)

    def _is_full(self, start: int, force: Workforce) -> bool:
        """Tell whether so many draws wait for earlier ones that no more should."""
        feeds = self.study.unfinished
        if max(len(feed.held) for feed in feeds) >= max(_MOST_TASKS_AHEAD, _MOST_FOR_A_WORKER * force.workers):
            return True
        most = min(_MOST_RAW_AHEAD, 3 * BLOCK * max(force.workers, 1) * len(feeds))
        return sum(start - feed.rule.n for feed in feeds) >= most and sum(feed.raw_ahead() for feed in feeds) >= most
