"""The draws of one kept file, or of a job array's, for a question that makes no new ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checkpoint.record import KeptRecord
from .._estimator.draws import Floats
from .._report.kept_draws import StoppedDraws
from .file import KeptFile, side_of

_RESUME = "Do not leave it out, since the jobs that finish hold the quicker draws."
_MEND = "Restore the file, or run its job again to make what is missing."
_OF_ITEMS = (
    "These scores are of a fixed set of items. They are taken here as independent draws, so the result is about a "
    "wider population that the items were drawn from. For the set itself, run again with --items and this --keep."
)


@dataclass(frozen=True)
class Pooled:
    columns: list[Floats]
    seconds_per_draw: float
    notes: list[str]
    doubts: list[str]


def pooled(paths: Sequence[Path], columns: Sequence[str | None], chooser: str) -> Pooled:
    """The columns have the same draws, row for row: one that ends before another is an error.

    `chooser` is the flag with which the user names a column.
    """
    for path in paths:  # before the rows are read
        if (record := side_of(path).load_as(KeptRecord)) is not None and record.columns:
            for column in columns:
                _place(path, record, column, chooser)
    files = [KeptFile(path) for path in paths]
    records = [_record_of(file) for file in files]
    if len(files) > 1:
        _check_pool(files, records)
    found = []
    notes = [_OF_ITEMS] if records[0].layout.item_count else []
    present = [file.store.indices() for file in files]
    for column in columns:
        parts = [file.store.before_first_gap(_place(file.path, _record_of(file), column, chooser)) for file in files]
        pairs = list(zip(parts, records, strict=True))
        for file, indices, (part, record) in zip(files, present, pairs, strict=True):
            if len(part) in indices:
                which = "that column" if len(columns) == 1 else f"the column {column}"
                raise ValueError(
                    f"Draw {len(part):,} of {file.path} has no number in {which}. A draw cannot be left out."
                )
            if len(files) > 1 and len(part) < record.used:
                raise ValueError(f"{_lack(file, len(part))} {_MEND} {_RESUME}")
            if not len(part):
                raise ValueError(f"{_lack(file, 0)} {_MEND}")
            if len(part) < max(len(indices), record.used) or _fault_at(file, len(part)):
                notes.append(f"{_lack(file, len(part))} Only the {len(part):,} draws before that gap are used.")
            elif file.failed_rows:
                notes.append(f"Rows of {file.path} that are not its draws were passed over: {file.failed_rows:,}.")
        is_size_fixed = all(file.is_size_fixed for file in files) and all(
            0 < record.used <= len(part) for part, record in pairs
        )
        # Where a job's draws past its stop end depends on their times, so a pool leaves those out.
        draws = np.concatenate(
            [part[: record.used if is_size_fixed or len(files) > 1 else None] for part, record in pairs]
        )
        found.append(draws if is_size_fixed else draws.view(StoppedDraws))
    if old := [
        file for file, record in zip(files, records, strict=True) if record.is_size_fixed and not file.is_size_fixed
    ]:
        notes.append(
            f"{old[0].path} is from an earlier release, which did not record whether a threshold or a time limit could "
            f"have ended the run. So the draws get the wider interval that holds at any stop."
        )
    doubt = f"The run that kept {paths[0]} was not guaranteed, so neither is this. Run it again to see why."
    seconds = np.concatenate([file.store.seconds[indices] for file, indices in zip(files, present, strict=True)])
    return Pooled(
        found,
        float(np.nan_to_num(seconds).mean()),
        list(dict.fromkeys(notes)),
        ([doubt] if not records[0].is_guaranteed else []),
    )


def _lack(file: KeptFile, index: int) -> str:
    """Say why the file does not have this draw."""
    if not file.failed_rows and not len(file.store.indices()):
        return f"{file.path} has no rows of draws."
    return f"{file.path} lacks draw {index:,}. {_fault_at(file, index)}".rstrip()


def _fault_at(file: KeptFile, index: int) -> str:
    return file.fault.sentence if file.fault and file.fault.index == index else ""


def _record_of(file: KeptFile) -> KeptRecord:
    if file.record is None or not file.record.columns:
        raise ValueError(f"{file.path} holds no kept draws yet. Resume its job. {_RESUME}")
    return file.record


def _place(path: Path, record: KeptRecord, column: str | None, chooser: str) -> int:
    columns = record.columns
    if column is None and len(columns) == 1:
        return 0
    # Names first, since one output's heading can be another's name.
    named = [place for place, each in enumerate(columns) if each.name == repr(column)]
    if places := named or [place for place, each in enumerate(columns) if each.heading == column]:
        return places[0]
    raise ValueError(f"{path} has the columns {', '.join(c.heading for c in columns[:20])}. Choose one with {chooser}.")


def _check_pool(files: list[KeptFile], records: list[KeptRecord]) -> None:
    first = records[0]
    by_seed = dict[int, KeptFile]()
    for file, record in zip(files, records, strict=True):
        if (other := by_seed.setdefault(record.seed, file)) is not file:
            raise ValueError(
                f"{other.path} and {file.path} share a seed, so their draws are the same. Give each job its own."
            )
        if record.layout.item_count:
            raise ValueError(f"{file.path} is from a fixed set of items, which another job may share. Give it alone.")
        if not record.used:
            raise ValueError(f"The job that kept {file.path} is unfinished. Resume it. {_RESUME}")
        if not record.is_guaranteed:
            raise ValueError(f"The job that kept {file.path} was not guaranteed. Resume it to see why. {_RESUME}")
        if _identity(record) != _identity(first):
            raise ValueError(
                f"{file.path} is from another sampler than {files[0].path}. If their draws follow the same law, run "
                f"both jobs with one --checkpoint-key."
            )


def _identity(record: KeptRecord) -> object:
    return record.key or (record.evidence.parameters, record.evidence.surroundings, record.evidence.data)
