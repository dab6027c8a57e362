"""A formula as it was given."""

from __future__ import annotations

import decimal
import itertools
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._estimator.draws import Ints
from .._files.text import quoted
from .._numbers import whole_number

MOST_VARIABLES = 10**15
_MOST_WEIGHT_DIGITS = 10_000


class Formula:
    """An OR of terms, each an AND of literals.

    Parameters
    ----------
    n_vars
        The variables are 1 to `n_vars`.
    terms
        Lists of literals: 3 says that variable 3 is true, and -3 that it is false.
    weights
        A mapping from a variable to the probability that it is true, or a sequence with one for each
        variable. The others have 1/2.

    Examples
    --------
    >>> Formula(20, [[1, 2, 3], [1, -5]], {1: 2 / 3})
    <Formula of 2 terms over 20 variables, 1 weighted>
    """

    __module__ = "rasampler.dnf"
    _notes: tuple[str, ...] = ()  # on the file that it was read from, for every result

    def __init__(
        self, n_vars: int, terms: Iterable[Iterable[int]], weights: Mapping[int, Any] | Iterable[Any] | None = None
    ) -> None:
        self._n_vars = whole_number("n_vars", n_vars, 0, MOST_VARIABLES)
        try:
            lists = [list(term) for term in terms]
        except TypeError:
            raise TypeError(
                f"terms must be lists of literals, as in [[1, -2], [3]], not {reprlib.repr(terms)}."
            ) from None
        self._literals = self._checked_literals(lists)
        self._ends: Ints = np.cumsum([len(term) for term in lists], dtype=np.int64)
        self._weights = self._checked_weights({} if weights is None else weights)

    @classmethod
    def _from_arrays(
        cls, n_vars: int, literals: NDArray[Any], ends: Ints, weights: dict[int, Fraction], notes: tuple[str, ...]
    ) -> Formula:
        """The literals may be of any integer type that holds ±n_vars."""
        formula = cls(n_vars, [])
        formula._literals = literals
        formula._ends = ends
        formula._weights = weights
        formula._notes = notes
        return formula

    @property
    def n_vars(self) -> int:
        return self._n_vars

    @property
    def terms(self) -> list[list[int]]:
        literals = self._literals.tolist()
        return [literals[start:end] for start, end in itertools.pairwise([0, *self._ends.tolist()])]

    @property
    def weights(self) -> dict[int, Fraction]:
        return dict(self._weights)

    def __repr__(self) -> str:
        weighted = f", {len(self._weights):,} weighted" if self._weights else ""
        return f"<Formula of {len(self._ends):,} terms over {self._n_vars:,} variables{weighted}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Formula):
            return NotImplemented
        same_terms = np.array_equal(self._literals, other._literals) and np.array_equal(self._ends, other._ends)
        return bool(same_terms) and (self._n_vars, self._weights) == (other._n_vars, other._weights)

    def _checked_literals(self, terms: list[list[Any]]) -> Ints:
        flat = list(itertools.chain.from_iterable(terms))
        kinds = set(map(type, flat))
        whole = bool not in kinds and all(issubclass(kind, numbers.Integral) for kind in kinds)
        if whole and (not flat or -self._n_vars <= min(flat) <= max(flat) <= self._n_vars):
            literals = np.array(flat, np.int64)
            if literals.all():
                return literals
        for number, term in enumerate(terms):
            for literal in term:
                if isinstance(literal, bool) or not isinstance(literal, numbers.Integral):
                    raise TypeError(f"terms[{number}] holds {reprlib.repr(literal)}, but a literal is a signed int.")
                if not 1 <= abs(int(literal)) <= self._n_vars:
                    raise ValueError(f"terms[{number}] holds {literal}, but a literal is ±1 to ±{self._n_vars}.")
        raise AssertionError("a literal was both refused and accepted")

    def _checked_weights(self, weights: Mapping[int, Any] | Iterable[Any]) -> dict[int, Fraction]:
        if not isinstance(weights, Mapping):
            weights = dict(enumerate(weights, start=1))
            if len(weights) != self._n_vars:
                raise ValueError(f"weights has {len(weights)} entries for {self._n_vars} variables. Give a mapping.")
        return {whole_number("A weighted variable", v, 1, self._n_vars): as_weight(p) for v, p in weights.items()}


def as_weight(weight: Any) -> Fraction:
    value = weight.item() if isinstance(weight, np.generic) else weight
    shown = quoted(str(value)) if isinstance(value, str | decimal.Decimal) else reprlib.repr(weight)
    try:
        parts = value.split("/", 1) if isinstance(value, str) else [value]
        parts = [decimal.Decimal(part) if isinstance(part, str) else part for part in parts]
        # Making a fraction takes time that grows with the square of its digits.
        too_long = any(isinstance(part, decimal.Decimal) and _is_too_long(part) for part in parts)
        if not too_long and 0 <= (fraction := Fraction(parts[0]) / Fraction(parts[1] if parts[1:] else 1)) <= 1:
            return fraction
    except (ValueError, TypeError, ArithmeticError):
        too_long = False
    if too_long:
        raise ValueError(
            f"The weight {shown} is past the limits of {_MOST_WEIGHT_DIGITS:,} digits and an exponent of "
            f"±{_MOST_WEIGHT_DIGITS:,}. Round it."
        )
    raise ValueError(f"The weight {shown} is no fraction or decimal from 0 to 1, such as 2/3 or 0.25.")


def _is_too_long(number: decimal.Decimal) -> bool:
    return max(abs(number.adjusted()), len(number.as_tuple().digits)) > _MOST_WEIGHT_DIGITS
