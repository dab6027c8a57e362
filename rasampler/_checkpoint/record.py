"""What a checkpoint holds. Changing a field changes the format."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._estimator.summary import Summary
from .._estimator.tally import Piece
from .._sampling.layout import Layout
from .._sampling.repeats import BatchDigest
from .._sampling.task import StoredDraw


@dataclass
class WaitingDraws:
    """Finished draws that wait for earlier ones."""

    start: int
    pieces: list[Piece]


@dataclass
class Record:
    seed: int
    layout: Layout
    log: bool
    family: str
    key: str | None = None
    parameters: dict[str, str] = field(default_factory=dict)
    surroundings: list[str] = field(default_factory=list)  # digests of the sampler's code and globals
    prefixes: list[Summary] = field(default_factory=list)  # the moments of the first draws, at growing lengths
    witnesses: list[StoredDraw] = field(default_factory=list)
    marks: list[BatchDigest] = field(default_factory=list)
    used_rng: bool = False
    seeded: bool = False
    unseeded_globals: bool = False
    unrepeatable: bool = False  # some of the draws' randomness was seen not to come from the seed
    unfinished: bool = False  # draws may have been under way when this was saved
    redrawn: bool = False  # some draws were cut off and made again
    origins: list[str] = field(default_factory=list)  # of state that the sampler carried, one for each call
    ahead: list[WaitingDraws] = field(default_factory=list)
    state: Any = None
