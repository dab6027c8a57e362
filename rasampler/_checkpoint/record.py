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


@dataclass
class KeptColumn:
    name: str | None  # as for an output
    heading: str
    evidence: OutputEvidence = field(default_factory=OutputEvidence)  # only what the values cannot tell again
    is_unchecked: bool = False  # the sampler was edited, and the run that went on did not ask about this column


@dataclass
class KeptRecord:
    """What identifies a file of kept draws. It lies beside that file, in the form of a checkpoint."""

    version: int  # of the file of draws
    seed: int
    layout: Layout
    has_seeds: bool
    key: str | None = None
    columns: list[KeptColumn] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    was_cut_off: bool = False  # some draws were begun and are not in the file
    asked: int = 0  # trials, by a Study
    used: int = 0  # draws, by the last run, or 0 if it did not finish
    is_size_fixed: bool = False  # no run that used the file could have stopped short of its n_draws
    is_guaranteed: bool = True
