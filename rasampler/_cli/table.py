"""The table that `rasampler estimate` reads: its columns, its groups, and one draw for each value of --per."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._api.existing_per import SIZE, RowGroups, combined, row_groups, sizes_of
from .._audit.id_columns import IdColumn, id_columns
from .._estimator.draws import Floats, Ints
from .._files.other_columns import OtherColumns
from .groups import Labels, rows_by_group
from .reading import read_draws

_NO_ID = re.compile(r"(?i:nan|null|#?n/a)|NA|<NA>|NaT|None|")  # as programs write a missing value


@dataclass(frozen=True)
class Table:
    columns: dict[str | None, Floats]
    rows: dict[Any, Ints] | None  # of each group of --by
    ids: Labels | None  # of --paired-on
    doubts: list[str]
    unnamed_ids: dict[Any, list[IdColumn]] = field(default_factory=dict)  # of each group, among the other columns

    def picked(self, names: list[str | None], group: Any) -> list[Floats]:
        columns = [self.columns[name] for name in names]
        return columns if self.rows is None else [column[self.rows[group]] for column in columns]


def table_of(arguments: argparse.Namespace, columns: list[str | None], chooser: str, *, infinite: bool) -> Table:
    by, per = list(dict.fromkeys(arguments.by or ())), arguments.per
    if by and (None in columns or not set(by).isdisjoint(columns)):
        raise ValueError(f"--by names the column of groups. Name another, that of the draws, with {chooser}.")
    if arguments.paired_on is not None and arguments.paired_on in (*by, *columns):
        raise ValueError("--paired-on needs a column of its own, such as a seed or an id. Name another.")
    if per is not None and (None in columns or per in columns):
        raise ValueError(f"--per names the column of ids. Name another, that of the draws, with {chooser}.")
    if per in by:
        raise ValueError(f"With --per and --by both {per!r}, each result would have one draw. Leave out one of them.")
    texts: dict[str, dict[str, int]] = {name: {} for name in (*by, arguments.paired_on, per) if name is not None}
    others = OtherColumns(len(by)) if per is None and arguments.out_of is None else None
    read = read_draws(
        arguments,
        arguments.file,
        [*columns, *texts],
        list(texts.values()),
        infinite=infinite,
        chooser=chooser,
        optional=SIZE if per is not None and SIZE in columns else None,
        others=others,
    )
    draws = dict(zip(columns, read.columns, strict=False))
    labels = {
        name: Labels.of(name, numbers, texts[name])
        for name, numbers in zip(texts, read.columns[len(columns) :], strict=True)
    }
    if per is not None:
        _refuse_missing(labels[per])
        groups = row_groups(*(labels[name].numbers for name in (*by, per)))
        draws = {name: _combined(values, groups, arguments) for name, values in draws.items()}
        labels = {name: _one_for_each(each, groups, labels[per]) for name, each in labels.items()}
    rows = rows_by_group([labels[name] for name in by]) if by else None
    table = Table(draws, rows, labels.get(arguments.paired_on), read.doubts)
    return table if others is None else replace(table, unnamed_ids=_unnamed_ids(others, rows))


def _unnamed_ids(others: OtherColumns, rows: dict[Any, Ints] | None) -> dict[Any, list[IdColumn]]:
    if rows is None:
        return {None: id_columns(others.of_all_rows())}
    return dict(zip(rows, map(id_columns, others.by_group(list(rows.values()))), strict=True))


def _refuse_missing(ids: Labels) -> None:
    for number, text in enumerate(ids.texts):
        if _NO_ID.fullmatch(text):
            raise ValueError(
                f"Row {int(np.argmax(ids.numbers == number)) + 1:,} of the table has no id: its {ids.name!r} is "
                + (f"{text!r}. Fill it in, or rename it if it is a real id." if text else "empty. Fill it in.")
            )


def _combined(values: Floats, groups: RowGroups, arguments: argparse.Namespace) -> Floats:
    if not len(values):  # no file has a column called SIZE
        return sizes_of(groups, log=arguments.log)
    if len(values) != len(groups.order):
        raise ValueError(f"Only some of the files have a column {SIZE!r}. Rename it, or add it to the others.")
    if (is_nan := np.isnan(values)).any():  # which only an array can hold, and "last" could hide
        raise ValueError(f"Row {int(is_nan.argmax()) + 1:,} of the table has nan for a draw. Make that run again.")
    return combined(values, groups, arguments.combine or "mean", log=arguments.log)


def _one_for_each(labels: Labels, groups: RowGroups, ids: Labels) -> Labels:
    numbers = labels.numbers[groups.first_rows]
    if (differs := labels.numbers[groups.order] != np.repeat(numbers, groups.sizes)).any():
        shared = ids.texts[ids.numbers[groups.order[differs.argmax()]]]
        raise ValueError(
            f"The rows whose {ids.name} is {shared!r} make one draw, but differ in {labels.name}, so they have no one "
            f"partner. Give --paired-on {ids.name!r}."
        )
    return replace(labels, numbers=numbers)
