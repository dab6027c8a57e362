"""What is known of one sampler's draws. It is told values, and knows no sampler, pool, clock or file."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import cast

from .._audit import recount
from .._audit.check import Subject
from .._audit.held_state import HeldState
from .._audit.reachable import Reachable
from .._checkpoint.record import Record
from .._estimator.draws import Draws, from_columns
from .._estimator.tally import Piece
from .._sampling.seeds import side_stream
from .._sampling.task import ColumnPart, Failure, Source
from .feed import Feed
from .request import Request


class StudyCore:
    """A rule for each question, with the draws that wait for earlier ones. Their state lives in `record`."""

    def __init__(self, request: Request, record: Record, *, is_saved: bool = False) -> None:
        by_name = {output.name: output for output in record.outputs}
        self.questions = request.questions
        self.record = record
        self.stored = [by_name[name] for name in request.stored_names]  # by output
        self.feeds: list[Feed] = []  # by question
        self.feed_of: list[Feed] = []  # by output
        has_leader = any(question.goal.has_tolerance for question in self.questions)
        for question in self.questions:
            outputs = range(len(self.feed_of), len(self.feed_of) + len(question.columns))
            stored = self.stored[outputs[0]]
            rule = question.rule(functools.partial(side_stream, record.seed), stored.state)
            stored.state = rule.state
            on_used = functools.partial(self._note_used, outputs) if is_saved else None
            follows = request.is_raced or (has_leader and not question.goal.has_tolerance)
            self.feeds.append(Feed(len(self.feeds), outputs, rule, stored.ahead, on_used, 0 if follows else None))
            self.feed_of += [self.feeds[-1]] * len(outputs)
        self.unfinished = self.feeds
        self.runs_ahead = False  # past the limit that a referee has set, which is likely to rise
        self.accept({})

    def subject(self, source: Source, reachable: Reachable, held_state: HeldState, *, may_repeat: bool) -> Subject:
        """Return what the audit is to look at."""
        evidence = [stored.evidence for stored in self.stored]
        rules = [feed.rule for feed in self.feed_of]
        places = [place for feed in self.feeds for place in range(len(feed.outputs))]
        return Subject(
            source, reachable, held_state, may_repeat, self.record.evidence, evidence, rules, places, None, []
        )

    def accept(self, parts: Mapping[int, ColumnPart]) -> None:
        """Take a part of each of some outputs. Those of one question come together."""
        for feed in dict.fromkeys(self.feed_of[output] for output in parts):
            feed.accept(_side_by_side([parts[output] for output in feed.outputs]))
        followers = [feed for feed in self.unfinished if feed.cap is not None]
        if followers and (leaders := [feed for feed in self.feeds if feed.cap is None]):
            cap = max(feed.rule.n for feed in leaders)
            is_final = not any(feed.unfinished for feed in leaders)
            for feed in followers:
                feed.follow(cap, is_final=is_final)
        self.unfinished = [feed for feed in self.unfinished if feed.unfinished]

    def _note_used(self, outputs: range, piece: Piece) -> None:
        for place, output in enumerate(outputs):
            recount.extend(
                self.stored[output].evidence.prefixes, piece.column(place) if isinstance(piece, Draws) else piece
            )

    def limit(self, cap: int, *, is_final: bool) -> None:
        """Let a study that a referee leads use this many draws."""
        for feed in self.unfinished:
            feed.follow(cap, is_final=is_final)
        self.accept({})

    def slowest(self) -> tuple[Feed, int]:
        """Return the question that is expected to stop last, and the index at which."""
        ends = [(feed, feed.rule.forecast()) for feed in self.unfinished if feed.cap is None]
        ends = ends or [(feed, max(feed.rule.n, feed.wanted()) * (1 + self.runs_ahead)) for feed in self.unfinished]
        ends = ends or [(feed, feed.rule.n if feed.rule.complete else feed.rule.forecast()) for feed in self.feeds]
        return max(ends, key=lambda pair: pair[1])

    def failure(self) -> Failure | None:
        return _first([feed.failure for feed in self.unfinished])

    def failure_ahead(self) -> Failure | None:
        return _first([feed.failure_ahead() for feed in self.unfinished])


def _side_by_side(parts: list[ColumnPart]) -> ColumnPart:
    """Join a question's columns, up to the first draw that one of them lacks. Several are never summarised."""
    if len(parts) == 1:
        return parts[0]
    shortest = min(parts, key=lambda part: (part.stop, part.failure is None))
    rows = zip(*(cast(list[Draws], part.pieces) for part in parts), strict=False)
    return ColumnPart(shortest.start, shortest.stop, list(map(from_columns, rows)), shortest.failure)


def _first(failures: list[Failure | None]) -> Failure | None:
    return min(filter(None, failures), key=lambda failure: failure.index or 0, default=None)
