"""What the audit has learned of a sampler. A checkpoint keeps it."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field

import numpy as np

from .._estimator.draws import Floats, Ints
from .._estimator.summary import Summary
from .._sampling.repeats import BatchDigest
from .._sampling.task import StoredDraw


@dataclass(frozen=True)
class StoredSequence:
    """One process's first draws, as runs of equal values."""

    values: Floats
    lengths: Ints


@dataclass
class OutputEvidence:
    witnesses: list[StoredDraw] = field(default_factory=list)  # the draws that a resume makes again
    prefixes: list[Summary] = field(default_factory=list)  # the moments of the first draws, at growing lengths
    batch_digests: list[BatchDigest] = field(default_factory=list)
    sequences: list[StoredSequence] = field(default_factory=list)
    sequences_end: int = 0  # above the index of every draw in them
    sample: Floats = field(default_factory=lambda: np.empty(0))  # the draws that thinning keeps; NaN for any not made


@dataclass
class Evidence:
    parameters: dict[str, str] = field(default_factory=dict)
    surroundings: list[str] = field(default_factory=list)  # digests of the sampler's code and globals
    versions: dict[str, str] = field(default_factory=dict)  # of the libraries that made the random numbers
    data: dict[str, str] | None = None  # hashes of the objects that the sampler holds; formats 1 and 2 have none
    used_rng: bool = False
    seeded: bool = False
    unseeded_globals: bool = False
    unrepeatable: bool = False  # some of the draws' randomness was seen not to come from the seed
    redrawn: bool = False  # some draws were cut off and made again
    retried: int = 0  # calls that failed and were made again
    unchecked_timeouts: bool = False  # some were cut off, and the seed has not been shown to decide the draws
    origins: list[str] = field(default_factory=list)  # of state that the sampler carried, one for each call
    unchecked_workers: bool = False  # workers made draws, and none has been repeated yet
    unwatched_streams: bool = False  # draws are from a release whose calls could get overlapping random numbers
    doubts: list[str] = field(default_factory=list)

    def absorb(self, other: Evidence) -> None:
        """Add what an earlier run learned of the draws. What identifies the sampler stays as it is."""
        for name, value in vars(other).items():
            if isinstance(value, int):  # the flags, and the count of retries
                setattr(self, name, max(getattr(self, name), value))
        self.origins, self.doubts = (
            sorted({*self.origins, *other.origins}),
            list(dict.fromkeys(self.doubts + other.doubts)),
        )


def library_versions() -> dict[str, str]:
    modules = {"NumPy": sys.modules["numpy"], "SciPy": sys.modules.get("scipy")}
    return {name: str(module.__version__) for name, module in modules.items() if module is not None}
