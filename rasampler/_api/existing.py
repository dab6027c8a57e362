"""The public functions for draws that exist already."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._notes import refusal
from .._numbers import one_of, whole_number
from .._options import Number, Options, Word
from .._report.fields import new_source
from .._report.result import result_from
from .._report.results import Results
from .._rules.bernoulli import verdict_on_counts
from .._sampling.outputs import WHOLE
from .._sampling.seeds import seed_as_int
from .._targets.mean import Mean
from .._targets.target import Target
from .asked import Asked, asked_of, listed_outputs, shared_delta, with_delta
from .existing_ids import combined_columns, unnamed_ids
from .existing_per import COMBINES, explaining_draws, said_to_be_combined
from .existing_result import result_of, with_threshold
from .existing_tables import column_in
from .for_each import naming, values_for_each
from .goals import question_for_existing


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
    target: Target | Mapping[Any, Target] | None = None,
    one_sided: Word = None,
    per: Any = None,
    combine: str = "mean",
) -> Any:
    """Estimate the mean, or another target, from draws that exist already, as closely as their number allows.

    The draws must be independent, and their number must not have been chosen by looking at them. They may be sorted.
    A result's `draws`, or a table of kept draws, may have any number: they get the interval that holds at any stop.

    Parameters
    ----------
    values
        The draws, or with `log` their logarithms. With `outputs`, or a target that names some, a DataFrame, a
        mapping of columns, a list of rows, or an array with a column for each position.
    delta
        As for `approximate`, and so are the bounds, `method`, `log`, `target`, `quantile`, `threshold`, `one_sided`,
        `outputs` and `joint`. For a mean, give at least one assumption, or ``method="clt"``.
    seed
        Shuffles the draws. "sequential", the default for anything but `c` alone, always shuffles them, and
        reports the seed. The other methods do not depend on their order, and shuffle only if a seed is given.
    per
        A column of ids. The rows that share one make one draw, and the bounds are about those draws. The name "rows"
        then gives a group's size, unless the table has such a column. Without `per`, a table's other columns are
        checked, and the guarantee is withdrawn if rows that share an id agree more than chance explains.
    combine
        How `per` makes a draw of its rows: their "mean", their "sum", or the "last" of them.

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
    given: Options = {"delta": delta, "c": c, "lower": lower, "upper": upper, "sd": sd, "kurtosis": kurtosis}
    given |= {
        "method": method,
        "log": log,
        "quantile": quantile,
        "threshold": threshold,
        "joint": joint,
        "one_sided": one_sided,
    }
    asked = asked_of(given, listed_outputs(outputs), target)
    if joint and asked[0].noun is None:
        raise refusal("<joint=True> splits delta among several results, and there is one. Leave it out.")
    values = list(values) if isinstance(values, Iterator) else values
    if one_of("combine", combine, COMBINES) != "mean" and per is None:
        raise ValueError("combine says how per makes one draw of several rows. Give per, with the column of ids.")
    picks = list(dict.fromkeys(pick for each in asked for pick in each.target.picks))
    is_table = picks[0] is not WHOLE
    if per is not None:
        columns = combined_columns(values, picks, per, combine, log=log)
        values = columns if is_table else columns[WHOLE]
    ids = unnamed_ids(values, picks) if is_table and per is None else []
    # One seed repeats every shuffle, and one source makes arithmetic count the rows once.
    seed = seed_as_int(seed) if is_table and asked[0].noun is not None else seed
    source = new_source()
    results = Results()
    for each in with_delta(asked, shared_delta(given, len(asked))):
        with explaining_draws(per, combine), each.naming():
            picked = [column_in(values, pick) if is_table else values for pick in each.target.picks]
            result = result_of(picked, each, seed, source, ids)
        results[each.key] = result if per is None else said_to_be_combined(result, per, combine)
    return results[None] if asked[0].noun is None else results


def from_counts(
    successes: Any,
    trials: Any,
    delta: float,
    *,
    threshold: float | None = None,
    joint: bool = False,
    one_sided: str | None = None,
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
        As for `approximate`, and so are `threshold`, `one_sided` and `joint`.

    Examples
    --------
    >>> round(from_counts(0, 3000, 0.05).interval[1], 5)
    0.00123
    """
    if not hasattr(successes, "items"):
        n = whole_number("trials", trials, 1, 2**53)
        question = question_for_existing(Asked(Mean(), {"delta": delta, "method": "bernoulli", "one_sided": one_sided}))
        verdict = verdict_on_counts(n, whole_number("successes", successes, 0, n), question.goal)
        return result_from(verdict, list, with_threshold(question, threshold), None, 0.0, "complete")
    counts = dict(successes.items())
    results = Results()
    each = values_for_each("trials", dict(trials.items()) if hasattr(trials, "items") else trials, counts, "key")
    delta = shared_delta({"delta": delta, "joint": joint}, len(counts))
    for key, count in counts.items():
        with naming("Key", key):
            results[key] = from_counts(count, each[key], delta, threshold=threshold, one_sided=one_sided)
    return results
