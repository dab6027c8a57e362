"""The rows of a file in the groups that --by names, and which of the baseline's rows each belongs with."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.baseline import check_baseline
from .._estimator.draws import Floats, Ints

MOST_GROUPS = 10_000


@dataclass(frozen=True)
class Labels:
    """A column of text, with a number for each row that is its text's place in `texts`."""

    name: str
    numbers: Ints
    texts: list[str]

    @classmethod
    def of(cls, name: str, numbers: Floats, known: dict[str, int]) -> Labels:
        return cls(name, numbers.astype(np.int64), list(known))


def rows_by_group(by: Sequence[Labels]) -> dict[Any, Ints]:
    """A key is a label, or a tuple of them if there are several columns."""
    order = np.lexsort([each.numbers for each in by[::-1]])  # which is stable, and sorts by its last key first
    numbers = np.column_stack([each.numbers for each in by])[order]
    starts = np.flatnonzero(np.diff(numbers, axis=0, prepend=-1).any(axis=1))
    if len(starts) > MOST_GROUPS:
        names = " ".join(each.name for each in by)
        raise ValueError(f"--by {names} has {len(starts):,} values, and the limit is {MOST_GROUPS:,} groups.")
    keys = [tuple(each.texts[number] for each, number in zip(by, row, strict=True)) for row in numbers[starts]]
    return {key if key[1:] else key[0]: rows for key, rows in zip(keys, np.split(order, starts[1:]), strict=True)}


def baselines_of(groups: Sequence[Any], baseline: str) -> dict[Any, Any]:
    """Return the group that each other is compared with. It differs from it only in the first column of --by."""
    baseline = unicodedata.normalize("NFC", baseline.strip())  # as labels are
    rows = {group: group if isinstance(group, tuple) else (group,) for group in groups}
    check_baseline(baseline, list(dict.fromkeys(row[0] for row in rows.values())), "groups")
    partners = {key: (baseline, *row[1:]) if row[1:] else baseline for key, row in rows.items() if row[0] != baseline}
    for group, partner in partners.items():
        if partner not in rows:
            raise ValueError(f"Group {group!r} has no baseline, since no row is in {partner!r}. Add or remove rows.")
    return partners


def partner_rows(ids: Labels, rows: dict[Any, Ints], group: Any, baseline: Any) -> Ints:
    """Return, for each row of the group, the place among the baseline's rows of the one with its id."""
    numbers = {key: ids.numbers[rows[key]] for key in (group, baseline)}
    for key, other in ((group, baseline), (baseline, group)):
        found, counts = np.unique(numbers[key], return_counts=True)
        if (counts > 1).any():
            raise ValueError(
                f"Group {key!r} has {counts.max():,} rows whose {ids.name} is {ids.texts[found[counts.argmax()]]!r}, "
                f"and --paired-on needs one. Remove the others, or name a column that tells the rows apart."
            )
        if len(alone := np.setdiff1d(found, numbers[other])):
            more = f", and {len(alone) - 1:,} more like it" if len(alone) > 1 else ""
            raise ValueError(
                f"Group {key!r} has a row whose {ids.name} is {ids.texts[alone[0]]!r}, with no partner in {other!r}"
                f"{more}. Make the missing runs, since leaving out those that failed can bias the difference."
            )
    order = np.argsort(numbers[baseline])
    return np.asarray(order[np.searchsorted(numbers[baseline], numbers[group], sorter=order)])
