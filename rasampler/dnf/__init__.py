"""Count the solutions of a formula in disjunctive normal form, or find the probability that it is true."""

from ._counting import count, probability
from ._formula import Formula
from ._reader import read

__all__ = ["Formula", "count", "probability", "read"]
