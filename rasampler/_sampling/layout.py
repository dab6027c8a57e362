"""The division of a run into random streams. It depends on the index alone, and checkpoints rely on it."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._estimator.summary import BLOCK

# Scalar stream sizes by the bit length of the index: single draws balance an expensive sampler,
# and longer streams spare a cheap one the cost of seeding.
_SCALAR_SIZES = (1,) * 13 + (2, 8, 16, 64, 128)
LONGEST_SCALAR_STREAM = 256


@dataclass(frozen=True)
class Layout:
    """A vectorised stream is one call."""

    vectorized: bool
    batch_size: int | None = None
    max_seed: int | None = None

    @property
    def item_count(self) -> int | None:
        return None

    def size_at(self, index: int) -> int:
        if self.batch_size is not None:
            return self.batch_size
        bits = index.bit_length()
        if self.vectorized:
            # At most 1/64 of the draws so far, so that little of the last batch goes unused.
            return min(1 << max(bits - 7, 6), BLOCK)
        return _SCALAR_SIZES[bits] if bits < len(_SCALAR_SIZES) else LONGEST_SCALAR_STREAM

    def floor(self, index: int) -> int:
        """Return the start of the stream that holds this index."""
        return index - index % self.size_at(index)

    def ceiling(self, index: int) -> int:
        """Return the first start of a stream at or after this index."""
        return index + -index % self.size_at(index)

    def call_number(self, index: int) -> int:
        """Return a small number that differs for every call of a run, given the call's first index."""
        if not self.vectorized:
            return index
        if self.batch_size is not None:
            return index // self.batch_size
        size = self.size_at(index)
        return 64 * (size.bit_length() - 7) + index // size


@dataclass(frozen=True)
class ItemLayout(Layout):
    """Each draw scores one of `count` items, and has a stream to itself. `items.Order` says which item."""

    count: int = 0
    digest: str | None = field(default=None, compare=False)  # of the items, if the run is stored and they have one

    @property
    def item_count(self) -> int:
        return self.count
