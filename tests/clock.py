"""The real schedule and rules on a simulated clock, with no process, thread or sleep."""

import collections
import dataclasses
import heapq
import itertools

import numpy as np

from rasampler._api.keywords import with_defaults
from rasampler._api.requests import asked_of_one, request_for, settings_from
from rasampler._driver.opening import fresh_record
from rasampler._driver.schedule import Schedule, Workforce
from rasampler._driver.study import StudyCore
from rasampler._estimator.draws import Draws
from rasampler._sampling.task import ColumnPart, Outcome

# From a generator and a size, how long draws take, as multiples of the usual time.
TIMES = {
    "even": lambda rng, size: np.ones(size),
    "uneven": lambda rng, size: rng.exponential(size=size),
    "spiky": lambda rng, size: np.where(rng.random(size) < 0.05, 10.0, 1.0),
}


@dataclasses.dataclass
class Simulated:
    draws: int
    over_ideal: float
    unused: float  # calls beyond one for each worker, as a share of the draws
    verdicts: list


def ideal_time(seconds, workers):
    """Return when these draws end if each goes, in order, to the first free worker."""
    free = [0.0] * workers
    for each in seconds:
        heapq.heapreplace(free, free[0] + each)
    return max(free)


class _Run:
    def __init__(self, law, times, seed, most, options):
        given = with_defaults("approximate", {}) | options
        request = request_for(lambda rng: 0, asked_of_one(given, None, None), settings_from(given))
        self.study = StudyCore(request, fresh_record(request, seed))
        self.schedule, self.rule = Schedule(self.study, request.layout), self.study.feeds[0].rule
        self.values, self.seconds = (
            law(np.random.default_rng(seed), most),
            times(np.random.default_rng([seed, 1]), most),
        )

    def outcome(self, task):
        """As a real task does, it ends early between streams once its time is up."""
        stop, seconds, layout = task.start, 0.0, self.schedule.layout
        while stop < task.stop and seconds < task.seconds:
            first, stop = layout.floor(stop), min(layout.ceiling(stop + 1), task.stop)
            seconds += self.seconds[first:stop].sum()
        part = ColumnPart(task.start, stop, [Draws(self.values[task.start : stop])])
        return Outcome(task.start, stop, {0: part}, seconds)


def simulate(workers, law, times, seconds, *, seed=1, samplers=1, most=20_000, driver=0.0, **options):
    """`driver` is the time that handing out a task takes."""
    runs = [
        _Run(law, lambda *args: seconds * TIMES[times](*args), seed + 1000 * key, most, options)
        for key in range(samplers)
    ]
    now = handed_at = 0.0
    queued, running, order, calls = collections.deque(), [], itertools.count(), 0
    while active := [run for run in runs if run.study.unfinished]:
        force = Workforce(workers, driver, len(active))
        for run in active:
            while len(queued) + len(running) < workers + max(workers // 4, 2):
                if (task := run.schedule.next_task(force, witness=False, begin_raw=False)) is None:
                    break
                handed_at = max(handed_at, now) + driver
                queued.append((handed_at, run, task))
        while queued and len(running) < workers:
            ready, run, task = queued.popleft()
            if run.study.unfinished:
                outcome = run.outcome(task)
                calls += outcome.stop - outcome.start
                heapq.heappush(running, (max(now, ready) + outcome.seconds, next(order), run, task, outcome))
        if running:
            now, _, run, task, outcome = heapq.heappop(running)
            run.schedule.accept(task, outcome)
    used = np.concatenate([run.seconds[: run.rule.n] for run in runs])
    unused = max(calls - len(used) - workers, 0) / len(used)
    return Simulated(len(used), now / ideal_time(used.tolist(), workers), unused, [run.rule.verdict() for run in runs])
