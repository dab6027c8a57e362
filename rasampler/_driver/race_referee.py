"""Runs a race: it tells each run how far to draw, and passes their kept draws to the bets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._estimator.draws import Floats
from .._report.result import Status
from .._rules.race import Race, RaceTerms
from .lockstep import LockstepReferee, used_draws
from .referee import Concluded, OpenRuns


class RaceReferee(LockstepReferee):
    def __init__(self, terms: RaceTerms, keys: Sequence[Any], open_runs: OpenRuns) -> None:
        self._terms = terms
        super().__init__(keys, open_runs, is_paired=terms.is_paired)

    def answers(self, of_runs: Mapping[Any, Concluded], ending: Status) -> Mapping[Any, Concluded]:
        self._start_again()
        return of_runs

    def _begin(self) -> None:
        self._by_place = list(self.runs.values())
        self.race = Race(self._terms, self._draws)
        self._set_targets()

    def _needs_draws(self) -> bool:
        return len(self.race.drawing) > 0

    def _judge(self) -> bool:
        race = self.race
        if any(self._by_place[place].study.feeds[0].rule.n < race.target() for place in race.drawing.tolist()):
            return False
        race.advance()
        self._set_targets()
        return True

    def _set_targets(self) -> None:
        contending = set(self.race.contending.tolist())
        for place, run in enumerate(self._by_place):
            run.study.runs_ahead = place in contending
        for place in self.race.drawing.tolist():
            self._by_place[place].study.limit(self.race.target(), is_final=False)

    def _draws(self, place: int, start: int, stop: int) -> Floats:
        return used_draws(self._by_place[place], 0, start, stop).values
