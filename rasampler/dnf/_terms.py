"""A formula reduced to the terms that can be true, over the variables that they leave open."""

from __future__ import annotations

import array
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from .._audit.reachable import DERIVED
from .._estimator.draws import Floats, Ints
from ._formula import Formula

_BLOCK = 2**18  # literals at a time, so that the working arrays stay small
_MOST_IN_A_TABLE = 2**24  # variables; more are looked up by bisection


@dataclass(frozen=True)
class Terms:
    """Literal 2v says that variable v takes its rarer value, and 2v + 1 the other."""

    literals: Ints
    starts: Ints  # one more than there are terms
    rarer: Floats  # for each variable, the probability of its rarer value
    log_probabilities: Floats = field(metadata=DERIVED)  # of each term
    log_of_literal: Floats = field(metadata=DERIVED)  # its probability, which can be too small for `rarer`

    def __len__(self) -> int:
        return len(self.log_probabilities)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)


def reduced(formula: Formula, weights: dict[int, Fraction]) -> Terms:
    variables, places_of = _numbered(formula)
    rarer = np.full(len(variables), 0.5)
    log_rarer = np.full(len(variables), math.log(0.5))
    flipped = np.zeros(len(variables), bool)
    for place, (variable, weight) in zip(np.searchsorted(variables, list(weights)), weights.items(), strict=True):
        if place < len(variables) and variables[place] == variable:
            # Exact arithmetic, since 1 − weight may be far below what a float near 1 can show.
            least = min(weight, 1 - weight)
            rarer[place] = float(least)
            flipped[place] = least != weight
            log_rarer[place] = math.log(least.numerator) - math.log(least.denominator) if least else -math.inf
    log_of_literal = np.stack([log_rarer, np.log1p(-rarer)], axis=1).ravel()
    certain = np.stack([np.zeros(len(variables), bool), log_rarer == -math.inf], axis=1).ravel()

    literals = array.array("q")
    starts = array.array("q", [0])
    logs = array.array("d")
    for given, lengths in _blocks(formula):
        places = places_of(np.abs(given))
        block = _reduced_block(2 * places + ((given < 0) ^ flipped[places]), lengths, log_of_literal, certain)
        starts.frombytes((np.cumsum(block[1], dtype=np.int64) + len(literals)).tobytes())
        literals.frombytes(block[0].tobytes())
        logs.frombytes(block[2].tobytes())
    return Terms(
        np.frombuffer(literals, np.int64), np.frombuffer(starts, np.int64), rarer, np.frombuffer(logs), log_of_literal
    )


def _reduced_block(literals: Ints, lengths: Ints, log_of_literal: Floats, certain: Any) -> tuple[Ints, Ints, Floats]:
    """Return the literals, lengths and log probabilities of the terms that can be true."""
    # Sorting by term and then by literal puts repeats and contradictions side by side.
    bits = len(log_of_literal).bit_length()
    count = len(lengths)
    keys = np.repeat(np.arange(count, dtype=np.int64) << bits, lengths) + literals
    keys.sort()
    wanted = np.ones(len(keys), bool)
    wanted[1:] = keys[1:] != keys[:-1]
    possible = np.ones(count, bool)
    possible[keys[1:][(keys[1:] ^ keys[:-1]) == 1] >> bits] = False
    term = keys >> bits
    keys &= (1 << bits) - 1
    wanted &= ~certain[keys] & possible[term]
    if not wanted.all():
        keys, term = keys[wanted], term[wanted]

    logs = np.bincount(term, log_of_literal[keys], count).astype(np.float64)
    possible &= logs > -math.inf
    return keys[possible[term]], np.bincount(term, minlength=count)[possible], logs[possible]


def _blocks(formula: Formula) -> Iterator[tuple[Ints, Ints]]:
    """Yield the literals and the lengths of whole terms."""
    ends = formula._ends
    first = 0
    start = 0
    while first < len(ends):
        last = first + int(np.searchsorted(ends[first : first + _BLOCK], start + _BLOCK, side="right"))
        if last > first:
            yield formula._literals[start : ends[last - 1]], np.diff(ends[first:last], prepend=start)
        else:
            last = first + 1
            literals = _distinct(_pieces(formula._literals[start : ends[first]]))
            yield literals, np.array([len(literals)])
        first = last
        start = int(ends[last - 1])


def _numbered(formula: Formula) -> tuple[Ints, Callable[[Ints], Ints]]:
    """Number the variables that occur, in memory that does not depend on how many were declared."""
    pieces = map(np.abs, _pieces(formula._literals))
    if formula.n_vars > min(4 * len(formula._literals), _MOST_IN_A_TABLE):
        variables = _distinct(pieces)
        return variables, variables.searchsorted
    occurs = np.zeros(formula.n_vars + 1, bool)
    for piece in pieces:
        occurs[piece] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1).take


def _pieces(literals: Ints) -> Iterator[Ints]:
    return (literals[start : start + _BLOCK] for start in range(0, len(literals), _BLOCK))


def _distinct(pieces: Iterator[Ints]) -> Ints:
    found = [_sorted_once(piece) for piece in pieces]
    return _sorted_once(np.concatenate(found)) if found else np.empty(0, np.int64)


def _sorted_once(values: Ints) -> Ints:
    # np.unique hashes in new versions of NumPy, which is many times slower for these.
    values = np.sort(values)
    return values.compress(np.append(True, values[1:] != values[:-1]))
