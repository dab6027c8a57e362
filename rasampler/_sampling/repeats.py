"""Signs that draws repeat one another, as they do when a sampler seeds itself."""

from __future__ import annotations

import collections
import hashlib
import math
from dataclasses import dataclass

import numpy as np

from .._estimator.draws import Draws

_BEYOND_CHANCE = 30.0  # nats


@dataclass(frozen=True)
class BatchDigest:
    number: int
    digest: str
    surprise: float  # −ln of the chance that these values, shuffled, come in this order


def digest_of_batch(number: int, batch: Draws) -> BatchDigest:
    values = batch.values
    first = values[:4096].tolist()
    ties = collections.Counter(first).values() if len(set(first)) < len(first) else ()
    surprise = math.lgamma(len(first) + 1) - sum(math.lgamma(n + 1) for n in ties if n > 1)
    return BatchDigest(number, hashlib.sha256(values[:4096].tobytes()).hexdigest()[:24], surprise)


def batches_repeat(batch_digests: list[BatchDigest]) -> bool:
    groups = collections.Counter((each.digest, each.surprise) for each in batch_digests)
    return any((count - 1) * surprise > _BEYOND_CHANCE for (_, surprise), count in groups.items())


def values_repeat(draws: Draws) -> bool:
    """Tell whether many values occur exactly k times, and few k − 1 or k + 1 times.

    For independent draws the expected numbers obey f(k)² <= 1.5·f(k − 1)·f(k + 1). Copies of one hidden
    generator in several workers break that by orders of magnitude.
    """
    frequencies = np.bincount(np.unique(draws.values, return_counts=True)[1], minlength=3).tolist()
    triples = zip(frequencies[1:], frequencies[2:], [*frequencies[3:], 0], strict=False)
    return any(here >= 60 and here**2 > 30 * (before + 10) * (after + 10) for before, here, after in triples)
