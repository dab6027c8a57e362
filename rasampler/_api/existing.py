"""The public functions for draws that exist already."""

from __future__ import annotations

import functools
import reprlib
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._audit.rows import row_findings
from .._estimator.draws import Draws, Floats
from .._kept.rows import OWN_COLUMNS
from .._notes import refusal
from .._report.fields import new_source
from .._report.kept_draws import DoubtedDraws, StoppedDraws
from .._report.result import Result, result_from, warn, with_details
from .._report.results import Results
from .._rules.base import Findings, Goal, SideStreams
from .._rules.bernoulli import verdict_on_counts
from .._rules.methods import METHODS, rule_for
from .._rules.sizes import SIZES
from .._sampling.layout import Layout
from .._sampling.seeds import seed_as_int, side_stream
from .._sampling.values import checked_values
from . import arguments as check
from .for_each import FOR_EACH, for_each
from .goals import assumptions, goal_and_support, level_of
from .options import Number
from .questions import questions_of
from .requests import naming, output_names, shared_delta

_KEPT_COLUMNS = set(OWN_COLUMNS) - {"seed"}  # which every kept file has
_DOUBTED = "The run that made these draws found fault with its sampler, so the result is not guaranteed. See its notes."
_NOT_FIXED = (
    "The method that was asked for needs a number of draws that was fixed in advance, and their run may have stopped "
    "because of what it had seen. So the sequential method was used."
)
_REORDERED = "These draws of a run have been sorted, so the result is not guaranteed. Give them in the run's order."


def from_draws(
    values: Any,
    delta: float,
    c: Number = None,
    *,
    lower: Number = None,
    upper: Number = None,
    sd: Number = None,
    kurtosis: Number = None,
    method: Any = None,
    log: bool = False,
    seed: Any = None,
    quantile: Any = None,
    threshold: Number = None,
    outputs: Iterable[Any] | None = None,
    joint: bool = False,
) -> Any:
    """Estimate the mean from draws that exist already, as closely as their number allows.

    The draws must be independent, and their number must not have been chosen by looking at them. They may be sorted.
    A result's `draws`, or a table of kept draws, may have any number: they get the interval that holds at any stop.

    Parameters
    ----------
    values
        The draws, or with `log` their logarithms. With `outputs`, a DataFrame or a mapping of columns.
    delta
        As for `approximate`, and so are the bounds, `method`, `log`, `quantile`, `threshold`, `outputs` and `joint`.
        For a mean, give at least one assumption, or ``method="clt"``.
    seed
        Shuffles the draws. "sequential", the default for anything but `c` alone, always shuffles them, and
        reports the seed. The other methods do not depend on their order, and shuffle only if a seed is given.

    Examples
    --------
    >>> import numpy as np
    >>> draws = np.random.default_rng(1).exponential(2.0, 2966)
    >>> round(from_draws(draws, delta=0.05, c=1.0).eps, 3)
    0.05
    >>> low, high = from_draws(draws - 5, delta=0.05, kurtosis=10, seed=1).interval
    >>> low < -3 < high
    True
    """
    if isinstance(c, str) and c == "estimate":
        raise refusal('<c="estimate"> needs fresh draws. For an answer with no assumption, use <method="clt">.')
    bounds = {"c": c, "lower": lower, "upper": upper, "sd": sd, "kurtosis": kurtosis}
    given = dict.fromkeys(FOR_EACH) | bounds | {"method": method, "log": log, "quantile": quantile}
    given |= {"delta": delta, "threshold": threshold, "joint": joint}
    questions = questions_of(given, names := output_names(outputs))
    if questions[0].stored_name is None:
        if joint:
            raise refusal("<joint=True> splits delta among several results, and there is one. Leave it out.")
        return result_of(values, questions[0].given, seed)
    values = list(values) if isinstance(values, Iterator) else values
    results = Results()
    # One seed repeats every shuffle, and one source makes arithmetic count the rows once.
    seed = seed_as_int(seed) if names else seed
    source = new_source()
    for each in questions:
        with naming("Output" if names else "Level", each.key):
            own = {**each.given, "delta": shared_delta(given, len(questions))}
            results[each.key] = result_of(_column(values, each.pick) if names else values, own, seed, source)
    return results


def from_counts(
    successes: Any, trials: Any, delta: float, *, threshold: float | None = None, joint: bool = False
) -> Any:
    """Estimate a chance from 0/1 draws that were only counted, by Clopper and Pearson's exact interval.

    The trials must be independent, and their number must not have been chosen by looking at them.

    Parameters
    ----------
    successes
        A whole number. For a mapping or a pandas Series of them, the call returns `Results` with its keys.
    trials
        A whole number, or one for each key.
    delta
        As for `approximate`, and so are `threshold` and `joint`.

    Examples
    --------
    >>> round(from_counts(0, 3000, 0.05).interval[1], 5)
    0.00123
    """
    if not hasattr(successes, "items"):
        n = check.whole_number("trials", trials, 1, 2**53)
        goal = assumptions({"delta": delta, "method": next(name for name, row in METHODS.items() if row.is_binary)})[0]
        verdict = verdict_on_counts(n, check.whole_number("successes", successes, 0, n), goal.delta)
        return result_from(verdict, list, _with_threshold(goal, threshold, log=False), None, 0.0, "complete")
    counts = dict(successes.items())
    results = Results()
    each = for_each({"trials": dict(trials.items()) if hasattr(trials, "items") else trials}, counts, "key", ["trials"])
    delta = shared_delta({"delta": delta, "joint": joint}, len(counts))
    for key, count in counts.items():
        with naming("Key", key):
            results[key] = from_counts(count, each[key]["trials"], delta, threshold=threshold)
    return results


def _with_threshold(goal: Goal, threshold: Any, *, log: bool) -> Goal:
    if threshold is not None and not METHODS[goal.method].is_proven:
        raise refusal(
            f'<method="{goal.method}"> proves nothing, so it takes no <threshold>. Give a bound in its place.'
        )
    return goal if threshold is None else replace(goal, threshold=level_of("threshold", threshold, log))


def _column(table: Any, name: Any) -> Any:
    if not hasattr(table, "keys"):
        raise TypeError(
            f"With outputs, values must be a DataFrame or a mapping of columns, not a {type(table).__name__}."
        )
    if name not in (names := list(table.keys())):
        raise ValueError(f"There is no such column. Choose from {reprlib.repr(names)}.")
    return table[[*_KEPT_COLUMNS, name]] if _is_kept_table(table) else table[name]


def result_of(values: Any, given: Mapping[str, Any], seed: Any, source: str | None = None) -> Result:
    began = time.perf_counter()
    threshold = given.get("threshold")
    given = {**given, "threshold": None}
    values, table_notes = _kept_column(values) if _is_kept_table(values) else (values, ())
    if is_stopped := isinstance(values, StoppedDraws):
        if given.get("method") in SIZES:
            table_notes = (*table_notes, _NOT_FIXED)
            given["method"] = "sequential"
        goal, support = goal_and_support(
            given | {"max_draws": max(np.size(values), 1)}, timed=False, layout=Layout(True)
        )
    else:
        goal, support = assumptions(given, fresh_draws=False)
    if (on_existing := _as_a_run if is_stopped else METHODS[goal.method].on_existing) is None:
        raise refusal(f'<method="{goal.method}"> needs fresh draws. Leave the method out.')
    shown = _with_threshold(goal, threshold, log=support.log)
    chosen = seed_as_int(seed) if (seed is not None or METHODS[goal.method].bets) and not is_stopped else None
    draws = checked_values(np.asarray(values) if is_stopped else values, support)
    notes, doubts = row_findings(draws)
    if is_stopped and notes:
        notes = ()
        doubts = (_REORDERED,)
    notes = (*notes, *table_notes)
    doubts = doubts + ((_DOUBTED,) if isinstance(values, DoubtedDraws) else ())
    if chosen is not None:
        draws = draws.taken(side_stream(chosen, "shuffle").permutation(len(draws)))
    verdict, history = on_existing(goal, functools.partial(side_stream, chosen or 0), draws)
    verdict = replace(verdict, notes=(*verdict.notes, *notes), doubts=(*verdict.doubts, *doubts))
    warn(verdict.doubts)
    elapsed = time.perf_counter() - began
    result = result_from(verdict, history, shown, chosen, elapsed, "complete", log=support.log, source=source)
    return with_details(result, is_shuffled=chosen is not None)


def _as_a_run(goal: Goal, streams: SideStreams, draws: Draws) -> Findings:
    """Bet on the draws in their order, for the interval that holds at any stop."""
    rule = rule_for(goal, streams)
    while (room := rule.wanted() - rule.n) > 0:
        rule.tell(draws[rule.n : rule.n + room])
    return rule.verdict(), rule.history


def _is_kept_table(table: Any) -> bool:
    return set(getattr(table, "columns", ())) >= _KEPT_COLUMNS


def _kept_column(table: Any) -> tuple[Floats, tuple[str, ...]]:
    """Return the draws of a kept file that pandas has read, in their order, up to the first gap."""
    names = [name for name in table.columns if name not in OWN_COLUMNS]
    if len(names) != 1:
        raise ValueError(f"The table has the outputs {names}. Leave out all but one of those columns.")
    indices, places = np.unique(np.asarray(table["index"]), return_index=True)
    column: Floats = np.asarray(table[names[0]], float)[places[indices == np.arange(len(indices))]]
    if len(indices) < len(table) or not len(column):
        raise ValueError(
            "The table must be one whole kept file: it has an index twice, or lacks draw 0. "
            "To pool files, use `rasampler estimate`."
        )
    note = (
        "A table does not show whether its run was guaranteed, or why it stopped, so it gets the wider interval that "
        "holds at any stop. `rasampler estimate` on the file knows both."
    )
    gap = f"The table has a gap after {len(column):,} draws, so later ones are not used."
    return column.view(StoppedDraws), (note, *([gap] if len(column) < len(table) else []))
