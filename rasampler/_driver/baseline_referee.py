"""Compares samplers with a baseline. Each has a study of its own, which is told the differences of their draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats
from .._notes import about, has_doubt
from .._report.differences import with_notes_of
from .._report.kept_draws import DoubtedDraws, StoppedDraws
from .._report.result import Result, Status, with_details
from .._report.results import Results
from .._sampling.collector import Collector
from .._sampling.task import Task
from .conclusion import Ending, conclude, sampler_error
from .lockstep import LockstepReferee, used_draws
from .opening import fresh_record
from .referee import Concluded, OpenRuns
from .request import Request
from .run import Run
from .study import StudyCore


@dataclass(frozen=True)
class BaselineTerms:
    baseline: Any  # its key
    requests: Mapping[Any, Request]  # for each other key, the questions about its differences
    is_paired: bool
    shows_draws: bool  # the caller gave `keep`


@dataclass(eq=False)
class _Comparison:
    request: Request
    study: StudyCore
    subject: str
    was_told_of_atol: bool = False
    was_warned: bool = False

    @property
    def unfinished(self) -> bool:
        return bool(self.study.unfinished)

    def wanted(self) -> int:
        return max((feed.wanted() for feed in self.study.unfinished), default=0)


class BaselineReferee(LockstepReferee):
    def __init__(self, terms: BaselineTerms, keys: Sequence[Any], open_runs: OpenRuns) -> None:
        self._terms = terms
        super().__init__(keys, open_runs, is_paired=terms.is_paired)

    def watched(self) -> list[_Comparison]:
        return list(self._comparisons.values())

    def is_finished(self, key: Any) -> bool:
        return not self._comparisons[key].unfinished

    def answers(self, of_runs: Mapping[Any, Concluded], ending: Status) -> Mapping[Any, Concluded]:
        self._start_again()
        if self._terms.baseline not in of_runs:
            return {}
        of_baseline, warnings = of_runs[self._terms.baseline]
        answers = {}
        for key in (key for key in self._comparisons if key in of_runs):
            own, own_warnings = of_runs[key]
            result, more = self._concluded(key, own, of_baseline, ending)
            answers[key] = result, [*warnings, *own_warnings, *more]
            warnings = []  # those of the baseline are given once
        return answers

    def _begin(self) -> None:
        self._baseline = self.runs[self._terms.baseline]
        self._comparisons = {
            key: _Comparison(
                request, StudyCore(request, fresh_record(request, self.runs[key].record.seed)), self.runs[key].subject
            )
            for key, request in self._terms.requests.items()
        }
        self._set_targets()

    def _needs_draws(self) -> bool:
        return any(comparison.unfinished for comparison in self._comparisons.values())

    def _judge(self) -> bool:
        if not any([self._tell(self.runs[key], comparison) for key, comparison in self._comparisons.items()]):  # noqa: C419
            return False
        self._set_targets()
        return True

    def _tell(self, run: Run, comparison: _Comparison) -> bool:
        """Pass on the differences that its rules want and both runs have, and tell whether there were any."""
        study = comparison.study
        parts = {}
        for feed in study.unfinished:
            output = feed.outputs[0]
            start = feed.rule.n
            stop = min(feed.wanted(), *(each.study.feed_of[output].rule.n for each in (run, self._baseline)))
            if stop > start:
                collector = Collector(output, comparison.request.columns[output], Task(start, stop, {output: range(0)}))
                collector.add(start, Draws(self._differences(run, output, start, stop)))
                parts[output] = collector.finished()
        if parts:
            study.accept(parts)
        if failure := study.failure():
            error = sampler_error(comparison.request, run.record.seed, failure)
            error.args = (about(run.subject, error.args[0]),)
            raise error
        return bool(parts)

    @np.errstate(over="ignore")  # the study refuses what is not finite
    def _differences(self, run: Run, output: int, start: int, stop: int) -> Floats:
        return used_draws(run, output, start, stop).values - used_draws(self._baseline, output, start, stop).values

    def _set_targets(self) -> None:
        """The baseline goes as far as the dearest comparison, and its draws serve them all."""
        targets = [(self.runs[key], comparison.wanted()) for key, comparison in self._comparisons.items()]
        for run, target in [*targets, (self._baseline, max(target for _, target in targets))]:
            run.study.runs_ahead = target > 0
            if target:
                run.study.limit(target, is_final=False)

    def _concluded(self, key: Any, own: Result | Results, of_baseline: Result | Results, status: Status) -> Concluded:
        comparison, run = self._comparisons[key], self.runs[key]
        ending = Ending(status, run.elapsed, (), comparison.was_told_of_atol, comparison.was_warned)
        found, warnings = conclude(comparison.request, comparison.study, None, ending, None)
        results = []
        for output, parts in enumerate(zip(*map(_listed, (found, own, of_baseline)), strict=True)):
            result = with_notes_of(*parts)
            if self._terms.shows_draws:
                kind = DoubtedDraws if has_doubt(result.notes) else StoppedDraws
                result = with_details(result, draws=self._differences(run, output, 0, result.n_draws).view(kind))
            results.append(result)
        shaped = Results(zip(found, results, strict=True)) if isinstance(found, Results) else results[0]
        return shaped, [about(run.subject, warning) for warning in warnings]


def _listed(result: Result | Results) -> list[Result]:
    return list(result.values()) if isinstance(result, Results) else [result]
