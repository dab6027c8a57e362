"""What the referees share that compare samplers draw by draw: they read kept draws, and all the runs end together."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import CheckpointError, SamplerError
from .._estimator.draws import Draws
from .._notes import Note
from .referee import OpenRuns, Referee
from .run import Run

_OUT_OF_MEMORY = Note(
    "The memory ran out, and comparing samplers needs all their draws in memory. Give this process more, or give a "
    "larger <atol>. With a folder for <keep>, the draws stay on disk, and the same call goes on from them."
)
_NOT_KEPT = "Comparing samplers needs all their draws, but some are beyond the range of a float, or not kept."


class LockstepReferee(Referee, abc.ABC):
    """Its runs have no tolerance of their own. Each uses as many draws as `StudyCore.limit` allows it."""

    takes_turns = True

    def __init__(self, keys: Sequence[Any], open_runs: OpenRuns, *, is_paired: bool) -> None:
        super().__init__(keys, open_runs)
        if not is_paired and len({run.record.seed for run in self.runs.values()}) < len(self.runs):
            raise CheckpointError(
                Note("The stored draws share a seed, as paired ones do. Give <paired=True>, or another path.")
            )
        self._start()

    @abc.abstractmethod
    def _begin(self) -> None:
        """Forget all draws, and say how far each run is to draw at first."""

    @abc.abstractmethod
    def _judge(self) -> bool:
        """Use the draws that have come in, say how far to draw next, and tell whether anything changed."""

    @abc.abstractmethod
    def _needs_draws(self) -> bool: ...

    def wanted(self, active: list[Run]) -> list[Run]:
        return [run for run in active if run.study.runs_ahead or run.audit.is_busy]

    def advance(self) -> bool:
        if self._has_ended:
            return False
        if self._start_again():
            return True
        if not self._needs_draws() or any(run.failure for run in self.runs.values()):
            return self._wind_up()
        try:
            return self._judge()
        except MemoryError:
            raise SamplerError(_OUT_OF_MEMORY) from None

    def _start_again(self) -> bool:
        """Begin afresh if the audit has discarded some draws, and tell whether it had."""
        if is_stale := [run.study for run in self.runs.values()] != self._studies:
            self._start()
        return is_stale

    def _start(self) -> None:
        self._has_ended = False
        self._studies = [run.study for run in self.runs.values()]
        for run in self.runs.values():
            run.has_enough = False
        self._begin()

    def _wind_up(self) -> bool:
        """No run ends until every audit has, since a last check may yet discard draws that the others need."""
        runs = self.runs.values()
        if not all(run.has_enough for run in runs):
            for run in runs:
                run.has_enough = True
                run.study.runs_ahead = False
            return True
        if any(run.audit.is_busy and not run.failure for run in runs):
            return False
        self._has_ended = True
        for run in runs:
            run.study.limit(0, is_final=True)
        return True


def used_draws(run: Run, output: int, start: int, stop: int) -> Draws:
    """Return draws that the run's own rule has been told, so that they are checked and within its bounds."""
    keeper = run.keeper
    assert keeper is not None
    draws = keeper.numbers(output, start, stop)
    if len(draws) < stop - start or np.isnan(draws.values).any():
        raise SamplerError(_OUT_OF_MEMORY if keeper.is_out_of_memory else _NOT_KEPT)
    return draws
