"""One bar for a run or a sweep. It counts finished draws, and shows the interval that holds so far."""

from __future__ import annotations

import importlib.util
import logging
import math
import sys
import time
from typing import Any

from .._estimator.draws import Scaled
from .._report.digits import interval_text, number_text
from .run import Run

_DELAY = 1.0
_REFRESH = 0.1
_ZEROS_DELAY = 3.0
_FORMAT = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}<{remaining}]{postfix}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Progress:
    def __init__(self, runs: list[Run], wanted: bool | None) -> None:
        self._runs, self._wanted = runs, wanted
        watched = _in_notebook() or bool(getattr(sys.stderr, "isatty", bool)())
        self._shown = watched if wanted is None else wanted
        self._began = time.monotonic()
        self._next_count = self._next_interval = self._began + (0 if wanted else _DELAY)
        self._initial = sum(run.schedule.finished_draws() for run in runs)
        self._bar: Any = None
        self._told_of_zeros: set[Run] = set()

    def update(self) -> None:
        now = time.monotonic()
        if now < self._next_count:
            return
        self._next_count = now + _REFRESH
        if self._shown:
            self._draw(with_interval=now >= self._next_interval)
        elif self._wanted is None and now > self._began + _ZEROS_DELAY:
            self._next_count = now + _ZEROS_DELAY
            for run in self._runs:
                if run not in self._told_of_zeros and run.unfinished and run.rule.only_zeros:
                    self._told_of_zeros.add(run)
                    logging.getLogger("rasampler").warning(
                        "All %s draws so far are 0. Nothing can be certified until one is not.", f"{run.rule.n:,}"
                    )

    def close(self) -> None:
        if self._bar is not None or self._wanted:
            self._draw(with_interval=True)
            self._bar.close()

    def _draw(self, *, with_interval: bool) -> None:
        counts = [run.schedule.finished_draws() if run.unfinished else run.rule.n for run in self._runs]
        total = sum(
            max(count, count if run.rule.complete else run.rule.forecast())
            for run, count in zip(self._runs, counts, strict=True)
        )
        if self._bar is None:
            self._bar = self._open(total)
        if with_interval:
            began = time.monotonic()
            self._bar.set_postfix_str(self._status(), refresh=False)
            self._next_interval = began + max(0.5, 50 * (time.monotonic() - began))
        self._bar.n, self._bar.total = sum(counts), total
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
        bar.start_t -= time.monotonic() - self._began
        return bar

    def _status(self) -> str:
        if len(self._runs) != 1:
            zeros = sum(run.unfinished and run.rule.only_zeros for run in self._runs)
            done = f"{sum(not run.unfinished for run in self._runs)}/{len(self._runs)} samplers done"
            return f"{done}, {zeros} with only zeros" if zeros else done
        run = self._runs[0]
        point = run.rule.point()
        estimate, low, high = (Scaled(x, point.exponent) for x in (point.estimate, point.low, point.high))
        if run.rule.only_zeros:
            bound = f", mean < {number_text(float(high), high.log(), 1, 'ROUND_CEILING')}" * (point.high < math.inf)
            return f"only zeros so far: cannot certify{bound}"
        eps = max(min(point.relative_error(), 0.1), run.request.goal.eps)
        interval = interval_text((float(low), float(high)), (low.log(), high.log()), eps)
        return f"{number_text(float(estimate), estimate.log(), eps)} ({interval})" if point.n else ""
