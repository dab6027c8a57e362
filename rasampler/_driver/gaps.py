"""The draws that are neither finished nor under way."""

from __future__ import annotations

import bisect

from .._rules.base import MOST_DRAWS


class Gaps:
    def __init__(self, start: int) -> None:
        self._ends = [start, MOST_DRAWS]  # each gap's start and stop, in order

    def first(self, least: int = 0) -> range:
        """Return the first stretch of a gap from this index on."""
        place = bisect.bisect_right(self._ends, least) // 2 * 2
        start, stop = self._ends[place : place + 2] or (MOST_DRAWS, MOST_DRAWS)
        return range(max(start, least), stop)

    def open(self, start: int, stop: int) -> None:
        self._mark(start, stop, is_gap=True)

    def fill(self, start: int, stop: int) -> None:
        self._mark(start, stop, is_gap=False)

    def _mark(self, start: int, stop: int, *, is_gap: bool) -> None:
        if start < stop:
            # An odd place in the list lies inside a gap.
            first, last = bisect.bisect_left(self._ends, start), bisect.bisect_right(self._ends, stop)
            self._ends[first:last] = ([start] if first % 2 != is_gap else []) + ([stop] if last % 2 != is_gap else [])
