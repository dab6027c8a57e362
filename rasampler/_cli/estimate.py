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
from .._api.existing_result import result_of, with_threshold
from .._api.goals import question_for_existing
from .._estimator.draws import Floats, Ints
from .._keys import key_text
from .._notes import message_of
from .._numbers import probability
from .._options import Options
from .._report.results import Sweep
from .._sampling.seeds import seed_as_int, seed_for_key
from .._targets.question import Question
from .groups import Labels, baselines_of, partner_rows, rows_by_group
from .messages import say_notes
from .per_output import given_options, options_of
from .reading import allows_infinite, read_draws
from .targets import asked_by_targets, chooser_for, columns_of

_Found = tuple[Any, Any, Result]  # with its group and its key


@dataclass(frozen=True)
class _Wanted:
    """One result of each group."""

    asked: Asked
    question: Question
    columns: list[str | None]  # of the file, one for each output of the target
    label: str  # begins a message about it


@dataclass(frozen=True)
class _Table:
    columns: dict[str | None, Floats]
    rows: dict[Any, Ints] | None  # of each group of --by
    ids: Labels | None  # of --paired-on
    doubts: list[str]

    def picked(self, wanted: _Wanted, group: Any) -> list[Floats]:
        columns = [self.columns[name] for name in wanted.columns]
        return columns if self.rows is None else [column[self.rows[group]] for column in columns]


def results(arguments: argparse.Namespace) -> Result | Results | Sweep:
    wanted = _wanted(arguments)
    if arguments.joint and len(wanted) == 1 and arguments.by is None:
        noun = "target" if arguments.target else "column"
        raise ValueError(f"--joint splits delta among several {noun}s. Give --{noun} more than once, or drop --joint.")
    table = _table(arguments, wanted)
    table_seed = seed_as_int(arguments.seed)
    found = Sweep()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuaranteeWarning)  # the result's notes say the same
        for group, key, result in (_plain if arguments.baseline is None else _differences)(
            arguments, table, wanted, table_seed
        ):
            if result.seed is not None:
                result = replace(result, seed=table_seed)  # the one that --seed takes, to repeat the whole table
            if table.doubts:
                result = replace(result, guaranteed=False, notes=(*table.doubts, *result.notes))
            found.setdefault(group, Results())[key] = result
    if wanted[0].asked.stored_name is not None:
        return found[None] if arguments.by is None else found
    return found[None][None] if arguments.by is None else Results({group: each[None] for group, each in found.items()})


def _plain(arguments: argparse.Namespace, table: _Table, wanted: list[_Wanted], seed: int) -> Iterator[_Found]:
    groups = list(table.rows or [None])
    # As in from_draws, targets share one shuffle, and so their table has one seed to print.
    shuffles_all = arguments.seed is not None or (arguments.target and any(w.question.method.bets for w in wanted))
    for group, each in itertools.product(groups, _sharing_delta(arguments, wanted, len(groups))):
        with _naming(each.label, group):
            shuffle = _seed_of(seed, group) if each.question.method.bets or shuffles_all else None
            yield group, each.asked.key, result_of(table.picked(each, group), each.asked, shuffle)


def _differences(arguments: argparse.Namespace, table: _Table, wanted: list[_Wanted], seed: int) -> Iterator[_Found]:
    assert table.rows is not None
    baselines = baselines_of(list(table.rows), arguments.baseline)
    ids = table.ids
    partners = {group: partner_rows(ids, table.rows, group, to) if ids else None for group, to in baselines.items()}
    for each in _sharing_delta(arguments, wanted, len(baselines)):
        checked = {}
        for group in table.rows:
            with _naming(each.label, group):
                checked[group] = checked_group(table.picked(each, group), each.asked, _seed_of(seed, group))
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


def _table(arguments: argparse.Namespace, wanted: list[_Wanted]) -> _Table:
    columns = list(dict.fromkeys(column for each in wanted for column in each.columns))
    by = list(dict.fromkeys(arguments.by or ()))
    chooser = chooser_for([each.asked for each in wanted])
    if by and (None in columns or not set(by).isdisjoint(columns)):
        raise ValueError(f"--by names the column of groups. Name another, that of the draws, with {chooser}.")
    if arguments.paired_on is not None and arguments.paired_on in (*by, *columns):
        raise ValueError("--paired-on needs a column of its own, such as a seed or an id. Name another.")
    texts: dict[str, dict[str, int]] = {name: {} for name in (*by, arguments.paired_on) if name is not None}
    infinite = any(allows_infinite(each.question) for each in wanted)
    read = read_draws(
        arguments, arguments.file, [*columns, *texts], list(texts.values()), infinite=infinite, chooser=chooser
    )
    labels = {
        name: Labels.of(name, numbers, texts[name])
        for name, numbers in zip(texts, read.columns[len(columns) :], strict=True)
    }
    rows = rows_by_group([labels[name] for name in by]) if by else None
    return _Table(dict(zip(columns, read.columns, strict=False)), rows, labels.get(arguments.paired_on), read.doubts)


def plain_report(arguments: argparse.Namespace) -> str:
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
