"""One bar for a run or a sweep. It counts finished draws, and shows the interval that holds so far."""

from __future__ import annotations

import importlib.util
import logging
import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from .._estimator.draws import Scaled
from .._notes import about
from .._report.result import warn
from .._text.digits import number_text, point_text
from .conclusion import naming, near_zero_text
from .request import Request
from .study import StudyCore

_DELAY = 1.0
_REFRESH = 0.1
_ZEROS_DELAY = 3.0
_FEW_ZEROS = 100  # fewer are no news for a rare event
_FORMAT = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}<{remaining}]{postfix}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Watched(Protocol):
    """A study that the caller is waiting for, such as a run's."""

    request: Request
    study: StudyCore
    subject: str
    was_told_of_atol: bool
    was_warned: bool

    @property
    def unfinished(self) -> bool: ...


class Progress:
    def __init__(self, runs: Callable[[], Sequence[Watched]], wanted: bool | None) -> None:
        self._runs = runs
        self._wanted = wanted
        watched = _in_notebook() or bool(getattr(sys.stderr, "isatty", bool)())
        self._shown = watched if wanted is None else wanted
        self._began = time.monotonic()
        self._next_count = self._next_interval = self._began + (0 if wanted else _DELAY)
        self._next_look = self._began + _REFRESH
        self._initial = sum(self._count(run)[0] for run in runs()) if self._shown else 0
        self._bar: Any = None
        self._told_of_zeros: set[Watched] = set()
        self._told_of_atol = False

    def update(self) -> None:
        now = time.monotonic()
        if now >= self._next_look:
            self._tell_of_runs_that_cannot_end(now)
            self._next_look = _when_affordable(now, _REFRESH)
        if self._shown and now >= self._next_count:
            with_interval = now >= self._next_interval
            self._draw(with_interval=with_interval)
            self._next_count = now + _REFRESH if with_interval else _when_affordable(now, _REFRESH)

    def close(self) -> None:
        if self._shown and (self._bar is not None or self._wanted):
            self._draw(with_interval=True)
            self._bar.close()

    def _tell_of_runs_that_cannot_end(self, now: float) -> None:
        unwatched = not self._shown and self._wanted is None and now > self._began + _ZEROS_DELAY
        for run in self._runs():
            for feed in run.study.unfinished:
                subject = run.subject + naming(run.request, [feed.number])
                if not self._told_of_atol and feed.rule.is_stuck_near_zero():
                    self._told_of_atol = run.was_told_of_atol = True
                    warn([about(subject, near_zero_text(run.request, feed))])
                if not run.was_warned and (warning := feed.rule.warning()):
                    run.was_warned = True
                    warn([about(subject, warning)])
                if unwatched and run not in self._told_of_zeros and feed.rule.n >= _FEW_ZEROS and feed.rule.only_zeros:
                    self._told_of_zeros.add(run)
                    logging.getLogger("rasampler").warning(
                        "%sAll %s draws so far are 0. No relative error can be certified until one is not.",
                        subject,
                        f"{feed.rule.n:,}",
                    )

    def _count(self, run: Watched) -> tuple[int, int]:
        feed, end = run.study.slowest()
        return feed.finished_draws(), max(feed.finished_draws(), end)

    def _draw(self, *, with_interval: bool) -> None:
        done, total = (sum(column) for column in zip((0, 0), *map(self._count, self._runs()), strict=True))
        if self._bar is None:
            self._bar = self._open(total)
        if self._bar.disable:  # by TQDM_DISABLE
            self._shown = False
            return
        if with_interval:
            began = time.monotonic()
            self._bar.set_postfix_str(self._status(), refresh=False)
            self._next_interval = _when_affordable(began, 0.5)
        self._bar.n = done
        self._bar.total = total
        if hasattr(self._bar, "container"):
            self._bar.container.children[1].max = total
        self._bar.refresh()

    def _open(self, total: int) -> Any:
        kind: Any
        if _in_notebook() and importlib.util.find_spec("ipywidgets"):
            from tqdm.notebook import tqdm as kind
        else:
            from tqdm import tqdm as kind
        # tqdm's monitor would leave a thread behind.
        unmonitored = type("Bar", (kind,), {"monitor_interval": 0})
        scale = total >= 10**6
        bar = unmonitored(total=total, initial=self._initial, bar_format=_FORMAT, dynamic_ncols=True, unit_scale=scale)
        if not bar.disable:
            bar.start_t -= time.monotonic() - self._began
        return bar

    def _status(self) -> str:
        if len(runs := self._runs()) == 1:
            return _run_status(runs[0])
        rules = [[feed.rule for feed in run.study.unfinished] for run in runs]
        zeros = sum(any(rule.only_zeros for rule in each) for each in rules)
        stuck = sum(any(rule.is_stuck_near_zero() for rule in each) for each in rules)
        done = f"{sum(not run.unfinished for run in runs)}/{len(runs)} samplers done"
        return (
            done
            + (f", {zeros} with only zeros" if zeros > 0 else "")
            + (f", {stuck} near 0: give atol" if stuck > 0 else "")
        )


def _run_status(run: Watched) -> str:
    feed = run.study.slowest()[0]
    question = run.request.questions[feed.number]
    rule = feed.rule
    name = "" if question.stored_name is None else f"{question.key}: "
    point = rule.point()
    if rule.only_zeros:
        high = Scaled(point.high, point.exponent)
        bound = f", mean < {number_text(float(high), high.log(), 1, 'ROUND_CEILING')}" if point.high < math.inf else ""
        return f"{name}only zeros so far: cannot certify{bound}"
    if feed.unfinished and rule.is_stuck_near_zero():
        return f"{name}{question.target.noun} near 0: give atol; {point_text(point, question.goal)}"
    return name + (point_text(point, question.goal) if point.n else "")


def _when_affordable(began: float, pause: float) -> float:
    """Return when to do again what was begun then, so that it takes at most a fiftieth of the time."""
    return began + max(pause, 50 * (time.monotonic() - began))
