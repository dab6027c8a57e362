"""How draws and their summaries are stored."""

from .._estimator.draws import Draws, Scaled
from .._estimator.summary import Body, Summary
from .._estimator.tally import Tally
from .entry import entry

ENTRIES = [
    entry("scaled", Scaled, "value", "exponent"),
    entry("draws", Draws, "values", "exponents"),
    entry("body", Body, "count", "low", "high", "mean", "sd", "skew"),
    entry("summary", Summary, "kept", "body", "exponent"),
    entry("tally", Tally, "start", "count", "folded", "pending", "prefix", "snapshots"),
]
