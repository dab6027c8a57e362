"""Whether the draws of a checkpoint or a kept file are this sampler's, as far as can be told."""

from __future__ import annotations

import itertools
from collections.abc import Generator

import numpy as np

from .._errors import CheckpointError
from .._estimator.draws import Draws, Scaled
from .._files.names import FileName
from .._notes import Note, option
from .._rules.base import Verdict
from .._sampling.task import Outcome, StoredDraw
from . import recount
from .calls import Difference, MadeCall, Seen, shown
from .check import SET_ORDER, Check, Experiment, Place, Repeat, RepeatFailed, Subject
from .digests import UNKNOWN
from .evidence import Evidence, library_versions
from .fingerprints import changed, changes_since, forget_what_changed
from .reachable import ATOMS, reachable_from
from .repeatability import repeats_itself
from .reproducibility import record_randomness

_MOST_CALLS = 24
_UNCHECKED = (
    "The sampler's draws cannot be reproduced from the seed, so the resume could not check that the "
    "stored draws are this sampler's."
)
_SAME_SO_FAR = (
    "The stored draws that were made again came out the same, so the run went on. If the change matters only to "
    "rare draws, give another path."
)
_OVERLAPPING = (
    "The sampler draws from a copy of rng, or a jumped one, and in the release that made the stored draws "
    "neighbouring calls could then get the same random numbers. The result is not guaranteed. Give a new path."
)


def witnesses_to_keep(witnesses: list[StoredDraw]) -> list[StoredDraw]:
    """Keep the few draws that a changed sampler is least likely to make again: the first, and the extremes."""

    def size(witness: StoredDraw) -> tuple[float, float]:
        sign = float(np.sign(witness.value.value))
        return sign, sign * Scaled(abs(witness.value.value), witness.value.exponent).log() if sign else 0.0

    in_order = sorted({w.index: w for w in witnesses}.values(), key=lambda w: w.index)
    nonzero = [w for w in in_order if w.value.value]
    # The extremes also show whether the stored draws fit the bounds of a resume.
    least = sorted(in_order, key=size)[:1]
    greatest = sorted(in_order, key=size, reverse=True)[:1]
    kept = [*in_order[:1], *nonzero[:1], *least, *greatest, *sorted(nonzero, key=size, reverse=True)[1:2]]
    return list({w.index: w for w in kept}.values())


class Witnesses(Check):
    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        for output, part in outcome.parts.items():
            evidence, rule = self.subject.outputs[output], self.subject.rules[output]
            if part.witnesses and rule.wanted() > rule.n:
                evidence.witnesses = witnesses_to_keep([*evidence.witnesses, *part.witnesses])


def as_draws(witness: StoredDraw) -> Draws:
    value = witness.value
    return Draws(np.array([value.value]), np.array([value.exponent]) if value.exponent else None)


class StoredDraws(Check):
    """`before` is the evidence as it was stored, `key` vouches for it, and `eps` is the finest that is asked.

    `firsts` are some stored draws of each output.
    """

    def __init__(self, subject: Subject, before: Evidence, key: str, eps: float, firsts: list[Draws]) -> None:
        super().__init__(subject)
        self._before = before
        self._key = key
        self._eps = eps
        self._seen = Seen(len(subject.outputs))
        for output, draws in enumerate(firsts):
            self._seen.add(output, draws)
        self._changes = changes = changes_since(before, subject.evidence, subject.reachable)
        # A change in data may touch few draws, and one in code leaves most tied draws as they were.
        self._to_recount = [
            output
            for output, stored in enumerate(subject.outputs)
            if stored.prefixes
            and (changes.bound or changes.data or changes.unknown or (changes.edited and recount.has_ties(stored)))
        ]
        self.is_done = False

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        return None if self.is_done else self._check()

    def _check(self) -> Experiment:
        subject, before, changes = self.subject, self._before, self._changes
        yield from self._refuse_changed_values()
        if not subject.may_repeat and changes.edited and not (before.origins or before.unseeded_globals):
            raise self._refusal(Note("its code or globals have changed, and with <audit=False> no draw is made again"))
        if before.origins or before.unseeded_globals or (subject.may_repeat and not (yield from self._replay())):
            subject.note(_UNCHECKED)
        elif subject.may_repeat and not subject.evidence.unrepeatable:
            if change := (yield from recount.changed_mean(subject, self._to_recount, self._eps)):
                raise self._refusal(change)
            if changes.data and before.data is not None:
                subject.note(f"{changed(changes.data[0])} since the {subject.stored_in.kind} was made. {_SAME_SO_FAR}")
            changes.data = []
        if changes.data:
            raise self._refusal(f"{changed(changes.data[0])}, and no stored draw can be made again to see the effect")
        self.is_done = True
        return None

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        if self.is_done or not self.subject.rules[output].n:
            return []
        # Unless the sampler is known to have been edited, a match is by far the likeliest outcome.
        text = "The run ended before the stored draws had been checked against this sampler."
        return [Note(text, is_doubt=bool(self._to_recount))]

    def _refuse_changed_values(self) -> Generator[list[Repeat], list[Outcome], None]:
        """A value that was bound to the sampler may differ only if a call writes it, as one does a work array."""
        subject, changes = self.subject, self._changes
        if not (suspects := changes.bound.keys() | changes.data):
            return
        fixed = [item.path for item in subject.reachable.found if item.is_argument and type(item.value) in ATOMS]
        if subject.may_repeat and changes.bound.keys().isdisjoint(fixed):
            yield [Repeat(self._witness_calls()[0].task(), "here")]
            now = subject.evidence
            forget_what_changed(now, reachable_from(subject.source.form.function))
            kept = now.parameters.keys() | {path for path, mark in (now.data or {}).items() if mark != UNKNOWN}
            suspects &= kept
        changes.data = [path for path in changes.data if path in suspects]
        for path, change in changes.bound.items():
            if path in suspects:
                raise self._refusal(change)

    def _replay(self) -> Generator[list[Repeat], list[Outcome], bool]:
        """Make the witnesses again. Return whether the seed reproduces them, or refuse a changed sampler."""
        subject = self.subject
        evidence = self.subject.evidence
        seen = self._seen
        calls = self._witness_calls()
        # Workers that were never checked would only agree with themselves.
        place: Place = "here" if self._before.unchecked_workers else "anywhere"
        outcomes = yield [Repeat(call.task(), place) for call in calls]
        if place == "here" and any(outcome.first_failure() for outcome in outcomes):
            place = "anywhere"
            outcomes = yield [Repeat(call.task(), place) for call in calls]
        for outcome in outcomes:
            if failure := outcome.first_failure():
                raise RepeatFailed(failure)
            record_randomness(evidence, outcome)
        if self._may_overlap(outcomes):
            evidence.doubts.append(_OVERLAPPING)
            return True
        made = [(call, again) for call, outcome in zip(calls, outcomes, strict=True) if (again := call.again(outcome))]
        wrong = [(call, again) for call, again in made if seen.differences(call, again)]
        if not wrong:
            values = {draws.at(0) for call in calls for draws in call.values.values()}
            return evidence.seeded or (len(values) == len(subject.outputs) and Scaled(0.0) not in values)
        call, again = wrong[-1]
        differences = seen.differences(call, again)
        outputs = [difference.output for difference in differences]
        others = [other for other, _ in made if other is not call]
        repeats = yield from repeats_itself(again, others, outputs, seen, lambda call: Repeat(call.task(), place))
        # With no evidence either way, a refusal is the safe side: the caller can vouch for the sampler.
        if repeats is False or (repeats is None and (evidence.unrepeatable or not evidence.seeded)):
            evidence.unrepeatable = True
            return False
        if not (yield from self._match_elsewhere([call for call, _ in wrong])):
            raise self._changed_draw(differences[0])
        return True

    def _match_elsewhere(self, calls: list[MadeCall]) -> Generator[list[Repeat], list[Outcome], bool]:
        """Draws can depend on where they are made, or on the number of BLAS threads. That is no edit."""
        for limited in (False, True):
            outcomes = yield [Repeat(call.task(), "here", alone=True, limited=limited) for call in calls]
            made = [(call, call.again(outcome)) for call, outcome in zip(calls, outcomes, strict=True)]
            calls = [call for call, again in made if again is None or self._seen.differences(call, again)]
            if not calls:
                return True
        return False

    def _witness_calls(self) -> list[MadeCall]:
        by_index: dict[int, dict[int, Draws]] = {}
        columns = [[(output, w) for w in stored.witnesses] for output, stored in enumerate(self.subject.outputs)]
        for output, witness in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*columns))):
            if witness.index in by_index or len(by_index) < _MOST_CALLS:
                by_index.setdefault(witness.index, {})[output] = as_draws(witness)
        # Backwards, since a hidden generator that starts afresh would give draw 0 again.
        return [MadeCall(index, by_index[index]) for index in sorted(by_index, reverse=True)]

    def _may_overlap(self, outcomes: list[Outcome]) -> bool:
        layout = self.subject.source.layout
        evidence = self.subject.evidence
        unwatched = evidence.unwatched_streams
        evidence.unwatched_streams = False
        shared = not layout.vectorized and layout.size_at(max(rule.n for rule in self.subject.rules) - 1) > 1
        return unwatched and shared and any(outcome.renewed_rng for outcome in outcomes)

    def _changed_draw(self, found: Difference) -> CheckpointError:
        log = self.subject.source.log
        change = (
            f"draw {found.index}{self.subject.of_output(found.output)} was {shown(found.first, log)} "
            f"and is now {shown(found.second, log)}"
        )
        then = self._before.versions
        now = library_versions()
        if not (upgraded := [name for name in then.keys() & now.keys() if then[name] != now[name]]):
            unknown = f", unless NumPy {now['NumPy']} has changed its random numbers" if not then else ""
            is_unedited = not (self._changes.edited or self._changes.data or self.subject.source.form.is_program)
            return self._refusal(change + unknown, (f" {SET_ORDER}" if is_unedited else ""))
        earlier, later = (" and ".join(f"{name} {both[name]}" for name in sorted(upgraded)) for both in (then, now))
        return CheckpointError(
            f"{self.subject.stored_in.opening} was made with {earlier}, and with {later} {change}. An upgrade "
            f"can change the random numbers that a seed gives. If the sampler is as it was, pass "
            + option("checkpoint_key", repr(self._key))
            + f" to go on; or install {earlier} again, or give another path."
        )

    def _refusal(self, evidence: str, hint: str = "") -> CheckpointError:
        return different_sampler(self.subject.stored_in, evidence, self._key, hint)


def different_sampler(name: FileName, evidence: str, key: str, hint: str = "") -> CheckpointError:
    remedy = ". Give another path; or, if the draws follow the same law, pass " + option("checkpoint_key", repr(key))
    return CheckpointError(f"{name.opening} is from a different sampler: " + evidence + remedy + f".{hint}")
