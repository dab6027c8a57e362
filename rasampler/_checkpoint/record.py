"""What a run hands to its checkpoint, and gets back. The schema says how it is stored."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._audit.evidence import Evidence, OutputEvidence
from .._estimator.tally import Piece
from .._sampling.layout import Layout


@dataclass
class WaitingDraws:
    """Finished draws that wait for earlier ones."""

    start: int
    pieces: list[Piece]


@dataclass
class OutputRecord:
    name: str | None  # None if the sampler returns one number
    family: str  # the kind of state
    state: Any = None
    ahead: list[WaitingDraws] = field(default_factory=list)
    evidence: OutputEvidence = field(default_factory=OutputEvidence)


@dataclass
class Record:
    seed: int
    layout: Layout
    log: bool
    outputs: list[OutputRecord]
    key: str | None = None
    unfinished: bool = False  # draws may have been under way when this was saved
    evidence: Evidence = field(default_factory=Evidence)
