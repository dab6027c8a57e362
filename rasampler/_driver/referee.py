"""Runs a race: it tells each run how far to draw, and passes their kept draws to the bets."""

from __future__ import annotations

import numpy as np

from .._errors import CheckpointError, SamplerError
from .._estimator.draws import Floats
from .._notes import Note
from .._rules.race import Race, RaceTerms
from .run import Run

_OUT_OF_MEMORY = Note(
    "The memory ran out, and best_of needs all its draws in memory. Give this process more, or give a larger <atol>. "
    "With a folder for <keep>, the draws stay on disk, and the same call goes on from them."
)


class Referee:
    def __init__(self, runs: list[Run], terms: RaceTerms) -> None:
        if not terms.is_paired and len({run.record.seed for run in runs}) < len(runs):
            raise CheckpointError(
                "The stored draws share a seed, as paired ones do. Give paired=True, or another path."
            )
        self.runs = runs
        self._terms = terms
        self._begin()

    def wanted(self, active: list[Run]) -> list[Run]:
        """Return the runs that have work to do now, or may soon."""
        return [run for run in active if run.study.feeds[0].runs_ahead or run.audit.is_busy]

    def advance(self) -> bool:
        """Judge a round if it has been drawn, and tell whether anything changed."""
        runs = self.runs
        if self._has_ended:
            return False
        if self._start_again():
            return True
        if not len(self.race.drawing) or any(run.failure for run in runs):
            return self._wind_up()
        if any(runs[sampler].study.feeds[0].rule.n < self.race.target() for sampler in self.race.drawing.tolist()):
            return False
        try:
            self.race.advance()
        except MemoryError:
            raise SamplerError(_OUT_OF_MEMORY) from None
        self._set_targets()
        return True

    def final_race(self) -> Race:
        self._start_again()
        return self.race

    def _start_again(self) -> bool:
        """Begin afresh if the audit has discarded some draws, and tell whether it had."""
        if is_stale := any(run.study is not study for run, study in zip(self.runs, self._studies, strict=True)):
            self._begin()
        return is_stale

    def _begin(self) -> None:
        self.race = Race(self._terms, self._draws)
        self._has_ended = False
        for run in self.runs:
            run.has_enough = False
        self._studies = [run.study for run in self.runs]
        self._set_targets()

    def _set_targets(self) -> None:
        contending = set(self.race.contending.tolist())
        for sampler, run in enumerate(self.runs):
            run.study.feeds[0].runs_ahead = sampler in contending
        for sampler in self.race.drawing.tolist():
            self.runs[sampler].study.limit(self.race.target(), is_final=False)

    def _wind_up(self) -> bool:
        """No run ends until every audit has, since a last check may yet discard the draws that won."""
        if not all(run.has_enough for run in self.runs):
            for run in self.runs:
                run.has_enough = True
                run.study.feeds[0].runs_ahead = False
            return True
        if any(run.audit.is_busy and not run.failure for run in self.runs):
            return False
        self._has_ended = True
        for run in self.runs:
            run.study.limit(0, is_final=True)
        return True

    def _draws(self, sampler: int, start: int, stop: int) -> Floats:
        keeper = self.runs[sampler].keeper
        assert keeper is not None
        values = keeper.store.values[start:stop, keeper.columns[0]]
        if len(values) < stop - start or np.isnan(values).any():
            if keeper.is_out_of_memory:
                raise SamplerError(_OUT_OF_MEMORY)
            raise SamplerError("A race needs all its draws, but some are beyond the range of a float, or not kept.")
        return values
