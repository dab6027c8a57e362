"""How the state of the sequential rule is stored."""

from .._estimator.betting import Bet
from .._estimator.histogram import Histogram
from .._rules.book import Round
from .._rules.sequential import SequentialState
from .entry import entry

ENTRIES = [
    entry("histogram", Histogram, "zeros", "keys", "sums"),
    entry("bet", Bet, "size", "curved"),
    entry("round", Round, "above", "below", "draws"),
    entry(
        "sequential", SequentialState, "tally", "rounds", "unbinned", "next_look", "seen_nonzero", "certified", "claim"
    ),
]
