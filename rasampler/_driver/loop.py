"""The loop: draw until every run has stopped, and save each however that comes about."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Sequence

from .._report.result import Status
from .._sampling import leftovers, timeouts
from .._sampling.forms import Form
from .._sampling.global_state import shared_afresh
from .placement import Placement
from .progress import Progress
from .referee import Referee
from .request import Settings
from .run import Run
from .signals import Signals

_SWEEP_GRACE = 5.0  # seconds that a sweep's other samplers get after one has failed


def drive(referee: Referee, forms: Sequence[Form], settings: Settings) -> Status:
    """Return the status of the runs that were cut short. `forms` are those of all the samplers that it may open."""
    ending: Status = "interrupted"
    runs = referee.runs.values()

    def save() -> None:
        for run in runs:
            run.saver.save()

    def add(run: Run) -> None:
        if run.record.evidence.unseeded_globals:
            shared.enter_context(shared_afresh())
        placement.add(run)
        stack.callback(run.finish)

    with (
        Signals(save if any(run.is_saved for run in runs) else None) as signals,
        contextlib.ExitStack() as shared,
        contextlib.ExitStack() as stack,
    ):
        stack.callback(leftovers.dismiss)
        stack.callback(timeouts.dismiss)
        placement = Placement(forms, settings, signals)
        progress = Progress(referee.watched, settings.progress)
        stack.callback(progress.close)
        stack.callback(lambda: placement.close(finished=ending == "complete"))
        with contextlib.suppress(KeyboardInterrupt):
            ending = _until_stopped(referee, add, placement, progress, signals)
    return ending


def _until_stopped(
    referee: Referee, add: Callable[[Run], None], placement: Placement, progress: Progress, signals: Signals
) -> Status:
    active: list[Run] = []
    while True:
        if len(referee.runs) > len(placement.runs):
            for run in list(referee.runs.values())[len(placement.runs) :]:
                add(run)
                active.append(run)
        active = [run for run in active if _tend(run, placement)]
        signals.deliver()
        if referee.advance():
            continue
        if not active:
            return "complete"
        if time.monotonic() >= placement.deadline:
            return "max_time"
        progress.update()
        placement.step(referee.wanted(active), in_turn=referee.takes_turns)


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
