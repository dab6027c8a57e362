"""How many draws any target would take, found by running its own rule on rows like those of a pilot."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._estimator.draws import Draws, Floats, from_columns
from .._rules.base import Rule
from .._sampling.seeds import side_stream
from .._sampling.values import admitted
from .._targets.question import Question

_RUNS = 9
_MOST_DRAWS = 2**20  # in all the runs together; beyond that the rule's own forecast is good
_ROWS_TO_CHECK = 2**18
Rows = Callable[[np.random.Generator, int], list[Floats]]  # gives a column for each output of the target


@dataclass(frozen=True)
class Forecast:
    draws: int
    is_contradicted: bool  # most runs found that the draws break a bound


def forecast(question: Question, rows: Rows) -> Forecast:
    rules = []
    for seed in range(_RUNS):
        rules.append(_run(question, rows, seed))
        if sum(rule.n for rule in rules) >= _MOST_DRAWS:
            break
    counts = [rule.forecast() if rule.n < rule.wanted() else rule.n for rule in rules]
    doubted = sum(bool(rule.verdict().doubts) for rule in rules)
    return Forecast(round(statistics.mean(counts)), 2 * doubted > len(rules))


def breaks_a_bound(question: Question, rows: Rows) -> bool:
    """Look at far more rows than a short run would. The question must be one for draws that exist already."""
    if question.method.on_existing is None:
        return False
    draws = as_told(question, rows(np.random.default_rng(0), _ROWS_TO_CHECK))
    verdict, _ = question.method.on_existing(question.goal, functools.partial(side_stream, 0), draws)
    return bool(verdict.doubts) or any(getattr(note, "code", None) == "bound" for note in verdict.notes)


def as_told(question: Question, columns: Sequence[Floats]) -> Draws:
    """Turn a column for each output into what the rule is told, or refuse a draw that is out of range."""
    by_pick = {pick: (Draws(values), None) for pick, values in zip(question.target.picks, columns, strict=True)}
    return from_columns([admitted(each.numbers(by_pick), each.support, each.label) for each in question.columns])


def rows_like(columns: Sequence[Floats]) -> Rows:
    """Several outputs are resampled by whole rows, which keeps what they have to do with each other."""
    if len(columns) == 1:
        return _smoothed(np.sort(columns[0]))

    def rows(rng: np.random.Generator, size: int) -> list[Floats]:
        chosen = rng.integers(len(columns[0]), size=size)
        return [column[chosen] for column in columns]

    return rows


def _run(question: Question, rows: Rows, seed: int) -> Rule:
    rng = np.random.default_rng(seed)
    rule = question.rule(functools.partial(side_stream, seed))
    while rule.n < min(rule.wanted(), _MOST_DRAWS):
        rule.tell(as_told(question, rows(rng, min(rule.wanted() - rule.n, 2**16))))
    return rule


def _smoothed(ordered: Floats) -> Rows:
    """Plain resampling would repeat values that are all different, and a quantile ends far sooner on such ties.

    So only the extremes and the values that do repeat are kept as they are. The others are spread between knots.
    """
    steps = ordered[1:] != ordered[:-1]
    is_kept = ~(np.append(steps, False) & np.insert(steps, 0, False))
    is_finite = np.isfinite(ordered)
    edges = np.flatnonzero(is_kept & (np.append(steps, True) | np.insert(steps, 0, True)))
    knots = np.union1d(_knots(len(ordered)), np.concatenate([edges, np.flatnonzero(is_finite)[:1]]))
    knots = np.union1d(knots[is_finite[knots]], np.flatnonzero(is_finite)[-1:])

    def rows(rng: np.random.Generator, size: int) -> list[Floats]:
        ranks = rng.integers(len(ordered), size=size)
        values = ordered[ranks]
        if (is_moved := ~is_kept[ranks]).any():
            places = ranks[is_moved] + rng.uniform(-0.5, 0.5, int(is_moved.sum()))
            values[is_moved] = np.interp(places, knots, ordered[knots])
        return [values]

    return rows


def _knots(n: int) -> list[int]:
    """Return ranks that are far enough apart to show a density, and closer in the tails, where it changes quickly."""
    ranks = [0]
    while (rank := ranks[-1] + max(round(ranks[-1] ** 0.8), 1)) < 0.45 * n:
        ranks.append(rank)
    return [*ranks, *(n - 1 - rank for rank in ranks)]
