"""How one question's finished draws reach its rule: in index order, whatever order they came in."""

from __future__ import annotations

from collections.abc import Callable

from .._checkpoint.record import WaitingDraws
from .._estimator.draws import Draws
from .._estimator.tally import Piece
from .._notes import message_of
from .._rules.base import MOST_DRAWS, Rule, UnusableDrawsError
from .._sampling.task import ColumnPart, Failure
from .gaps import Gaps
from .lookahead import Lookahead


class Feed:
    def __init__(
        self,
        number: int,
        outputs: range,
        rule: Rule,
        ahead: list[WaitingDraws],
        on_used: Callable[[Piece], None] | None,
        cap: int | None = None,
    ) -> None:
        self.number = number  # of its question
        self.outputs = outputs  # the question's columns, as a task knows them
        self.rule = rule
        self._on_used = on_used
        self.cap = cap  # for a question with no tolerance: as far as the others have come, while they go on
        self._is_cap_final = False
        self.held = {w.start: ColumnPart(w.start, w.start + sum(map(len, w.pieces)), list(w.pieces)) for w in ahead}
        self.gaps = Gaps(rule.n)
        self._running = dict[int, int]()  # from start to stop
        for part in self.held.values():
            self.gaps.fill(part.start, part.stop)
        self.failure: Failure | None = None  # at the draw that the rule needs next
        self.failed_at = MOST_DRAWS  # the first draw that is known to fail
        self.unfinished = True
        self._raw_until = 0
        self._lookahead: Lookahead | None = None
        self._pass_on()

    @property
    def open_ended(self) -> bool:
        return self.cap is not None or self.rule.open_ended

    def wanted(self) -> int:
        return self.rule.wanted() if self.cap is None else min(self.rule.wanted(), self.cap)

    def follow(self, cap: int, *, is_final: bool) -> None:
        self.cap = cap
        self._is_cap_final = is_final
        self._pass_on()

    def finished_draws(self) -> int:
        return self.rule.n + self.unfinished * sum(part.stop - part.start for part in self.held.values())

    def claim(self, start: int, stop: int) -> None:
        self._running[start] = stop
        self.gaps.fill(start, stop)

    def give_back(self, start: int) -> None:
        self.gaps.open(start, self._running.pop(start, start))

    def reach(self) -> int:
        """Return how many draws the rule would have used, had the finished ones come first."""
        if self._lookahead is None and self.held:
            self._lookahead = Lookahead(self.rule, (p for start in sorted(self.held) for p in self.held[start].pieces))
        return self.rule.n if self._lookahead is None else self._lookahead.reach()

    def summarisable(self, max_draws: int) -> range:
        if self.cap is not None or (first := self.rule.summaries_from()) is None:
            return range(0)
        return range(max(first, self._raw_until), max_draws if self.rule.open_ended else self.rule.wanted())

    def accept(self, part: ColumnPart) -> None:
        self.give_back(part.start)
        if not (self.unfinished and (part.pieces or part.failure)):
            return
        self.gaps.fill(part.start, part.stop)
        self.failed_at = min(self.failed_at, part.stop if part.failure else MOST_DRAWS)
        self.held[part.start] = ColumnPart(part.start, part.stop, list(part.pieces), part.failure)
        if part.start == self.rule.n:
            self._pass_on()
        if self._lookahead is not None:
            self._lookahead.add(part.pieces)
            if self._lookahead.is_behind(self.rule):
                self._lookahead = None

    def failure_ahead(self) -> Failure | None:
        """Return the first failure among draws that are sure to be needed, though earlier ones are unfinished."""
        failed = [part for part in self.held.values() if part.failure and part.stop < self.wanted()]
        return min(failed, key=lambda part: part.stop).failure if failed else None

    def raw_ahead(self) -> int:
        return sum(len(p) for part in self.held.values() for p in part.pieces if isinstance(p, Draws))

    def waiting(self) -> list[WaitingDraws]:
        held = [] if self.rule.complete else self.held.values()
        return [WaitingDraws(part.start, list(part.pieces)) for part in held if part.pieces]

    def _pass_on(self) -> None:
        rule = self.rule
        try:
            while self.wanted() > rule.n and (part := self.held.pop(rule.n, None)):
                self._tell(part)
                part.start = rule.n
                if part.failure and not part.pieces and self.wanted() > rule.n:
                    self.failure = part.failure
                    return
                if part.pieces or part.failure:
                    self.held[part.start] = part
        except UnusableDrawsError as error:
            self.failure = Failure(None, message_of(error), output=self.outputs[0])
            return
        self.unfinished = (self.wanted() if self._is_cap_final else rule.wanted()) > rule.n
        if not self.unfinished and rule.complete:
            self.held.clear()

    def _tell(self, part: ColumnPart) -> None:
        rule = self.rule
        while part.pieces and (room := self.wanted() - rule.n) > 0:
            piece = part.pieces.pop(0)
            before = rule.n
            if not isinstance(piece, Draws) and len(piece) > room:
                # The rule will look inside this block, so its draws are made again.
                self._raw_until = end = before + len(piece)
                self.gaps.open(before, end)
                if part.pieces or part.failure:
                    self.held[end] = ColumnPart(end, part.stop, part.pieces, part.failure)
                part.pieces = []
                part.failure = None
                return
            rule.tell(piece[:room] if isinstance(piece, Draws) else piece)
            if self._on_used is not None and rule.n > before:
                self._on_used(piece[: rule.n - before] if isinstance(piece, Draws) else piece)
            if isinstance(piece, Draws) and rule.n - before < len(piece):
                part.pieces.insert(0, piece[rule.n - before :])
