"""Why a row of kept draws fails its checksum, in words."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._checkpoint.record import KeptRecord
from .._estimator.draws import Floats
from .._files.text import quoted

_CHANGED = (
    "does not match its checksum, so a number in it was edited or rounded. Spreadsheets round, and in pandas before "
    "3.1 a plain read_csv changes the last digit of many values: read_csv(path, dtype=str) keeps them exact."
)


@dataclass(frozen=True, order=True)
class Fault:
    index: float  # infinite if the row has none, so that the least fault is that of the earliest draw
    sentence: str


def first_fault(failed: Floats, record: KeptRecord) -> Fault:
    """Describe the earliest draw among rows that have an index, the seconds, each number and the checksum."""
    indices = np.where(failed[:, 0] >= 0, failed[:, 0], math.inf)
    index = float(indices.min())
    row = np.delete(failed[indices.argmin()], 1)
    subject = f"The row of draw {index:,.0f}" if index < math.inf else "A row"
    headings = ["index", *(column.heading for column in record.columns), "check"]
    for heading, number in zip(headings, row, strict=True):
        if not math.isfinite(number):
            return Fault(index, f"{subject} has no plain, finite number under {quoted(heading)}.")
    return Fault(index, f"{subject} {_CHANGED}")
