"""Keeps track of whether the seed reproduces the draws, and says what follows if it does not."""

from __future__ import annotations

from .._notes import Note
from .._rules.base import Verdict
from .._sampling.forms import Form
from .._sampling.task import Outcome
from .calls import MadeCall, Seen
from .candidates import Candidates
from .check import USE_RNG, Check, Experiment, Repeat, Subject
from .evidence import Evidence
from .fixed_seeds import is_plainly_constant

_MOST_REPEATS = 8
_SECOND_GENERATOR = (
    "A draw came out differently when it was made again, so the seed does not reproduce this run. Some of the "
    "sampler's randomness has another source, such as a second generator: seed that too, in each call."
)
_SHARED_GLOBALS = (
    f"np.random or random was used while other threads shared it, so the draws are independent but "
    f"the seed does not reproduce them. {USE_RNG}."
)
_REPLACED = (
    "Draws that a stop, a timeout or a dead worker cut off were replaced by new ones, since the seed does not "
    "reproduce this sampler. That favours quick draws, so the result is not guaranteed, unless a draw's value is "
    "unrelated to its time. Take all randomness from f(rng), f(seed) or a command's {seed}. If calls timed out, "
    "here or in the sampler's own client, allow them more time."
)


def form_notes(form: Form) -> list[Note]:
    is_unseeded = form.is_program and not (form.takes("seed") or form.takes("item"))
    return [Note("The command has no {seed}, so this run cannot be reproduced.")] if is_unseeded else []


def record_randomness(evidence: Evidence, outcome: Outcome) -> None:
    evidence.used_rng |= outcome.used_rng
    evidence.seeded |= outcome.seeded


class Reproducibility(Check):
    """That a global generator moved does not show that the sampler moved it, so a seeded one is tried again."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._seen = Seen(len(subject.outputs))
        self._suspects = Candidates(subject.source.layout, self._seen)
        self._tasks = self._repeats = 0

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        subject = self.subject
        evidence = self.subject.evidence
        record_randomness(evidence, outcome)
        evidence.redrawn |= outcome.redrawn or outcome.timed_out > 0
        if not outcome.globals_moved or evidence.unseeded_globals:
            return
        if not evidence.seeded and not is_plainly_constant(subject):
            evidence.unseeded_globals = evidence.unrepeatable = True
        elif subject.may_repeat and not subject.is_elsewhere(outcome):  # WorkerRepeats tries those from elsewhere
            for output, part in outcome.parts.items():
                if (head := part.head()) is not None:
                    self._seen.add(output, head)
            self._suspects.offer(outcome)
            self._tasks += 1

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        is_due = 2**self._repeats <= self._tasks and self._repeats < _MOST_REPEATS
        if is_due and not self.subject.evidence.unseeded_globals:
            self._repeats += 1
            call = self._suspects.take(rare_only=False, first_too=True)
            return None if call is None else self._repeat(call)
        return None

    def _repeat(self, call: MadeCall) -> Experiment:
        again = call.again((yield [Repeat(call.task(), seconds=call.seconds)])[0])
        if again is not None and self._seen.differences(call, again):
            self.subject.evidence.unseeded_globals = self.subject.evidence.unrepeatable = True
        return None

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        subject = self.subject
        evidence = self.subject.evidence
        found = []
        if evidence.unseeded_globals:
            found.append(Note(_SHARED_GLOBALS))
        elif evidence.unrepeatable and evidence.seeded and not subject.stays_here:  # or else a note names the state
            found.append(Note(_SECOND_GENERATOR))
        if evidence.redrawn and (evidence.unrepeatable or not (evidence.seeded or is_plainly_constant(subject))):
            found.append(Note(_REPLACED, is_doubt=True))
        return found + form_notes(subject.source.form)
