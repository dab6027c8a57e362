"""How the states of the simpler rules are stored. A fixed-size rule's state is a tally."""

from .._rules.bernoulli import BernoulliState
from .._rules.clt import CltState
from .._rules.pilot import PilotState
from .entry import entry

ENTRIES = [
    entry("bernoulli", BernoulliState, "n", "successes", "stops", "marks"),
    entry("clt", CltState, "n", "folded", "pending", "first", "ties", "next_look", "looks", "claim"),
    entry("pilot", PilotState, "pilot", "size", "nonzero", "c", "main"),
]
