"""Whether a checkpoint belongs to this run and this sampler, as far as can be told."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._checkpoint.record import Record
from .._errors import CheckpointError
from .._estimator.draws import Draws, Scaled
from .._sampling.task import Outcome, StoredDraw, Task
from .._sampling.values import Support

TOLERANCE = 1e-6
UNCHECKED = (
    "The sampler's draws cannot be reproduced from the seed, so the resume could not check that the "
    "stored draws are this sampler's."
)


def vouching_key(record: Record) -> str:
    """Return the checkpoint_key by which a caller takes on a checkpoint without any check."""
    return record.key or "same-" + hashlib.sha256(f"{record.seed:x}".encode()).hexdigest()[:8]


def changed_sampler(path: Path, record: Record, evidence: str) -> CheckpointError:
    return CheckpointError(
        f"The checkpoint {path} is from a different sampler: {evidence}. Give another path; or, if the "
        f"draws follow the same law, pass checkpoint_key={vouching_key(record)!r}."
    )


def check_run(path: Path, stored: Record, fresh: Record, *, seed_given: bool) -> None:
    differences = [
        (seed_given and stored.seed != fresh.seed, f"seed={stored.seed}", f"seed={fresh.seed}"),
        (stored.family != fresh.family, stored.family, fresh.family),
        (stored.log != fresh.log, f"log={stored.log}", f"log={fresh.log}"),
        (stored.layout != fresh.layout, _layout_text(stored), _layout_text(fresh)),
        (bool(stored.key and fresh.key) and fresh.key != stored.key, f"checkpoint_key={stored.key!r}", repr(fresh.key)),
    ]
    for differs, then, now in differences:
        if differs:
            raise CheckpointError(
                f"The checkpoint {path} is from another run, which had {then}, not {now}. "
                f"Resume with the same, or give another path."
            )


def check_support(path: Path, stored: Record, support: Support) -> None:
    for witness in stored.witnesses:
        draw = Draws(np.array([witness.value.value]), np.array([witness.value.exponent]))
        if bad := replace(support, log=False).admit(draw)[1]:
            raise CheckpointError(f"The checkpoint {path} does not fit this run: its draw {witness.index} {bad}")


def _layout_text(record: Record) -> str:
    layout = record.layout
    return f"a vectorised sampler and batch_size={layout.batch_size}" if layout.vectorized else "a scalar sampler"


def check_parameters(path: Path, stored: Record, parameters: dict[str, str]) -> None:
    # The longest path names the element that changed, and not the container.
    for name in sorted(stored.parameters.keys() & parameters.keys(), key=lambda name: (-len(name), name)):
        then, now = stored.parameters[name], parameters[name]
        if then != now:
            change = "has changed" if "#" in then + now else f"was {then} and is now {now}"
            raise changed_sampler(path, stored, f"`{name.removeprefix('sampler.')}` {change}")


def telling(witnesses: list[StoredDraw]) -> list[StoredDraw]:
    """Keep the few draws that a changed sampler is least likely to make again: the first, and the extremes."""

    def size(witness: StoredDraw) -> tuple[float, float]:
        sign = float(np.sign(witness.value.value))
        return sign, sign * Scaled(abs(witness.value.value), witness.value.exponent).log() if sign else 0.0

    in_order = sorted({w.index: w for w in witnesses}.values(), key=lambda w: w.index)
    nonzero = [w for w in in_order if w.value.value]
    kept = [*in_order[:1], *nonzero[:1], *sorted(in_order, key=size)[:1], *sorted(nonzero, key=size, reverse=True)[:2]]
    return list({w.index: w for w in kept}.values())


class Replay:
    """Makes the witnesses again. If they differ, a second round tells a changed sampler from an unseeded one."""

    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record = path, record
        self.stored = {w.index: w.value for w in record.witnesses}
        self.to_do = sorted(self.stored)
        self.made: dict[int, list[Scaled]] = {index: [] for index in self.stored}
        self.done = self.unchecked = False
        self.seconds_left = 0.0  # too few draws to be worth starting workers
        self._rounds = 1

    def next_task(self) -> Task | None:
        return Task(index := self.to_do.pop(0), index + 1) if self.to_do else None

    def take_back(self, task: Task) -> None:
        self.to_do.append(task.start)

    def accept(self, task: Task, outcome: Outcome) -> None:
        if not outcome.pieces:
            self.take_back(task)
            return
        assert isinstance(outcome.pieces[0], Draws)
        self.made[task.start].append(outcome.pieces[0].at(0))
        self.unchecked |= outcome.unseeded_globals
        if any(len(values) < self._rounds for values in self.made.values()):
            return
        wrong = [i for i, values in self.made.items() if not _close(values[0], self.stored[i])]
        if not wrong or self.unchecked:
            self.done, self.unchecked = True, bool(wrong)
        elif self._rounds == 1:
            self._rounds, self.to_do = 2, sorted(self.stored)
        elif all(_close(*values) for values in self.made.values()):
            then, now = self.stored[wrong[0]], self.made[wrong[0]][0]
            values = (
                "has changed" if then.exponent or now.exponent else f"was {then.value:.9g} and is now {now.value:.9g}"
            )
            raise changed_sampler(self.path, self.record, f"draw {wrong[0]} {values}")
        else:
            self.done = self.unchecked = True


def can_be_replayed(record: Record) -> bool:
    """A sampler that takes no randomness from the seed is worth replaying only if it may be a constant."""
    constant = len({w.value for w in record.witnesses}) == 1 and len(record.witnesses) > 1 and not record.origins
    return not record.unseeded_globals and (record.seeded or (constant and record.witnesses[0].value.value != 0))


def _close(first: Scaled, second: Scaled) -> bool:
    return math.isclose(first.value, second.in_units(first.exponent), rel_tol=TOLERANCE)
