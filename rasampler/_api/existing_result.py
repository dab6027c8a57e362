"""One question's result from draws that exist already."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._audit.agreement import agreement_doubts
from .._audit.id_columns import IdColumn
from .._audit.rows import row_findings
from .._estimator.draws import Draws, from_columns
from .._notes import refusal
from .._numbers import on_scale_of_draws
from .._report.kept_draws import DoubtedDraws, StoppedDraws
from .._report.result import Result, result_from, warn, with_details
from .._rules.base import Findings, SideStreams
from .._rules.sizes import SIZES
from .._sampling.columns import Converted
from .._sampling.layout import Layout
from .._sampling.seeds import seed_as_int, side_stream
from .._sampling.thinning import as_floats
from .._sampling.values import Support, admitted, converted_values
from .._targets.question import Question
from .asked import Asked
from .existing_tables import is_kept_table, kept_column
from .goals import question_for_existing, question_for_run

_DOUBTED = "The run that made these draws found fault with its sampler, so the result is not guaranteed. See its notes."
_NOT_FIXED = (
    "The method that was asked for needs a number of draws that was fixed in advance, and their run may have stopped "
    "because of what it had seen. So the sequential method was used."
)
_REORDERED = "These draws of a run have been sorted, so the result is not guaranteed. Give them in the run's order."


def result_of(
    picked: Sequence[Any], asked: Asked, seed: Any, source: str | None = None, unnamed_ids: Sequence[IdColumn] = ()
) -> Result:
    """`picked` has the values of each output that the target takes, and `unnamed_ids` are from the same table."""
    began = time.perf_counter()
    read = [kept_column(each) if is_kept_table(each) else (each, ()) for each in picked]
    picked = [list(values) if isinstance(values, Iterator) else values for values, _ in read]
    notes = list(dict.fromkeys(note for _, table_notes in read for note in table_notes))
    is_stopped = any(isinstance(values, StoppedDraws) for values in picked)
    if is_stopped and asked.given.get("method") in SIZES:
        notes.append(_NOT_FIXED)
        asked = replace(asked, given=asked.given | {"method": "sequential"})
    question = _question_for_stopped(asked, np.size(picked[0])) if is_stopped else question_for_existing(asked)
    if not is_stopped and question.method.on_existing is None:
        raise refusal(f'<method="{question.goal.method}"> needs fresh draws. Leave the method out.')
    shown = with_threshold(question, asked.given.get("threshold"))
    draws, row_notes, doubts = checked_rows(question, picked)
    if not is_stopped:
        doubts = [*_agreement_doubts(unnamed_ids, picked, len(draws)), *doubts]
    if is_stopped and row_notes:
        row_notes, doubts = [], [_REORDERED]
    if any(isinstance(values, DoubtedDraws) for values in picked):
        doubts.append(_DOUBTED)
    chosen = seed_as_int(seed) if (seed is not None or question.method.bets) and not is_stopped else None
    if chosen is not None:
        draws = draws.taken(side_stream(chosen, "shuffle").permutation(len(draws)))
    streams = functools.partial(side_stream, chosen or 0)
    if is_stopped or question.method.on_existing is None:
        verdict, history = _as_a_run(question, streams, draws)
    else:
        verdict, history = question.method.on_existing(question.goal, streams, draws)
    if math.isnan(verdict.point.estimate) and verdict.doubts:  # the draws leave nothing to estimate
        raise ValueError(verdict.doubts[0])
    verdict = replace(verdict, notes=(*verdict.notes, *row_notes, *notes), doubts=(*verdict.doubts, *doubts))
    warn((*verdict.doubts, *verdict.warnings))
    result = result_from(verdict, history, shown, chosen, time.perf_counter() - began, "complete", source=source)
    return with_details(result, is_shuffled=chosen is not None)


def with_threshold(question: Question, threshold: Any) -> Question:
    if threshold is None:
        return question
    if not question.method.is_proven:
        raise refusal(
            f'<method="{question.goal.method}"> proves nothing, so it takes no <threshold>. Give a bound in its place.'
        )
    return replace(
        question, goal=replace(question.goal, threshold=on_scale_of_draws("threshold", threshold, question.log))
    )


def _question_for_stopped(asked: Asked, n: int) -> Question:
    given = asked.given | {"threshold": None, "max_draws": max(n, 1)}
    return question_for_run(replace(asked, given=given), timed=False, layout=Layout(True), is_stopped=True)


def checked_rows(question: Question, picked: Sequence[Any]) -> tuple[Draws, list[str], list[str]]:
    """Return the draws that the rule is to be told, and the notes and doubts on their independence."""
    plain = (np.asarray(values) if isinstance(values, StoppedDraws) else values for values in picked)
    by_pick = dict(zip(question.target.picks, map(converted_values, plain), strict=True))
    if len(lengths := {len(draws) for draws, problem in by_pick.values() if not problem}) > 1:
        raise ValueError(
            f"The columns have {min(lengths):,} and {max(lengths):,} values. Give each one for every draw."
        )
    columns = [
        admitted(column.numbers(by_pick), column.support, column.label if len(by_pick) > 1 else "")
        for column in question.columns
    ]
    # A transform can hide a pattern, as an indicator does, or make one out of rows that were only sorted.
    is_plain = all(column.transform is None for column in question.columns)
    findings = [row_findings(each) for each in (columns if is_plain else map(_finite, by_pick.values()))]
    notes = [note for of_column, _ in findings for note in of_column]
    doubts = [] if notes else [doubt for _, of_column in findings for doubt in of_column]
    return from_columns(columns), notes[:1], doubts[:1]


def _agreement_doubts(unnamed_ids: Sequence[IdColumn], picked: Sequence[Any], n: int) -> list[str]:
    # A mapping can hold sequences of any length, which are then no columns of this table.
    if not (columns := [column for column in unnamed_ids if len(column.groups) <= n]):
        return []
    return agreement_doubts(columns, [as_floats(_finite(converted_values(values))) for values in picked])


def _finite(converted: Converted) -> Draws:
    return Support(allows_infinite=True).admit(converted[0])[0]


def _as_a_run(question: Question, streams: SideStreams, draws: Draws) -> Findings:
    """Bet on the draws in their order, for the interval that holds at any stop."""
    rule = question.rule(streams)
    while (room := rule.wanted() - rule.n) > 0:
        rule.tell(draws[rule.n : rule.n + room])
    return rule.verdict(), rule.history
