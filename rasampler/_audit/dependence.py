"""Finds draws of a run that depend on earlier ones, or that repeat because their seeds do."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._estimator.draws import Floats, Ints
from .._notes import Note
from .._rules.base import Verdict
from .._sampling import thinning
from .._sampling.repeats import batches_repeat
from .._sampling.seeds import Streams
from .._sampling.task import Outcome, Task
from .check import USE_MAX_SEED, Check, Experiment, Repeat, Subject
from .order import levels, pattern_in
from .seed_ties import kept_part

_MOST_SEEDS = 4096
_OUTPUTS_WITH_SEEDS = 8
_FIRST_SMALL_SEEDS, _SMALL_SEEDS = 8, 32


class Dependence(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._has_tried_seeds = self._is_capped = False
        source = subject.source
        streams = Streams(source.seed, seed_globals=False, max_seed=source.layout.max_seed)
        self._seed_at = functools.cache(lambda index: streams.call_seed(source.layout.call_number(index)))

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        for output, part in outcome.parts.items():
            evidence = self.subject.outputs[output]
            first = thinning.count_below(part.start)
            if (lacking := first + len(part.sample) - len(evidence.sample)) > 0:
                evidence.sample = np.concatenate([evidence.sample, np.full(lacking + 32, np.nan)])
            evidence.sample[first : first + len(part.sample)] = part.sample

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        """Under a low cap nearly every draw is the same, and too few lie below it to show that. Small seeds do."""
        subject = self.subject
        layout = self.subject.source.layout
        if not last_chance or self._has_tried_seeds:
            return None
        self._has_tried_seeds = True
        if not (subject.may_repeat and subject.source.form.takes("seed")) or layout.vectorized or subject.has_items:
            return None
        for output in range(min(len(subject.outputs), _OUTPUTS_WITH_SEEDS)):
            indices, values = self._sample(output)
            indices, values = indices[:_MOST_SEEDS], values[:_MOST_SEEDS]
            if (
                len(values) >= _FIRST_SMALL_SEEDS
                and np.unique(values, return_counts=True)[1].max() > len(values) * 0.75
            ):
                values = values[np.argsort([self._seed_at(index) for index in indices.tolist()])]
                if (values[len(values) // 4 :] == values[-1]).all():
                    return self._try_small_seeds(output, values)
        return None

    def _try_small_seeds(self, output: int, by_seed: Floats) -> Experiment:
        most = min(_SMALL_SEEDS, self.subject.source.layout.max_seed or _SMALL_SEEDS)
        made = list[float]()
        for stop in (min(_FIRST_SMALL_SEEDS, most), most):
            (outcome,) = yield [Repeat(Task(len(made), stop, {output: range(0)}, max_seed=most))]
            made += outcome.parts[output].sample if output in outcome.parts else []
            if len(made) < stop or set(made) == {by_seed[-1]}:
                return None
        odd = sum(value != by_seed[-1] for value in made)
        odd_before = int(np.count_nonzero(by_seed != by_seed[-1]))
        chance = math.comb(odd + odd_before, odd) * math.comb(most, odd) / math.comb(len(by_seed) + most, odd)
        # One value for all small seeds comes from comparing the seed with a level, which is sound.
        if chance < 1e-6 and len(set(made)) > 1:
            self._is_capped = True
        return None

    def _sample(self, output: int) -> tuple[Ints, Floats]:
        sample = self.subject.outputs[output].sample[: thinning.count_below(self.subject.rules[output].n)]
        made = ~np.isnan(sample)
        return thinning.indices(0, len(sample))[made], sample[made]

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        subject = self.subject
        if batches_repeat(subject.outputs[output].batch_digests):  # which FixedSeeds explains
            return []
        indices, sample = self._sample(output)
        if pattern := pattern_in(sample, len(subject.outputs)):
            doubt = (
                f"The draws are not independent: {pattern}, as happens when a model keeps state from one run to the "
                f"next, or seeds itself from the clock. The result is not guaranteed. Build a fresh model for each "
                f"run, and seed it from f(rng), f(seed) or a command's {{seed}}."
            )
            return [Note(doubt, "dependent", is_doubt=True)]
        part = "small seeds give other values, but all large ones gave the same" if self._is_capped else None
        if subject.source.form.takes("seed") and output < _OUTPUTS_WITH_SEEDS and not subject.has_items:
            part = part or self._kept_part_of_seed(indices, levels(sample))
        if part:
            doubt = f"The simulator's draws repeat with their seeds: {part}. The result is not guaranteed. "
            return [Note(doubt + USE_MAX_SEED, "repeats", is_doubt=True)]
        return []

    def _kept_part_of_seed(self, indices: Ints, values: Ints) -> str | None:
        layout = self.subject.source.layout
        if layout.vectorized:
            begins_call = np.array([layout.floor(index) == index for index in indices.tolist()], bool)
            indices, values = indices[begins_call], values[begins_call]
        values = np.unique(values[:_MOST_SEEDS], return_inverse=True)[1]
        if len(values) < 2 or values.max() + 1 == len(values):
            return None
        return kept_part(np.array([self._seed_at(index) for index in indices[:_MOST_SEEDS].tolist()]), values)
