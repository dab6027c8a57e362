"""The draws in the files that a command names: the user's own, or kept ones."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._estimator.draws import Draws
from .._files.draw_files import read_columns
from .._files.other_columns import OtherColumns
from .._kept.file import side_of
from .._kept.pool import Pooled, pooled
from .._kept.rows import looks_kept
from .._options import flag_of
from .._targets.question import Question
from .loading import opened
from .messages import say_notes

_NOT_FOR_KEPT = (
    "is for files of your own, and not for kept draws, each of which is a whole run. Leave it out. For a rate, give "
    "--target 'ratio(COUNT, TRIALS)'."
)
_NO_KEPT_GROUPS = (
    "--by is for files of your own, and not for kept draws. For a group's mean, let the sampler return two outputs "
    "that are 0 outside the group: the value, and a 1. Then give --target 'ratio(value_in_group, in_group)'. For a "
    "probability, the value is 1 or 0. For anything else, such as a quantile, run a sampler of that group alone."
)


def read_draws(
    arguments: argparse.Namespace,
    files: Sequence[str],
    columns: Sequence[str | None],
    labels: Sequence[dict[str, int]] = (),
    *,
    infinite: bool = False,
    chooser: str = "--column",
    optional: str | None = None,
    others: OtherColumns | None = None,
) -> Pooled:
    """A last column for each of `labels` is text, and comes as the numbers that this gives to it.

    `infinite` lets a cell be inf or -inf, and `chooser` is the flag with which the user names a column. The column
    `optional` comes back empty if the files lack it. `others` gathers other columns, though not of kept draws.
    """
    if any(side_of(Path(file)).path.is_file() and _is_ours(side_of(Path(file)).path) for file in files):
        for flag in ("per", "out_of"):
            if getattr(arguments, flag, None) is not None:
                raise ValueError(f"{flag_of(flag)} {_NOT_FOR_KEPT}")
        if labels:
            raise ValueError(_NO_KEPT_GROUPS)
        found = pooled([Path(file) for file in files], columns, chooser)
        say_notes(found.notes)
        return found
    layout: dict[str, Any] = {name: getattr(arguments, name, None) for name in ("decimal", "delimiter", "header")}
    layout |= {"infinite": infinite, "chooser": chooser, "optional": optional, "others": others}
    tables = []
    for file in files or ["-"]:
        with opened(file, "There are no draws. Name a file, or pipe them in.") as (stream, name):
            if hasattr(stream, "peek") and looks_kept(stream.peek(2**16)):
                raise ValueError(f"{name} holds kept draws. Name the file itself, with its NAME.json beside it.")
            arrays, notes = read_columns(stream, name, columns, log=arguments.log, labels=labels, **layout)
        say_notes(notes)
        tables.append(arrays)
    return Pooled(
        [np.concatenate(parts) if parts[1:] else parts[0] for parts in zip(*tables, strict=True)], math.nan, [], []
    )


def allows_infinite(question: Question) -> bool:
    """Tell whether some infinite draw will do, as it does for a rank or a comparison. The question checks each one."""
    by_pick: Any = dict.fromkeys(question.target.picks, (Draws(np.array([math.inf])), None))
    for column in question.columns:
        numbers, problem = column.numbers(by_pick)
        if column.support.allows_infinite or not (problem or column.support.admit(numbers)[1]):
            return True
    return False


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return b"rasampler checkpoint" in file.read(4096)
