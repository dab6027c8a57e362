"""Keeps a sampler from workers if it is certain to draw from state that each of them would get a copy of."""

from __future__ import annotations

from .._errors import CheckpointError
from .._notes import Note
from .._sampling.task import Outcome
from .check import USE_RNG, Check, Objection, Subject


def objection_to(description: str, *, earlier_too: bool) -> Objection:
    note = (
        f"The sampler draws from {description}, which every worker would copy and so repeat the same draws. "
        f"It ran in one process, and the seed does not reproduce it. {USE_RNG}, to use all cores."
    )
    error = Note(
        f"The sampler draws from {description}, which every worker copies, so they would all repeat the same "
        f"draws. {USE_RNG}, or use <n_jobs=1>."
    )
    return Objection(note, error, earlier_too=earlier_too)


class CarriedState(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._at_start = subject.held_state.snapshot()
        self._origin: str | None = None

    def watch(self, outcome: Outcome, *, by_worker: bool) -> Objection | None:
        subject, carried = self.subject, outcome.carried
        # A call that was cut off may not have come to its own generator yet.
        if carried is None or not carried.certain or outcome.stop == outcome.start:
            return None
        objection = objection_to(carried.description, earlier_too=False)
        if subject.is_elsewhere(outcome):
            return objection
        subject.note(objection.note)
        subject.evidence.unrepeatable = subject.stays_here = True
        if subject.checkpoint is not None and self._origin is None:
            self._origin = subject.held_state.origin(self._at_start)
            if self._origin in subject.evidence.origins:
                raise CheckpointError(
                    f"{subject.stored_in.opening} holds draws from {carried.description}, which has begun "
                    f"again from the same state and would repeat them. Start it from another state, or draw from "
                    f"f(rng)."
                )
            if self._origin is not None:
                subject.evidence.origins.append(self._origin)
        return None
