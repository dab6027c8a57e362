"""All that is remembered of a run's draws, folded at indices that do not depend on how they arrived."""

from __future__ import annotations

from dataclasses import dataclass, field

from .draws import Draws, joined
from .summary import BLOCK, KEPT, Summary, exact_summary, summarise_block

PREFIX = 8192
Piece = Draws | Summary


@dataclass
class Tally:
    """Draws from index `start` on. A whole block may arrive as its `summarise_block`, to the same effect."""

    start: int = 0
    count: int = 0
    folded: Summary = field(default_factory=Summary)
    pending: list[Draws] = field(default_factory=list)
    prefix: Draws = field(default_factory=lambda: joined([]))
    snapshots: list[Summary] = field(default_factory=list)  # coarse, for plots

    @property
    def end(self) -> int:
        return self.start + self.count

    def add(self, piece: Piece) -> None:
        if isinstance(piece, Summary):
            self.count += len(piece)
            self._fold(piece)
            return
        if self.count < PREFIX:
            self.prefix = joined([self.prefix, piece[: PREFIX - self.count]])
        while len(piece):
            room = BLOCK - self.end % BLOCK
            part, piece = piece[:room], piece[room:]
            self.pending.append(part)
            self.count += len(part)
            if len(part) == room:
                self._fold(summarise_block(joined(self.pending), self.end))
                self.pending = []
            elif len(self.pending) > 64:
                self.pending = [joined(self.pending)]

    def summary(self) -> Summary:
        return self.folded.merged(exact_summary(joined(self.pending)))

    def earlier(self) -> list[Summary]:
        """Return summaries of the run so far at growing lengths, short of the present one."""
        summaries = []
        length = 8
        while length < len(self.prefix):
            summaries.append(exact_summary(self.prefix[:length]))
            length += 1 + length // 8
        return summaries + [s for s in self.snapshots if length <= len(s) < self.count]

    def _fold(self, block: Summary) -> None:
        self.folded = self.folded.merged(block)
        if len(self.folded.kept) > 3 * KEPT:
            self.folded = self.folded.trimmed()
        if not self.snapshots or 3 * len(self.folded) >= 4 * len(self.snapshots[-1]):
            self.snapshots.append(self.folded.trimmed(16))
