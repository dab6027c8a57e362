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

from .. import GuaranteeWarning, Result, Results, psi_estimate
from .._api.asked import Asked, asked_of, shared_delta, with_delta
from .._api.baseline import asked_of_difference
from .._api.existing_differences import checked_group, difference_of
from .._api.existing_per import explaining_draws, said_to_be_combined
from .._api.existing_result import result_of, with_threshold
from .._api.goals import question_for_existing
from .._keys import key_text
from .._notes import message_of
from .._numbers import probability
from .._options import Options
from .._report.results import Sweep
from .._sampling.seeds import seed_as_int, seed_for_key
from .._targets.question import Question
from .counts import counted_results
from .groups import baselines_of, partner_rows
from .messages import say_notes
from .per_output import given_options, options_of
from .reading import allows_infinite, read_draws
from .table import Table, table_of
from .targets import asked_by_targets, chooser_for, columns_of

_Found = tuple[Any, Any, Result]  # with its group and its key


@dataclass(frozen=True)
class _Wanted:
    """One result of each group."""

    asked: Asked
    question: Question
    columns: list[str | None]  # of the file, one for each output of the target
    label: str  # begins a message about it


def results(arguments: argparse.Namespace) -> Result | Results | Sweep:
    if arguments.combine is not None and arguments.per is None:
        raise ValueError("--combine says how --per makes one draw of several rows. Give --per, with the column of ids.")
    found = Sweep()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuaranteeWarning)  # the result's notes say the same
        for group, key, result in (_of_draws if arguments.out_of is None else counted_results)(arguments):
            found.setdefault(group, Results())[key] = result
    if None not in next(iter(found.values())):
        return found[None] if arguments.by is None else found
    return found[None][None] if arguments.by is None else Results({group: each[None] for group, each in found.items()})


def _of_draws(arguments: argparse.Namespace) -> Iterator[_Found]:
    wanted = _wanted(arguments)
    if arguments.joint and len(wanted) == 1 and arguments.by is None:
        noun = "target" if arguments.target else "column"
        raise ValueError(f"--joint splits delta among several {noun}s. Give --{noun} more than once, or drop --joint.")
    columns = list(dict.fromkeys(column for each in wanted for column in each.columns))
    infinite = any(allows_infinite(each.question) for each in wanted)
    table = table_of(arguments, columns, chooser_for([each.asked for each in wanted]), infinite=infinite)
    table_seed = seed_as_int(arguments.seed)
    combine = arguments.combine or "mean"
    compute = _plain if arguments.baseline is None else _differences
    with explaining_draws(arguments.per, combine):
        for group, key, result in compute(arguments, table, wanted, table_seed):
            if result.seed is not None:
                result = replace(result, seed=table_seed)  # the one that --seed takes, to repeat the whole table
            if table.doubts:
                result = replace(result, guaranteed=False, notes=(*table.doubts, *result.notes))
            yield group, key, result if arguments.per is None else said_to_be_combined(result, arguments.per, combine)


def _plain(arguments: argparse.Namespace, table: Table, wanted: list[_Wanted], seed: int) -> Iterator[_Found]:
    groups = list(table.rows or [None])
    # As in from_draws, targets share one shuffle, and so their table has one seed to print.
    shuffles_all = arguments.seed is not None or (arguments.target and any(w.question.method.bets for w in wanted))
    for group, each in itertools.product(groups, _sharing_delta(arguments, wanted, len(groups))):
        with _naming(each.label, group):
            shuffle = _seed_of(seed, group) if each.question.method.bets or shuffles_all else None
            picked, ids = table.picked(each.columns, group), table.unnamed_ids.get(group, ())
            yield group, each.asked.key, result_of(picked, each.asked, shuffle, unnamed_ids=ids)


def _differences(arguments: argparse.Namespace, table: Table, wanted: list[_Wanted], seed: int) -> Iterator[_Found]:
    assert table.rows is not None
    baselines = baselines_of(list(table.rows), arguments.baseline)
    ids = table.ids
    partners = {group: partner_rows(ids, table.rows, group, to) if ids else None for group, to in baselines.items()}
    for each in _sharing_delta(arguments, wanted, len(baselines)):
        checked = {}
        for group in table.rows:
            with _naming(each.label, group):
                picked, unnamed = table.picked(each.columns, group), table.unnamed_ids.get(group, ())
                checked[group] = checked_group(picked, each.asked, _seed_of(seed, group), unnamed)
        asked = _asked_of_difference(arguments, each.asked)
        for group, baseline in baselines.items():
            with _naming(each.label, group):
                result = difference_of(checked[group], checked[baseline], asked, _seed_of(seed, group), partners[group])
                yield group, asked.key, result


def _asked_of_difference(arguments: argparse.Namespace, asked: Asked) -> Asked:
    return asked_of_difference(asked, asked, arguments.baseline, is_paired=arguments.paired_on is not None)


def _sharing_delta(arguments: argparse.Namespace, wanted: list[_Wanted], groups: int) -> list[_Wanted]:
    delta = shared_delta({"delta": arguments.delta, "joint": arguments.joint}, len(wanted) * groups)
    return [replace(each, asked=with_delta([each.asked], delta)[0]) for each in wanted]


def _seed_of(table_seed: int, group: Any) -> int:
    return table_seed if group is None else seed_for_key(table_seed, key_text(group))


def _wanted(arguments: argparse.Namespace) -> list[_Wanted]:
    """Check all that can be checked before a long read."""
    if arguments.baseline is not None and not arguments.by:
        raise ValueError("--baseline names one of the groups of --by. Give --by, with the column that has that name.")
    if arguments.paired_on is not None and arguments.baseline is None:
        raise ValueError("--paired-on matches each group's rows with those of a baseline. Give --by and --baseline.")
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
            if arguments.baseline is not None:
                _asked_of_difference(arguments, asked)
            question = with_threshold(question_for_existing(asked), asked.given.get("threshold"))
        wanted.append(_Wanted(asked, question, columns, label))
    return wanted


def _asked_by_columns(arguments: argparse.Namespace) -> list[Asked]:
    columns = _columns(arguments)
    options = given_options(arguments, arguments.column, "--column")
    if arguments.delta is None or options.keys() <= {"threshold", "one_sided"}:
        raise ValueError(
            "estimate needs both --delta and --c, or in place of --c one of --upper, --sd, --kurtosis and --method "
            "bernoulli. If you know no bound, --target 'capped_mean(COLUMN)' proves the mean of draws whose rarest "
            "extremes count at a cap. With no guarantee, there is --method clt, or --lam for a plain estimate."
        )
    outputs = None if len(columns) == 1 else columns
    given = (options if outputs else options_of(columns[0], options)) | {"log": arguments.log}
    return with_delta(asked_of(cast(Options, given), outputs), probability("delta", arguments.delta))


def plain_report(arguments: argparse.Namespace) -> str:
    if any(getattr(arguments, name) is not None for name in ("per", "combine", "out_of")):
        raise ValueError("--lam takes each row as a draw, with no --per, --combine or --out-of. Leave out one side.")
    others = any(
        getattr(arguments, name) is not None for name in ("delta", "seed", "plot", "by", "baseline", "paired_on")
    )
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
