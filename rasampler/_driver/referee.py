"""Decides which samplers of a call draw, and how far. Other referees change what this one leaves to each run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._report.result import Result, Status
from .._report.results import Results
from .progress import Watched
from .run import Run

# Opens the runs of the samplers with these keys, and returns them in that order.
OpenRuns = Callable[[Sequence[Any]], dict[Any, Run]]
Concluded = tuple[Result | Results, list[str]]  # with its warnings


class Referee:
    """This one lets each run go on to its own end, as in a sweep."""

    takes_turns = False  # the runs are needed side by side, so none may have the workers to itself

    def __init__(self, keys: Sequence[Any], open_runs: OpenRuns) -> None:
        self.runs = open_runs(keys)  # `advance` may add more

    def wanted(self, active: list[Run]) -> list[Run]:
        """Return the runs that have work to do now, or may soon."""
        return active

    def advance(self) -> bool:
        """Act on the draws that have come in, and tell whether anything changed."""
        return False

    def watched(self) -> Sequence[Watched]:
        """Return the studies that the caller is waiting for."""
        return list(self.runs.values())

    def answers(self, of_runs: Mapping[Any, Concluded], ending: Status) -> Mapping[Any, Concluded]:
        """Return what the caller gets, from what the runs that did not fail have concluded."""
        return of_runs

    def is_finished(self, key: Any) -> bool:
        """Tell whether the answer with this key had all the draws that it needed."""
        return not self.runs[key].unfinished
