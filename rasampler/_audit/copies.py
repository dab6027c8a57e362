"""Finds a hidden generator that starts from one state in every process. It costs no calls."""

from __future__ import annotations

import numpy as np

from .._errors import CheckpointError
from .._estimator.draws import Draws
from .._notes import Note
from .._rules.base import Verdict
from .._sampling.task import ColumnPart, Outcome, Process
from .check import Check, Objection, Subject
from .evidence import StoredSequence
from .sequences import Comparison

_MOST_RUNS = 4096  # in a process's sequences, over all outputs
_LEAST_RUNS = 64
_STORED_SEQUENCES = 2
_TASKS_KEPT_RAW = 32
_CAUSE = "as happens when a library's own generator starts from the same state in each process"
_OBJECTION = Objection(
    note=(
        f"Workers made the same sequence of draws, {_CAUSE}. Their draws were discarded, and the run went on in "
        f"one process. To use all cores, seed that generator in each call, from f(seed)."
    ),
    error=(
        Note(
            f"The sampler draws from a generator which every worker copies, so they all repeat the same draws: "
            f"their sequences agree far beyond chance, {_CAUSE}. Seed that generator in each call, from f(seed). "
            f"Or take the generator that is passed in, f(rng), or use <n_jobs=1>."
        )
    ),
)
_TOO_SHORT = Note(
    "The sampler has randomness of its own, and the run was too short to show whether workers repeat one "
    "another's draws. They do if a library's generator starts from the same state in each process: seed it "
    "in each call, from f(seed), or use <n_jobs=1>."
)


class Copies(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        count = len(subject.outputs)
        self._most_runs = max(_MOST_RUNS // count, _LEAST_RUNS)
        self._comparisons = [Comparison(count, self._most_runs) for _ in range(count)]
        self._numbers: list[dict[Process, int | None]] = [{} for _ in range(count)]
        self._stored = [list(evidence.sequences) for evidence in subject.outputs]
        # A draw that is made again would match itself.
        self._first_index = [evidence.sequences_end for evidence in subject.outputs]
        self._worker_tasks = 0
        for comparison, stored in zip(self._comparisons, self._stored, strict=True):
            for kept in stored:
                comparison.add()
                sequence = comparison.sequences[-1]
                sequence.values = kept.values.tolist()
                sequence.lengths = kept.lengths.tolist()

    def wants_raw_draws(self) -> bool:
        return self._worker_tasks < _TASKS_KEPT_RAW

    def watch(self, outcome: Outcome, *, by_worker: bool) -> Objection | None:
        self._worker_tasks += by_worker
        if outcome.process is None:
            return None
        for output, part in outcome.parts.items():
            if self._record(output, part, outcome.process) and (alike := self._comparisons[output].alike()):
                processes = [process for process, number in self._numbers[output].items() if number in alike]
                if any(process != self.subject.process for process in processes):
                    return _OBJECTION
                if processes:
                    raise CheckpointError(
                        f"{self.subject.stored_in.opening} holds draws from a generator that has begun again "
                        f"from the same state, and is repeating them. Seed it in each call, from f(seed), with a new "
                        f"path; or start it from another state."
                    )
        return None

    def before_save(self) -> None:
        for evidence, stored, comparison in zip(self.subject.outputs, self._stored, self._comparisons, strict=True):
            runs = max(self._most_runs // 4, _LEAST_RUNS)
            evidence.sequences = stored + [
                StoredSequence(np.array(sequence.values[:runs]), np.array(sequence.lengths[:runs], np.int64))
                for sequence in comparison.sequences[len(stored) : _STORED_SEQUENCES]
            ]

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        evidence = self.subject.evidence
        if (
            (evidence.seeded and not evidence.unrepeatable)
            or evidence.unseeded_globals
            or len(self._numbers[output]) < 2
        ):
            return []
        if all(len(sequence.values) < 2 for sequence in self._comparisons[output].sequences):
            return []
        for comparison, numbers in zip(self._comparisons, self._numbers, strict=True):
            if comparison.could_tell([number for number in numbers.values() if number is not None]):
                return []
        return [Note(_TOO_SHORT)]

    def _record(self, output: int, part: ColumnPart, process: Process) -> bool:
        comparison = self._comparisons[output]
        numbers = self._numbers[output]
        evidence = self.subject.outputs[output]
        if part.start < self._first_index[output] or not part.pieces:
            return False
        if process not in numbers:
            numbers[process] = comparison.add()
        if (number := numbers[process]) is None or (sequence := comparison.sequences[number]).is_full:
            return False
        for piece in part.pieces:
            if isinstance(piece, Draws) and not sequence.is_full:
                sequence.extend(piece.values)
        if number < _STORED_SEQUENCES:
            evidence.sequences_end = max(evidence.sequences_end, part.stop)
        return True
