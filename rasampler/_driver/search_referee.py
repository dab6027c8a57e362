"""Runs a search along ordered samplers. It opens one at a time, and the side of each result chooses the next."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import SamplerError
from .._report.limit import Limit
from .._report.result import Result, Status
from .referee import Concluded, OpenRuns, Referee


def most_steps(samplers: int) -> int:
    """Return ⌈log₂(k + 1)⌉, since the answer is one of k samplers or none."""
    return samplers.bit_length()


class SearchReferee(Referee):
    """The answer's place is from `first` to `last`, where the place after the last sampler's stands for none."""

    def __init__(self, limit: Limit, keys: Sequence[Any], open_runs: OpenRuns) -> None:
        self._limit = limit
        self._keys = keys
        self._open_runs = open_runs
        self.first = 0
        self.last = len(keys)
        super().__init__([keys[self._middle]], open_runs)

    @property
    def _middle(self) -> int:
        return (self.first + self.last) // 2

    def advance(self) -> bool:
        if self.first == self.last or (result := self._result_of_step()) is None:
            return False
        if self._limit.seems_met_by(result):
            self.last = self._middle
        else:
            self.first = self._middle + 1
        if self.first < self.last:
            self.runs |= self._open_runs([self._keys[self._middle]])
        return True

    def answers(self, of_runs: Mapping[Any, Concluded], ending: Status) -> Mapping[Any, Concluded]:
        return {key: of_runs[key] for key in self._keys if key in of_runs}

    def _result_of_step(self) -> Result | None:
        run = self.runs[self._keys[self._middle]]
        if run.ended is not None:
            with contextlib.suppress(SamplerError):  # the search ends, and the call raises it with the sampler's key
                result = run.concluded("complete")[0]
                assert isinstance(result, Result)
                return result
        return None
