"""`rasampler estimate`: each target, or the mean of each chosen column, from a file."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .. import GuaranteeWarning, Result, Results, psi_estimate
from .._api.asked import Asked, asked_of, shared_delta, with_delta
from .._api.existing_result import result_of, with_threshold
from .._api.goals import question_for_existing
from .._keys import key_text
from .._notes import message_of
from .._numbers import probability
from .._options import Options
from .._report.results import Sweep
from .._sampling.seeds import seed_as_int, seed_for_key
from .._targets.question import Question
from .messages import say_notes
from .per_output import given_options, options_of
from .reading import allows_infinite, read_draws
from .targets import asked_by_targets, chooser_for, columns_of

MOST_GROUPS = 10_000


@dataclass(frozen=True)
class _Wanted:
    """One result of each group."""

    asked: Asked
    question: Question
    columns: list[str | None]  # of the file, one for each output of the target
    label: str  # begins a message about it


def results(arguments: argparse.Namespace) -> Result | Results | Sweep:
    wanted = _wanted(arguments)
    if arguments.joint and len(wanted) == 1 and arguments.by is None:
        noun = "target" if arguments.target else "column"
        raise ValueError(f"--joint splits delta among several {noun}s. Give --{noun} more than once, or drop --joint.")
    groups, doubts = _groups(arguments, wanted)
    delta = shared_delta({"delta": arguments.delta, "joint": arguments.joint}, len(wanted) * len(groups))
    table_seed = seed_as_int(arguments.seed)
    # As in from_draws, targets share one shuffle, and so their table has one seed to print.
    shuffles_all = arguments.seed is not None or (arguments.target and any(w.question.method.bets for w in wanted))
    found = Sweep({group: Results() for group in groups})
    for (group, table), each in itertools.product(groups.items(), wanted):
        with _naming(each.label, group), warnings.catch_warnings():
            warnings.simplefilter("ignore", GuaranteeWarning)  # the result's notes say the same
            seed = table_seed if group is None else seed_for_key(table_seed, key_text(group))
            is_shuffled = each.question.method.bets or shuffles_all
            (own,) = with_delta([each.asked], delta)
            result = result_of([table[column] for column in each.columns], own, seed if is_shuffled else None)
        if result.seed is not None:
            result = replace(result, seed=table_seed)  # the one that --seed takes, to repeat the whole table
        found[group][own.key] = replace(result, guaranteed=False, notes=(*doubts, *result.notes)) if doubts else result
    if wanted[0].asked.stored_name is not None:
        return found[None] if arguments.by is None else found
    return found[None][None] if arguments.by is None else Results({group: each[None] for group, each in found.items()})


def _wanted(arguments: argparse.Namespace) -> list[_Wanted]:
    """Check all that can be checked before a long read."""
    chosen = _columns(arguments)
    wanted = []
    for asked in asked_by_targets(arguments, positions=False) if arguments.target else _asked_by_columns(arguments):
        if asked.is_named:
            columns = columns_of(asked.target)
            label = "" if asked.noun is None else f"{asked.noun} {asked.key!r}: "
        else:
            columns = columns_of(asked.target) if chosen[1:] else chosen
            label = _label(columns[0], chosen)
        with _naming(label):
            if asked.given.get("c") == "estimate":
                raise ValueError("--c estimate needs fresh draws. For an answer with no assumption, use --method clt.")
            question = with_threshold(question_for_existing(asked), asked.given.get("threshold"))
        wanted.append(_Wanted(asked, question, columns, label))
    return wanted


def _asked_by_columns(arguments: argparse.Namespace) -> list[Asked]:
    columns = _columns(arguments)
    options = given_options(arguments, arguments.column, "--column")
    if arguments.delta is None or options.keys() <= {"threshold", "one_sided"}:
        raise ValueError(
            "estimate needs both --delta and --c, or in place of --c one of --upper, --sd, --kurtosis and --method "
            "bernoulli. With no guarantee, there is --method clt, or --lam for a plain estimate."
        )
    outputs = None if len(columns) == 1 else columns
    given = (options if outputs else options_of(columns[0], options)) | {"log": arguments.log}
    return with_delta(asked_of(cast(Options, given), outputs), probability("delta", arguments.delta))


def _groups(arguments: argparse.Namespace, wanted: list[_Wanted]) -> tuple[dict[Any, dict[Any, Any]], list[str]]:
    """Return the columns, by name, of each group that --by names, or of all the rows under None; and any doubts."""
    columns = list(dict.fromkeys(column for each in wanted for column in each.columns))
    by = list(dict.fromkeys(arguments.by or ()))
    chooser = chooser_for([each.asked for each in wanted])
    if by and (None in columns or not set(by).isdisjoint(columns)):
        raise ValueError(f"--by names the column of groups. Name another, that of the draws, with {chooser}.")
    labels: list[dict[str, int]] = [{} for _ in by]
    infinite = any(allows_infinite(each.question) for each in wanted)
    read = read_draws(arguments, arguments.file, [*columns, *by], labels, infinite=infinite, chooser=chooser)
    table = dict(zip(columns, read.columns, strict=False))
    if not by:
        return {None: table}, read.doubts
    label_numbers = read.columns[len(columns) :]
    order = np.lexsort(label_numbers[::-1])  # which is stable, and sorts by its last key first
    numbers = np.column_stack(label_numbers)[order].astype(int)
    starts = np.flatnonzero(np.diff(numbers, axis=0, prepend=-1).any(axis=1))
    if len(starts) > MOST_GROUPS:
        raise ValueError(f"--by {' '.join(by)} has {len(starts):,} values, and the limit is {MOST_GROUPS:,} groups.")
    groups = {}
    texts = list(map(list, labels))
    for row, chosen in zip(numbers[starts], np.split(order, starts[1:]), strict=True):
        key = tuple(each[number] for each, number in zip(texts, row, strict=True))
        groups[key if key[1:] else key[0]] = {column: draws[chosen] for column, draws in table.items()}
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
        with _naming(_label(column, columns)), warnings.catch_warnings(record=True) as caught:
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
def _naming(label: str, group: str | None = None) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError((f"Group {group!r}: " if group is not None else "") + label + message_of(error)) from None
