"""Kept draws in memory, by index."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._estimator.draws import Floats, Ints

MOST_NUMBERS = 10**8


class Store:
    """A row for each index up to the highest. NaN is a number that is not there."""

    def __init__(self, width: int) -> None:
        self.values = np.empty((0, width))
        self.seconds = np.empty(0, np.float32)

    def put(self, indices: Ints, seconds: Floats, values: Floats) -> None:
        if len(indices) and (lacking := int(indices.max()) + 1 - len(self.values)) > 0:
            more = max(lacking, len(self.values) // 2)
            # Both or neither, if the memory runs out.
            self.values, self.seconds = _longer(self.values, more), _longer(self.seconds, more)
        self.values[indices], self.seconds[indices] = values, seconds

    def put_fullest(self, indices: Ints, seconds: Floats, values: Floats) -> None:
        """A draw that lacked a number may have been made again. Of its rows, keep the last that lacks the fewest."""
        if (lacking := np.isnan(values).sum(axis=1)).any():
            is_better = np.ones(len(indices), bool)
            is_here = indices < len(self.values)
            is_better[is_here] = lacking[is_here] <= np.isnan(self.values[indices[is_here]]).sum(axis=1)
            order = np.flatnonzero(is_better)[np.argsort(-lacking[is_better], kind="stable")]
            indices, seconds, values = indices[order], seconds[order], values[order]
        self.put(indices, seconds, values)

    def has(self, indices: Ints, columns: Sequence[int]) -> np.ndarray:
        found = indices < len(self.values)
        found[found] = ~np.isnan(self.values[indices[found]][:, columns]).any(axis=1)
        return np.asarray(found)

    def stretches(self, columns: Sequence[int]) -> Ints:
        """Return the start and the stop of each run of rows that have these columns, as one rising list."""
        present = np.ones(len(self.values), bool)
        for column in columns:
            present &= ~np.isnan(self.values[:, column])
        return np.flatnonzero(np.diff(present, prepend=False, append=False))

    def before_first_gap(self, column: int) -> Floats:
        ends = self.stretches([column])
        return self.values[: ends[1] if len(ends) and ends[0] == 0 else 0, column]

    def indices(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.values).all(axis=1))


def _longer(array: np.ndarray, more: int) -> np.ndarray:
    return np.concatenate([array, np.full((more, *array.shape[1:]), np.nan, array.dtype)])
