"""What a pickle of a Study holds: plain data that every later release must read, and none of its working parts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from .._estimator.draws import Scaled
from .._options import BY_KEY
from .._sampling.outputs import WHOLE
from .for_each import is_for_each

VERSION = 1
StoredNumber = float | tuple[float, int]  # the pair is a float and a power of 2, for what no float holds


class StoredStudy(TypedDict):
    """The keys are the format. To change them, raise VERSION and go on reading tests/data/study-1.pickle."""

    version: int
    arguments: dict[str, Any]  # those that the caller gave, with the seed as an int and a path as a full str
    told: list[
        tuple[int, list[StoredNumber]]
    ]  # in the order of telling: an index, and a number for each output that is asked about
    pending: list[int]
    asked: int  # trials from this index on have never been asked for
    width: int | None  # the length of a value, if the outputs go by position
    has_lost_trials: bool
    was_seen_early: bool
    elapsed: float


def plain_argument(name: str, value: Any) -> Any:
    """Copy an argument into lists, dicts and numbers, since it may be an iterator, or be changed later."""
    if isinstance(value, (np.floating, np.integer, np.bool_)):
        return value.item()
    if name not in (*BY_KEY, "quantile") or not is_for_each(value):
        return value
    if isinstance(value, Mapping):
        return {key: plain_argument(name, each) for key, each in value.items()}
    return [plain_argument(name, each) for each in value]


def stored_number(number: Scaled) -> StoredNumber:
    return (float(number.value), int(number.exponent)) if number.exponent else float(number.value)


def told_value(numbers: list[StoredNumber], picks: list[Any]) -> Any:
    """Return what to tell a study, for it to have these numbers again."""
    values = [Scaled(*number) if isinstance(number, tuple) else number for number in numbers]
    return values[0] if picks[0] is WHOLE else dict(zip(picks, values, strict=True))
