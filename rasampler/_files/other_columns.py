"""A bounded part of the columns that were not asked for, gathered while a file is read, for the check of its rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._estimator.draws import Floats, Ints

MOST_COLUMNS = 64
_MOST_CELLS = 2**15
_MOST_CHARACTERS = 2**22
_FEWEST_OF_A_GROUP = 256
CellsAt = Callable[[list[int]], Mapping[str, Sequence[object]]]  # the columns of these rows of a chunk


def rows_to_check(columns: int) -> int:
    return _MOST_CELLS // max(columns, 1)


class OtherColumns:
    """Keeps the first rows of each group. `by` is how many of the columns of labels, from the first, make a group."""

    def __init__(self, by: int) -> None:
        self.by = by
        self._rows = 0
        self._is_given_up = False
        self._most = _MOST_CELLS
        self._seen = Counter[int]()
        self._parts: list[tuple[Ints, dict[str, Ints]]] = []  # rows, counted over all files, and their cells' hashes

    def limit(self, columns: int, row_length: int) -> None:
        """Fit the number of rows to a file that is about to be read."""
        self._most = min(self._most, rows_to_check(columns), _MOST_CHARACTERS // max(row_length, 1))

    def add(self, count: int, labels: Sequence[Floats], cells_at: CellsAt) -> None:
        """Take a chunk of `count` rows, whose groups `labels` gives."""
        places = self._places(count, labels)
        if len(chosen := np.flatnonzero(places < self._share())):
            columns = cells_at(chosen.tolist()).items()
            hashes = {name: np.fromiter(map(hash, cells), np.int64, len(chosen)) for name, cells in columns}
            self._parts.append((chosen + self._rows, hashes))
        self._rows += count

    def give_up(self) -> None:
        """Keep nothing, since some of the rows come from an array."""
        self._is_given_up = True

    def of_all_rows(self) -> dict[str, Ints]:
        """Return the columns from the first row on, for as far as they were kept."""
        return self.by_group([np.arange(min(self._rows, self._share()))])[0]

    def by_group(self, groups: Sequence[Ints]) -> list[dict[str, Ints]]:
        """Given the rows of each group, return its columns from its first row on, for as far as they were kept."""
        names = list(dict.fromkeys(name for _, hashes in self._parts for name in hashes))[:MOST_COLUMNS]
        if self._is_given_up or not names:
            return [{} for _ in groups]
        kept = np.concatenate([rows for rows, _ in self._parts])
        columns = {
            name: np.concatenate([hashes.get(name, np.zeros_like(rows)) for rows, hashes in self._parts])
            for name in names
        }
        chosen = (kept.searchsorted(rows[: self._share()]) for rows in groups)
        return [{name: column[places] for name, column in columns.items()} for places in chosen]

    def _share(self) -> int:
        """Return how many rows of a group are kept. It never grows, so they are always its first."""
        return max(self._most // max(len(self._seen), 1), _FEWEST_OF_A_GROUP)

    def _places(self, count: int, labels: Sequence[Floats]) -> Ints:
        if not labels:
            return np.arange(self._rows, self._rows + count)
        keys = np.zeros(count, np.int64)
        for numbers in labels:
            keys = keys * 1_000_003 + numbers.astype(np.int64)  # more than the groups that --by allows
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] - 1))
        groups, sizes = keys[order[starts]].tolist(), np.diff(starts, append=count)
        places = np.empty(count, np.int64)
        places[order] = np.arange(count) + np.repeat([self._seen[group] for group in groups] - starts, sizes)
        self._seen.update(dict(zip(groups, sizes.tolist(), strict=True)))
        return places
