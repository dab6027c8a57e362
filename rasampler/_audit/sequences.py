"""Compares the sequences in which processes made their draws, for evidence that one copies another.

Given the values in a stretch of independent draws, each order is as likely as any other. So two stretches agree
with a chance of at most 1/(the number of orders). Every comparison that could ever be made has a share of one
chance in a million, and the shares sum to 1.
"""

from __future__ import annotations

import collections
import math

import numpy as np

from .._estimator.draws import Floats

_ODDS = 1e6
_KEY_RUNS = 12  # a stretch is looked up by this many runs
_FIRST_RUNS = 48  # the beginnings of all processes are compared at once, up to this many runs
_LONG_SEQUENCES = 8
_MOST_SEQUENCES = 256


class Sequence:
    """One process's draws in the order in which it made them, as runs of equal values. The last is still open."""

    def __init__(self, most_runs: int) -> None:
        self.values: list[float] = []
        self.lengths: list[int] = []
        self.most_runs = most_runs
        self.compared = 0  # runs
        self.node = 0  # of its beginning, in the tree of all beginnings

    @property
    def is_full(self) -> bool:
        return len(self.values) > self.most_runs

    def extend(self, draws: Floats) -> None:
        room = self.most_runs + 1 - len(self.values)
        values = [float(draws[0])]
        lengths = [1]
        if len(draws) > 1:
            edges = np.flatnonzero(np.concatenate([[True], draws[1:] != draws[:-1], [True]]))[: room + 3]
            values = draws[edges[:-1]].tolist()
            lengths = (edges[1:] - edges[:-1]).tolist()
        if self.values and self.values[-1] == values[0]:
            self.lengths[-1] += lengths.pop(0)
            del values[0]
        self.values += values[:room]
        self.lengths += lengths[:room]

    def log_orders(self, start: int, stop: int) -> float:
        counts: collections.Counter[float] = collections.Counter()
        for value, length in zip(self.values[start:stop], self.lengths[start:stop], strict=True):
            counts[value] += length
        return math.lgamma(counts.total() + 1) - sum(math.lgamma(count + 1) for count in counts.values())


class Comparison:
    """The sequences of one output. `n_outputs` share the chance of a false alarm."""

    def __init__(self, n_outputs: int, most_runs: int) -> None:
        self.sequences: list[Sequence] = []
        self._most_runs = most_runs
        self._needed = math.log(2 * _ODDS * n_outputs)  # half for beginnings, and half for stretches
        self._tree: dict[tuple[int, float, int], int] = {}
        self._passed: dict[int, list[int]] = collections.defaultdict(list)
        self._stretches: dict[tuple[float, ...], list[tuple[int, int]]] = collections.defaultdict(list)

    def add(self) -> int | None:
        """Start a sequence and return its number, unless there are enough."""
        if len(self.sequences) >= _MOST_SEQUENCES:
            return None
        self.sequences.append(Sequence(self._most_runs if len(self.sequences) < _LONG_SEQUENCES else _FIRST_RUNS))
        return len(self.sequences) - 1

    def alike(self) -> list[int]:
        """Compare what is new. Return the numbers of sequences that agree beyond chance, if any do."""
        for number, sequence in enumerate(self.sequences if len(self.sequences) > 1 else []):
            while sequence.compared < len(sequence.values) - 1:
                sequence.compared += 1
                if found := self._same_beginning(number) or self._same_stretch(number):
                    return found
        return []

    def could_tell(self, numbers: list[int]) -> bool:
        """Tell whether these sequences are long enough to have shown it, had they all been copies."""
        longest_first = sorted((self.sequences[number] for number in numbers), key=lambda s: -len(s.values))
        return any(
            self._beginning_is_evidence(sequence, min(len(sequence.values) - 1, _FIRST_RUNS), rank + 1)
            or len(sequence.values) > _FIRST_RUNS
            for rank, sequence in enumerate(longest_first)
            if rank and len(sequence.values) > 1
        )

    def _same_beginning(self, number: int) -> list[int]:
        sequence = self.sequences[number]
        if (runs := sequence.compared) > _FIRST_RUNS:
            return []
        step = (sequence.node, sequence.values[runs - 1], sequence.lengths[runs - 1])
        sequence.node = self._tree.setdefault(step, len(self._tree) + 1)
        (group := self._passed[sequence.node]).append(number)
        return group if len(group) > 1 and self._beginning_is_evidence(sequence, runs, len(group)) else []

    def _beginning_is_evidence(self, sequence: Sequence, runs: int, sharing: int) -> bool:
        among = len(self.sequences)
        choices = math.log(among * math.comb(among, sharing)) + _cost(among - 2, sum(sequence.lengths[:runs]) - 1)
        return (sharing - 1) * sequence.log_orders(0, runs) > self._needed + choices

    def _same_stretch(self, number: int) -> list[int]:
        ours = self.sequences[number]
        stop = self.sequences[number].compared
        if stop < _KEY_RUNS or number >= _LONG_SEQUENCES:
            return []
        places = self._stretches[(*ours.values[stop - _KEY_RUNS : stop], *ours.lengths[stop - _KEY_RUNS : stop])]
        for other, their_stop in places:
            if other == number:
                continue
            theirs = self.sequences[other]
            start = stop - _KEY_RUNS
            their_start = their_stop - _KEY_RUNS
            while min(start, their_start) and _run(ours, start - 1) == _run(theirs, their_start - 1):
                start, their_start = start - 1, their_start - 1
            offsets = sum(ours.lengths[:start]), sum(theirs.lengths[:their_start])
            choices = _cost(number, other, *offsets, sum(ours.lengths[start:stop]) - 1)
            if ours.log_orders(start, stop) > self._needed + choices:
                return [other, number]
        if len(places) < _LONG_SEQUENCES:
            places.append((number, stop))
        return []


def _run(sequence: Sequence, place: int) -> tuple[float, int]:
    return sequence.values[place], sequence.lengths[place]


def _cost(*choices: int) -> float:
    """Return −ln of the share of a comparison that these whole numbers pick out. Σ 1/((k + 1)(k + 2)) is 1."""
    return sum(math.log((k + 1) * (k + 2)) for k in choices)
