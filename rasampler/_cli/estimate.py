"""`rasampler estimate`: the mean of each chosen column of a file."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .. import GuaranteeWarning, Result, Results, psi_estimate
from .._api.asked import asked_of, with_delta
from .._api.existing_result import result_of
from .._api.goals import question_for_existing
from .._keys import key_text
from .._notes import message_of
from .._numbers import probability
from .._options import Options
from .._report.results import Sweep
from .._sampling.seeds import seed_as_int, seed_for_key
from .messages import say_notes
from .per_output import given_options, options_of
from .reading import read_draws

MOST_GROUPS = 10_000


def results(arguments: argparse.Namespace) -> Result | Results | Sweep:
    columns = _columns(arguments)
    options = given_options(arguments, arguments.column, "--column")
    if arguments.delta is None or options.keys() <= {"threshold"}:
        raise ValueError(
            "estimate needs both --delta and --c, or in place of --c one of --upper, --sd, --kurtosis and --method "
            "bernoulli. With no guarantee, there is --method clt, or --lam for a plain estimate."
        )
    outputs = None if len(columns) == 1 else columns
    given = cast(Options, (options if outputs else options_of(columns[0], options)) | {"log": arguments.log})
    delta = probability("delta", arguments.delta)
    questions = with_delta(asked_of(given, outputs), delta)
    if arguments.joint and len(questions) == 1 and arguments.by is None:
        raise ValueError("--joint splits delta among several columns. Give --column more than once, or drop --joint.")
    asked = []
    for each in questions:  # before a long read
        with _naming(column := each.target.picks[0] if outputs else columns[0], columns):
            asked.append((each, column, question_for_existing(each).method))
    groups, doubts = _groups(arguments, columns)
    delta /= len(questions) * len(groups) if arguments.joint else 1
    table_seed = seed_as_int(arguments.seed)
    found = Sweep({group: Results() for group in groups})
    for (group, draws), (question, column, method) in itertools.product(groups.items(), asked):
        with _naming(column, columns, group), warnings.catch_warnings():
            warnings.simplefilter("ignore", GuaranteeWarning)  # the result's notes say the same
            seed = table_seed if group is None else seed_for_key(table_seed, key_text(group))
            is_shuffled = method.bets or arguments.seed is not None
            (own,) = with_delta([question], delta)
            result = result_of([draws[columns.index(column)]], own, seed if is_shuffled else None)
        if result.seed is not None:
            result = replace(result, seed=table_seed)  # the one that --seed takes, to repeat the whole table
        found[group][question.key] = (
            replace(result, guaranteed=False, notes=(*doubts, *result.notes)) if doubts else result
        )
    if questions[0].stored_name is not None:
        return found[None] if arguments.by is None else found
    return found[None][None] if arguments.by is None else Results({group: each[None] for group, each in found.items()})


def _groups(arguments: argparse.Namespace, columns: list[str | None]) -> tuple[dict[Any, list[Any]], list[str]]:
    """Return the columns of each group that --by names, or of all the rows under None; and any doubts."""
    if arguments.by is None:
        read = read_draws(arguments, arguments.file, columns)
        return {None: read.columns}, read.doubts
    by = list(dict.fromkeys(arguments.by))
    if not arguments.column or not set(by).isdisjoint(columns):
        raise ValueError("--by names the column of groups. Name another, that of the draws, with --column.")
    labels: list[dict[str, int]] = [{} for _ in by]
    arrays = read_draws(arguments, arguments.file, [*columns, *by], labels).columns
    draws, label_numbers = arrays[: len(columns)], arrays[len(columns) :]
    order = np.lexsort(label_numbers[::-1])  # which is stable, and sorts by its last key first
    numbers = np.column_stack(label_numbers)[order].astype(int)
    starts = np.flatnonzero(np.diff(numbers, axis=0, prepend=-1).any(axis=1))
    if len(starts) > MOST_GROUPS:
        raise ValueError(f"--by {' '.join(by)} has {len(starts):,} values, and the limit is {MOST_GROUPS:,} groups.")
    groups = {}
    texts = list(map(list, labels))
    for row, chosen in zip(numbers[starts], np.split(order, starts[1:]), strict=True):
        key = tuple(each[number] for each, number in zip(texts, row, strict=True))
        groups[key if key[1:] else key[0]] = [array[chosen] for array in draws]
    return groups, []


def plain_report(arguments: argparse.Namespace) -> str:
    others = arguments.delta is not None or arguments.seed is not None or arguments.plot is not None or arguments.by
    if others or arguments.log or arguments.joint or given_options(arguments, arguments.column, "--column"):
        raise ValueError(
            "--lam gives a plain estimate, with no --delta, bound, --method, --log, --joint, --seed or --plot. "
            "Leave out one side."
        )
    columns = _columns(arguments)
    found = {}
    for column, draws in zip(columns, read_draws(arguments, arguments.file, columns).columns, strict=True):
        with _naming(column, columns), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GuaranteeWarning)
            value = psi_estimate(draws, arguments.lam)
        say_notes(f"{_label(column, columns)}{warning.message}" for warning in caught)
        found[column] = {"estimate": value, "lam": float(arguments.lam), "n_draws": len(draws)}
    if arguments.json:
        return json.dumps(found if len(columns) > 1 else found[columns[0]])
    if len(columns) == 1:
        return f"{found[columns[0]]['estimate']:.12g}"
    return "\n".join(f"{name}: {each['estimate']:.12g}" for name, each in found.items())


def _columns(arguments: argparse.Namespace) -> list[str | None]:
    return list(dict.fromkeys(arguments.column or [None]))


def _label(column: str | None, columns: Sequence[str | None]) -> str:
    return f"Column {column!r}: " if len(columns) > 1 else ""


@contextlib.contextmanager
def _naming(column: str | None, columns: Sequence[str | None], group: str | None = None) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(
            (f"Group {group!r}: " if group is not None else "") + _label(column, columns) + message_of(error)
        ) from None
