"""The difference between two groups of draws that exist already."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._audit.id_columns import IdColumn
from .._estimator.draws import Floats
from .._report.differences import with_notes_of
from .._report.fields import details_of
from .._report.result import Result, with_details
from .._sampling.seeds import side_stream
from .asked import Asked
from .baseline import asked_of_sampler
from .existing_result import checked_rows, result_of
from .goals import question_for_existing


@dataclass(frozen=True)
class CheckedGroup:
    values: Floats  # whose mean is the target
    result: Result  # with what the checks of its bounds and its independence found


def checked_group(picked: Sequence[Any], asked: Asked, seed: int, unnamed_ids: Sequence[IdColumn]) -> CheckedGroup:
    own = asked_of_sampler(asked)
    result = result_of(picked, own, seed, unnamed_ids=unnamed_ids)
    return CheckedGroup(checked_rows(question_for_existing(own), picked)[0].values, result)


@np.errstate(over="ignore")  # what is not finite is refused
def difference_of(
    own: CheckedGroup, of_baseline: CheckedGroup, asked: Asked, seed: int, partners: np.ndarray | None
) -> Result:
    """`asked` is about the differences, and `partners` gives the baseline's row for each of the group's own.

    With no partners the rows are matched at random, since those of a file may be sorted.
    """
    if partners is not None:
        return with_notes_of(
            result_of([own.values - of_baseline.values[partners]], asked, seed), own.result, of_baseline.result
        )
    sizes = len(own.values), len(of_baseline.values)
    rng = side_stream(seed, "matching")
    first, second = (rng.permutation(group.values)[: min(sizes)] for group in (own, of_baseline))
    result = with_notes_of(result_of([first - second], asked, seed), own.result, of_baseline.result)
    if sizes[0] != sizes[1]:
        note = (
            f"The group has {sizes[0]:,} rows and the baseline {sizes[1]:,}, so only {min(sizes):,} of the larger, "
            f"chosen at random, are used."
        )
        result = replace(result, notes=(*result.notes, note))
    return with_details(result, assumed=f"independent groups, {details_of(result).assumed}")
