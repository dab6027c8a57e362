"""How the state of the sequential rule is stored."""

from .._estimator.bins import Bins
from .._rules.rounds import Round
from .._rules.sequential import SequentialState, Stop
from .entry import entry

ENTRIES = [
    entry("bins", Bins, "table", "exponent"),
    entry("round", Round, "planned", "draws"),
    entry("stop", Stop, "estimate", "planned"),
    entry(
        "sequential",
        SequentialState,
        "tally",
        "closed",
        "current",
        "round_end",
        "unbinned",
        "seen_nonzero",
        "stop",
        "claim",
    ),
]
