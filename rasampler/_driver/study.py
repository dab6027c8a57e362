"""What is known of one sampler's draws. It is told values, and knows no sampler, pool, clock or file."""

from __future__ import annotations

import functools
from collections.abc import Mapping

from .._audit import recount
from .._checkpoint.record import Record
from .._rules.methods import rule_for
from .._sampling.seeds import side_stream
from .._sampling.task import ColumnPart, Failure
from .feed import Feed
from .request import Output


class StudyCore:
    """A rule for each output, with the draws that wait for earlier ones. Their state lives in `record`."""

    def __init__(
        self, outputs: tuple[Output, ...], record: Record, *, is_saved: bool = False, is_raced: bool = False
    ) -> None:
        by_name = {output.name: output for output in record.outputs}
        self.outputs = outputs
        self.record = record
        self.stored = [by_name[output.stored_name] for output in outputs]
        self.feeds = []
        for number, (output, stored) in enumerate(zip(outputs, self.stored, strict=True)):
            rule = rule_for(output.goal, functools.partial(side_stream, record.seed), stored.state)
            stored.state = rule.state
            on_used = functools.partial(recount.extend, stored.evidence.prefixes) if is_saved else None
            follows = not output.goal.has_tolerance and any(other.goal.has_tolerance for other in outputs)
            self.feeds.append(Feed(number, rule, stored.ahead, on_used, 0 if follows or is_raced else None))
        self.unfinished = self.feeds
        self.accept({})

    def accept(self, parts: Mapping[int, ColumnPart]) -> None:
        for output, part in parts.items():
            self.feeds[output].accept(part)
        followers = [feed for feed in self.unfinished if feed.cap is not None]
        if followers and (leaders := [feed for feed in self.feeds if feed.cap is None]):
            cap = max(feed.rule.n for feed in leaders)
            is_final = not any(feed.unfinished for feed in leaders)
            for feed in followers:
                feed.follow(cap, is_final=is_final)
        self.unfinished = [feed for feed in self.unfinished if feed.unfinished]

    def limit(self, cap: int, *, is_final: bool) -> None:
        """Let a raced study use this many draws."""
        for feed in self.unfinished:
            feed.follow(cap, is_final=is_final)
        self.accept({})

    def slowest(self) -> tuple[Feed, int]:
        """Return the output that is expected to stop last, and the index at which."""
        ends = [(feed, feed.rule.forecast()) for feed in self.unfinished if feed.cap is None]
        ends = ends or [(feed, max(feed.rule.n, feed.wanted()) * (1 + feed.runs_ahead)) for feed in self.unfinished]
        ends = ends or [(feed, feed.rule.n if feed.rule.complete else feed.rule.forecast()) for feed in self.feeds]
        return max(ends, key=lambda pair: pair[1])

    def failure(self) -> Failure | None:
        return _first([feed.failure for feed in self.unfinished])

    def failure_ahead(self) -> Failure | None:
        return _first([feed.failure_ahead() for feed in self.unfinished])


def _first(failures: list[Failure | None]) -> Failure | None:
    return min(filter(None, failures), key=lambda failure: failure.index or 0, default=None)
