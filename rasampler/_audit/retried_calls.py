"""Counts the calls that were made again, and tries whether a timeout could have favoured quick draws."""

from __future__ import annotations

import math

from .._estimator.draws import Scaled
from .._notes import Note
from .._rules.base import Verdict
from .._sampling.task import Outcome
from .._text.digits import number_text
from .calls import MadeCall, Seen
from .candidates import Candidates
from .check import Check, Experiment, Repeat, Subject
from .fixed_seeds import is_plainly_constant
from .repeatability import repeats_itself

_ENOUGH_SEEN = 64  # draws, to tell a rare value from a common one
_MOST_TRIALS = 3
_NOT_SHOWN = Note(
    "Calls timed out, at <draw_timeout> or in the sampler's own client, and the run could not show that the seed "
    "decides the draws. If it does not, quick draws were favoured, so the result is not guaranteed. Allow the calls "
    "more time. If you know that the seed decides the draws, pass <audit=False>."
)


class RetriedCalls(Check):
    """That a sampler uses its generator does not show that a remote model has no randomness of its own."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._seen = Seen(len(subject.outputs))
        self._candidates = Candidates(subject.source.layout, self._seen)
        self._draws = self._trials = 0
        may_time_out = subject.source.retry.seconds or subject.source.retry.retries
        self._is_settled = not (subject.may_repeat and (may_time_out or self._is_in_doubt()))

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        evidence = self.subject.evidence
        evidence.retried += outcome.retried
        if self._is_settled:
            return
        evidence.unchecked_timeouts |= outcome.timed_out > 0
        for output, part in outcome.parts.items():
            if (head := part.head()) is not None:
                self._seen.add(output, head)
        self._candidates.offer(outcome)
        self._draws += outcome.stop - outcome.start

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        if self._is_settled or not self._is_in_doubt() or self._trials >= _MOST_TRIALS:
            return None
        if self._draws < _ENOUGH_SEEN << self._trials and not last_chance:
            return None
        call = self._candidates.take(rare_only=not last_chance, first_too=True)
        return None if call is None else self._try(call)

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        subject = self.subject
        evidence = self.subject.evidence
        found = [Note(_NOT_SHOWN, is_doubt=True)] if subject.may_repeat and self._is_in_doubt() else []
        if not evidence.retried:
            return found
        count = "1 call failed and was" if evidence.retried == 1 else f"{evidence.retried:,} calls failed and were"
        assumption = "the result assumes that errors are unrelated to values."
        if shift := self._largest_shift(output):
            assumption += f" If they are related, the lost draws could move the mean by up to {shift}."
        if evidence.unrepeatable or not (evidence.seeded or is_plainly_constant(subject)):
            text = (
                f"{count} made again. The seed does not decide the draws, so new ones replaced them, and {assumption}"
            )
        elif self._is_settled and self._trials:
            text = f"{count} made again with the same random numbers."
        else:
            text = f"{count} made again with the same random numbers. If those do not decide the draws, {assumption}"
        return [*found, Note(text, "retried")]

    def _largest_shift(self, output: int) -> str | None:
        """Bound how far the average is from that of each draw's first call, if the target is a mean with a range."""
        source = self.subject.source
        support = source.columns[output].support
        lower, upper = (Scaled(0.0), Scaled(1.0)) if support.binary else (support.lower, support.upper)
        n = self.subject.rules[output].n
        if not source.columns[output].is_averaged or lower is None or upper is None or not n:
            return None
        draws_in_call = source.layout.size_at(n - 1) if source.layout.vectorized else 1
        share = min(self.subject.evidence.retried * draws_in_call / n, 1.0)
        exponent = max((bound.exponent for bound in (lower, upper) if bound.value), default=0)
        shift = Scaled(share * (upper.in_units(exponent) - lower.in_units(exponent)), exponent)
        if not 0 < shift.value < math.inf:
            return None
        return number_text(float(shift), shift.log(), 1, "ROUND_CEILING")

    def _is_in_doubt(self) -> bool:
        evidence = self.subject.evidence
        return evidence.unchecked_timeouts and evidence.seeded and not evidence.unrepeatable

    def _try(self, call: MadeCall) -> Experiment:
        self._trials += 1
        outputs = list(call.values)
        evidence = self.subject.evidence
        repeats = yield from repeats_itself(
            call, [], outputs, self._seen, lambda c: Repeat(c.task(), seconds=c.seconds)
        )
        if repeats is not None:
            self._is_settled = True
            evidence.unchecked_timeouts = False
            evidence.unrepeatable |= not repeats
        return None
