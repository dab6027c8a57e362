"""How a run is stored, around the states of its rules."""

from .._sampling.layout import Layout
from .._sampling.repeats import BatchDigest
from .._sampling.task import StoredDraw
from .entry import entry
from .record import Record, WaitingDraws

ENTRIES = [
    entry(
        "record",
        Record,
        "seed",
        "layout",
        "log",
        "family",
        "key",
        "parameters",
        "surroundings",
        "prefixes",
        "witnesses",
        "marks",
        "used_rng",
        "seeded",
        "unseeded_globals",
        "unrepeatable",
        "unfinished",
        "redrawn",
        "origins",
        "ahead",
        "state",
    ),
    entry("stretch", WaitingDraws, "start", "pieces"),
    entry("layout", Layout, "vectorized", "batch_size"),
    entry("witness", StoredDraw, "index", "value"),
    entry("mark", BatchDigest, "number", "digest", "surprise"),
]
