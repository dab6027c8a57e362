"""Makes a few draws twice, in different places, to learn whether the workers' draws are the sampler's."""

from __future__ import annotations

import itertools
import textwrap
import time

import numpy as np

from .._notes import Note
from .._rules.base import Verdict
from .._sampling.compound import Compound
from .._sampling.task import Outcome
from .calls import Difference, MadeCall, Seen, shown
from .candidates import SLOW_CALL, Candidates
from .carried_state import objection_to
from .check import SET_ORDER, Check, Experiment, Objection, Place, Repeat, Subject
from .repeatability import repeats_itself

_MOST_REPEATS = 8
_CALLS_PER_REPEAT = 50
_SLOWEST_HERE = 3.0  # seconds; this process hands out no work while it draws
_SHARE_HERE = 0.02  # of the run so far, likewise
_MOST_EXCUSES = 2
_HIDDEN_IN_COMPOUND = (
    "One of the samplers has randomness that does not come from the seed. Workers might all repeat its draws, which "
    "would not show in a sum or product."
)
_COMPOUND_OBJECTION = Objection(
    note=f"{_HIDDEN_IN_COMPOUND} So the run went on in one process. To use all cores, seed it from f(rng) or f(seed).",
    doubt=(
        Note(
            f"{_HIDDEN_IN_COMPOUND} So the result is not guaranteed. Seed it from f(rng) or f(seed), or use "
            f"<n_jobs=1>. If it differs in every process, pass <audit=False>."
        )
    ),
)


class WorkerRepeats(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._seen = Seen(len(subject.outputs))
        layout = subject.source.layout
        self._made_here = Candidates(layout, self._seen)
        self._made_there = Candidates(layout, self._seen)
        self._calls = self._worker_tasks = self._repeats = self._excuses = 0
        self._began = 0.0
        self._ended = not subject.may_repeat
        self._works_here = True
        self._globals_moved = False
        self._mismatch: tuple[MadeCall, MadeCall] | None = None
        self._changed_state: str | None = None

    def wants_raw_draws(self) -> bool:
        return not self._ended and self._is_due()

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        subject = self.subject
        layout = self.subject.source.layout
        is_apart = by_worker and (subject.source.form.is_program or subject.is_elsewhere(outcome))
        self._ended |= subject.evidence.unseeded_globals
        if self._ended or outcome.stop <= outcome.start or (by_worker and not is_apart):
            return
        self._globals_moved |= outcome.globals_moved
        self._calls += layout.call_number(outcome.stop - 1) - layout.call_number(outcome.start) + 1
        for output, part in outcome.parts.items():
            if (head := part.head()) is not None:
                self._seen.add(output, head)
        (self._made_there if by_worker else self._made_here).offer(outcome)
        if by_worker:
            if not self._worker_tasks:
                self._began = time.monotonic()
                subject.evidence.unchecked_workers = True
            self._worker_tasks += 1
            if outcome.carried is not None:
                self._changed_state = outcome.carried.description

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        if self._ended or not self._worker_tasks:
            return None
        if self._mismatch is not None:
            return self._explain(*self._mismatch) if last_chance or self._has_seen_enough(*self._mismatch) else None
        if not self._is_due(last_chance=last_chance):
            return None
        is_first = not self._repeats
        if self._made_here.processes and not self._repeats % 2:
            # Once a worker has had a second task, the repeat will be no worker's first call.
            if self._worker_tasks <= len(self._made_there.processes) and not last_chance:
                return None
            if call := self._made_here.take(rare_only=not is_first, first_too=True):
                return self._repeat(call, "workers")
        call = self._made_there.take(rare_only=not is_first, first_too=last_chance)
        if call is None:
            return None
        affordable = _SLOWEST_HERE if is_first else max(SLOW_CALL, _SHARE_HERE * (time.monotonic() - self._began))
        is_quick = call.seconds <= min(affordable, _SLOWEST_HERE)
        return self._repeat(call, "here" if self._works_here and is_quick else "workers")

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        if self._ended or not self._worker_tasks:
            return []
        if self._mismatch is not None and self.subject.evidence.seeded:
            difference = self._difference_text(*self._mismatch)
            return [Note(f"{difference} The run ended before the cause was found. Compare with <n_jobs=1>.")]
        if not self._repeats and self._calls >= _CALLS_PER_REPEAT:
            return [Note("The run ended before a worker's draw could be checked by making it again.")]
        return []

    def _is_due(self, *, last_chance: bool = False) -> bool:
        done = self._repeats
        if not done:
            return True
        if done >= _MOST_REPEATS or self._calls < _CALLS_PER_REPEAT * (done + 1):
            return False
        # They are spread over the run, but a long run should not be far along before a fault shows.
        if last_chance or time.monotonic() - self._began > 2**done / 4:
            return True
        rule = next((rule for rule in self.subject.rules if not rule.complete), None)
        return rule is None or (_MOST_REPEATS + 1) * rule.n >= done * rule.forecast()

    def _has_seen_enough(self, first: MadeCall, second: MadeCall) -> bool:
        """Only many draws can show that a value is uncommon."""
        draws = self._seen.draws(self._seen.differences(first, second)[0].output)
        return len(draws) >= 128 or len(np.unique(draws.values)) >= 16

    def _repeat(self, call: MadeCall, place: Place) -> Experiment:
        (outcome,) = yield [Repeat(call.task(), place, call.seconds)]
        again = call.again(outcome)
        # Other threads of this process may share np.random, which says nothing against the sampler.
        is_disturbed = outcome.globals_moved and again is not None and self._seen.differences(call, again)
        if place == "here" and (again is None or is_disturbed):
            self._works_here = False
            if again is None:
                self._note_not_made(call, outcome, "in this process")
            return (yield from self._repeat(call, "workers"))
        self._repeats += 1
        self._globals_moved |= outcome.globals_moved
        if again is None:
            self._note_not_made(call, outcome, "on a worker")
            self._ended = True
        elif self._seen.differences(call, again):
            self._mismatch = (call, again) if place == "workers" else (again, call)
        else:
            self.subject.evidence.unchecked_workers = False
        return None

    def _explain(self, other: MadeCall, theirs: MadeCall) -> Experiment:
        """`theirs` is from a worker, and `other` from this process or a second worker."""
        subject = self.subject
        seen = self._seen
        form = self.subject.source.form
        if not (subject.evidence.seeded or form.takes("rng")):
            return self._own_randomness()

        def alone(call: MadeCall, limited: bool = True) -> Repeat:
            return Repeat(call.task(), "here", theirs.seconds, alone=True, limited=limited)

        def on_workers(call: MadeCall) -> Repeat:
            return Repeat(call.task(), "workers", theirs.seconds)

        if self._globals_moved:
            # A sampler that shares np.random with a worker's other threads repeats itself here, but not there.
            outputs = [difference.output for difference in seen.differences(other, theirs)]
            if not (yield from repeats_itself(theirs, [], outputs, seen, on_workers)):
                subject.evidence.unseeded_globals = True
                return self._own_randomness()
        (outcome,) = yield [alone(theirs)]
        if (ours := theirs.again(outcome)) is None or (outcome.globals_moved and seen.differences(ours, theirs)):
            subject.note(f"{self._difference_text(other, theirs)} It could not be made in this process, to learn why.")
            self._ended = True
            return None
        if not seen.differences(ours, theirs):
            # A chaotic model magnifies the rounding of BLAS, which depends on the number of threads.
            free = theirs.again((yield [alone(theirs, limited=False)])[0])
            if free is not None and not seen.differences(free, other):
                self._mismatch, self._excuses = None, self._excuses + 1
                self._ended = self._excuses >= _MOST_EXCUSES
                subject.evidence.unchecked_workers = False
                return None
        odd = theirs if seen.differences(ours, theirs) else other
        outputs = [difference.output for difference in seen.differences(ours, odd)]
        repeats = yield from repeats_itself(ours, [], outputs, seen, alone)
        if repeats is None and odd is theirs:
            # Of a rare event this process may have only the common value. Workers can show that the seed decides it.
            repeats = (yield from repeats_itself(theirs, [], outputs, seen, on_workers)) or None
        if repeats is None:
            spares = itertools.chain(self._made_here.spares(), self._made_there.spares())
            affordable = itertools.islice(spares, min(max(self._calls // 16, 8), 64))
            repeats = yield from repeats_itself(ours, affordable, outputs, seen, alone)
        if repeats:
            self._ended = True
            return self._objection(seen.differences(ours, odd)[0], odd)
        return self._own_randomness()

    def _own_randomness(self) -> Objection | None:
        evidence = self.subject.evidence
        self._ended = evidence.unrepeatable = True
        evidence.unchecked_workers = False
        # Beside seeded randomness, copies of that state would not show in the draws.
        if self._changed_state and evidence.seeded:
            return objection_to(self._changed_state, earlier_too=True)
        is_compound = isinstance(self.subject.source.form.function, Compound)
        return _COMPOUND_OBJECTION if is_compound and not evidence.unseeded_globals else None

    def _objection(self, difference: Difference, odd: MadeCall) -> Objection:
        subject = self.subject
        log = self.subject.source.log
        found = (
            f"Draw {difference.index}{subject.of_output(difference.output)} is {shown(difference.first, log)} when "
            f"made alone in this process, but was {shown(difference.second, log)} with workers running."
        )
        if subject.source.form.is_program:
            causes = "Runs of the program may disturb each other, as through a file with a fixed name."
            remedy: str = Note("Give each run a folder of its own with <scratch=True>")
        else:
            causes = (
                "Workers may lack a setting that this process has, such as JAX's 64-bit switch, or calls may "
                f"disturb each other, as through a file with a fixed name. {SET_ORDER}"
            )
            remedy = "Make such settings inside the sampler, and give each call its own files"
        note = (
            f"{found} {causes} The workers' draws were discarded, and the run went on here. "
            + remedy
            + ", to use all cores."
        )
        remedy += Note(", or use <n_jobs=1>. If the difference is only rounding, pass <audit=False>.")
        if odd.process is not None and odd.process.machine != subject.process.machine:
            return Objection(note, remark=f"{found} Another machine's arithmetic may differ. {causes} " + remedy)
        return Objection(note, doubt=f"{found} So the result is not guaranteed. {causes} " + remedy)

    def _difference_text(self, first: MadeCall, second: MadeCall) -> str:
        found = self._seen.differences(first, second)[0]
        log = self.subject.source.log
        return (
            f"Draw {found.index}{self.subject.of_output(found.output)} was made twice, as a check of the workers, "
            f"and gave {shown(found.first, log)} and {shown(found.second, log)}."
        )

    def _note_not_made(self, call: MadeCall, outcome: Outcome, where: str) -> None:
        failure = outcome.first_failure()
        reason = "it took too long"
        if failure is not None:
            what = f"it {failure.reason}" if failure.reason else f"{type(failure.cause).__name__}: {failure.cause}"
            reason = textwrap.shorten(what, 200)
        self.subject.note(
            Note(
                f"Draw {call.start} could not be made again {where} ({reason}), so the workers' draws were not "
                f"compared with this process's. If that is as expected, <audit=False> leaves the check out."
            )
        )
