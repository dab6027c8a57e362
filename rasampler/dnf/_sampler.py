"""Random assignments, 64 to a machine word, and how many terms each satisfies."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._audit.reachable import DERIVED
from .._estimator.draws import Floats, Ints
from ._terms import Terms

Words = NDArray[np.uint64]
_ONES = np.uint64(2**64 - 1)
_HEAD = 12  # literals tried for every term; after 12 fair ones only 1 word in 64 is still alive
_MOST_WORDS = 2**21  # in any one working array


@dataclass(frozen=True)
class Sampler:
    """Returns logarithms of draws whose mean is the formula's probability times exp(log_scale).

    With `cumulative`, a draw is U/N as Karp and Luby have it. Without, it is whether an assignment satisfies
    any term. Checkpoints rely on the names and contents of the fields, and on how `rng` is used.
    """

    terms: Terms
    head: Ints  # the first literals of each term, padded with a literal that is always true
    cumulative: Floats | None = field(metadata=DERIVED)
    log_upper: float = field(metadata=DERIVED)

    def __call__(self, rng: np.random.Generator, size: int) -> Floats:
        satisfied = np.concatenate([self.true_terms(self.assignments(rng, n))[:n] for n in self.portions(size)])
        if self.cumulative is None:
            return np.where(satisfied > 0, self.log_upper, -np.inf)
        return np.asarray(self.log_upper - np.log(satisfied))

    def portions(self, size: int) -> list[int]:
        """Split a batch so that the working arrays stay small."""
        most = 64 * max(min(max(2**16 // len(self.terms), 4), _MOST_WORDS // len(self.terms.rarer)), 1)
        return [min(most, size - done) for done in range(0, size, most)]

    def assignments(self, rng: np.random.Generator, size: int) -> Words:
        """Return a row for each literal, whose bit i says whether it holds in assignment i."""
        terms = self.terms
        words = -(-size // 64)
        table = np.empty((2 * len(terms.rarer) + 1, words), np.uint64)
        table[:-1:2] = _random_bits(rng, terms.rarer, words)
        np.invert(table[:-1:2], out=table[1::2])
        table[-1] = _ONES
        if self.cumulative is not None:
            chosen = np.searchsorted(self.cumulative, rng.random(size) * self.cumulative[-1], side="right")
            places, lanes = _spans(terms.starts[chosen], terms.starts[chosen + 1])
            literals = terms.literals[places]
            bits = np.uint64(1) << (lanes % 64).astype(np.uint64)
            np.bitwise_or.at(table, (literals, lanes // 64), bits)
            np.bitwise_and.at(table, (literals ^ 1, lanes // 64), ~bits)
        return table

    def true_terms(self, table: Words) -> Ints:
        terms = self.terms
        words = table.shape[1]
        counts = np.zeros(64 * words, np.int64)
        step = max(min(2**15, _MOST_WORDS * len(terms) // len(terms.literals)) // words, 1)
        for first in range(0, len(terms), step):
            true = self._evaluate(table, first, min(first + step, len(terms)))
            true = true[true.any(axis=1)].astype("<u8", copy=False)
            counts += np.unpackbits(true.view(np.uint8), axis=1, bitorder="little").sum(axis=0, dtype=np.uint16)
        return counts

    def _evaluate(self, table: Words, first: int, last: int) -> Words:
        true = table.take(self.head[0, first:last], axis=0)
        for literals in self.head[1:, first:last]:
            true &= table.take(literals, axis=0)
        starts = self.terms.starts[first:last] + len(self.head)
        ends = self.terms.starts[first + 1 : last + 1]
        term, word = ((true != 0) & (starts < ends)[:, None]).nonzero()
        if 4 * len(term) > true.size and 4 * (ends - starts)[term].sum() > (ends[-1] - starts[0]) * true.shape[1]:
            # With so many words alive, picking them out costs more than reading every literal.
            offsets = self.terms.starts[first:last]
            rows = table.take(self.terms.literals[offsets[0] : ends[-1]], axis=0)
            return np.bitwise_and.reduceat(rows, offsets - offsets[0], axis=0)
        if len(term):
            places, owners = _spans(starts[term], ends[term])
            lengths = (ends - starts)[term]
            rest = table[self.terms.literals[places], word[owners]]
            true[term, word] &= np.bitwise_and.reduceat(rest, np.cumsum(lengths) - lengths)
        return true


@dataclass(frozen=True)
class CoverSampler:
    """Draws from cubes that hold every solution, as Karp and Luby do, and returns 0 for what is no solution."""

    formula: Sampler
    cubes: Sampler

    @property
    def log_upper(self) -> float:
        return self.cubes.log_upper

    def __call__(self, rng: np.random.Generator, size: int) -> Floats:
        return np.concatenate([self._draws(rng, n) for n in self.formula.portions(size)])

    def _draws(self, rng: np.random.Generator, size: int) -> Floats:
        table = self.cubes.assignments(rng, size)
        is_solution = self.formula.true_terms(table)[:size] > 0
        return np.where(is_solution, self.log_upper - np.log(self.cubes.true_terms(table)[:size]), -np.inf)


def sampler_for(terms: Terms, log_scale: float, *, karp_luby: bool) -> Sampler:
    lengths = terms.lengths
    always_true = 2 * len(terms.rarer)
    head = np.full((min(int(lengths.max()), _HEAD), len(terms)), always_true, np.int64)
    for position, row in enumerate(head):
        long_enough = lengths > position
        row[long_enough] = terms.literals[terms.starts[:-1][long_enough] + position]
    if not karp_luby:
        return Sampler(terms, head, None, log_scale)
    cumulative = np.cumsum(np.exp(terms.log_probabilities - terms.log_probabilities.max()))
    return Sampler(terms, head, cumulative, log_scale + log_union_bound(terms))


def log_union_bound(terms: Terms) -> float:
    top = terms.log_probabilities.max()
    return float(top + np.log(np.exp(terms.log_probabilities - top).sum()))


def _spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Return every index in the ranges [start, end), and the number of the range that it is in."""
    lengths = ends - starts
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return np.arange(len(owners)) + (ends - np.cumsum(lengths))[owners], owners


def _random_bits(rng: np.random.Generator, chances: Floats, words: int) -> Words:
    """Return bits that are set with exactly each row's chance, by comparing random binary digits with its own."""
    fair = rng.bit_generator.random_raw((len(chances), words))
    rows = np.flatnonzero(chances != 0.5)
    if not len(rows):
        return fair
    fair[rows] = 0
    bits = fair.reshape(-1)
    places = (rows[:, None] * words + np.arange(words)).ravel()
    rest = np.repeat(chances[rows], words)
    undecided = np.full(len(places), _ONES)
    while len(places):
        rest *= 2
        digit = rest >= 1
        rest -= digit
        differs = rng.bit_generator.random_raw(len(places)) & undecided
        bits[places[digit]] |= differs[digit]
        undecided ^= differs
        alive = (undecided != 0) & (rest > 0)
        if not alive.all():
            places, rest, undecided = places[alive], rest[alive], undecided[alive]
    return fair
