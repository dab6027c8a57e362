"""The loop: draw until every run has stopped, and save each however that comes about."""

from __future__ import annotations

import contextlib
import time

from .._report.result import Status
from .._sampling import leftovers, timeouts
from .._sampling.global_state import shared_afresh
from .placement import Placement
from .progress import Progress
from .referee import Referee
from .request import Settings
from .run import Run
from .signals import Signals

_SWEEP_GRACE = 5.0  # seconds that a sweep's other samplers get after one has failed


def drive(runs: list[Run], settings: Settings, referee: Referee | None = None) -> Status:
    """Return the status of the runs that were cut short."""
    ending: Status = "interrupted"

    def save() -> None:
        for run in runs:
            run.saver.save()

    with Signals(save if any(run.is_saved for run in runs) else None) as signals, contextlib.ExitStack() as stack:
        if any(run.record.evidence.unseeded_globals for run in runs):
            stack.enter_context(shared_afresh())
        stack.callback(leftovers.dismiss)
        stack.callback(timeouts.dismiss)
        placement = Placement(runs, settings, signals)
        progress = Progress(runs, settings.progress)
        stack.callback(progress.close)
        stack.callback(lambda: placement.close(finished=ending == "complete"))
        for run in runs:
            stack.callback(run.finish)
        with contextlib.suppress(KeyboardInterrupt):
            ending = _until_stopped(runs, placement, progress, signals, referee)
    return ending


def _until_stopped(
    active: list[Run], placement: Placement, progress: Progress, signals: Signals, referee: Referee | None
) -> Status:
    while True:
        active = [run for run in active if _tend(run, placement)]
        signals.deliver()
        if referee is not None and referee.advance():
            continue
        if not active:
            return "complete"
        if time.monotonic() >= placement.deadline:
            return "max_time"
        progress.update()
        placement.step(active if referee is None else referee.wanted(active), in_turn=referee is not None)


def _tend(run: Run, placement: Placement) -> bool:
    """Save the run if that is due, and tell whether it goes on."""
    if run.is_active():
        run.saver.save_if_due()
        return True
    run.finish()
    placement.release(run)
    if run.failure:
        placement.deadline = min(placement.deadline, time.monotonic() + _SWEEP_GRACE)
    return False
