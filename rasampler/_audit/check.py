"""What a check is given, what it can ask for, and what it can find."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .._estimator.draws import Draws
from .._files.names import FileName
from .._notes import Note
from .._rules.base import Rule, Verdict
from .._sampling.task import Failure, Outcome, Process, Source, Task
from .evidence import Evidence, OutputEvidence
from .held_state import HeldState
from .reachable import Reachable

USE_RNG = "Draw from the generator that is passed in, as in `def sampler(rng): return rng.random()`, f(rng)"
USE_MAX_SEED = Note("If it caps or shortens its seed, give <max_seed>, the largest that it keeps whole.")
SET_ORDER = (
    "A model that loops over a set of strings meets them in another order in each process: sort the set, or set "
    "PYTHONHASHSEED=0 before Python starts."
)
Place = Literal["anywhere", "here", "workers"]


@dataclass
class Subject:
    """The run under audit. `outputs` and `rules` are in the order of the source's outputs."""

    source: Source
    reachable: Reachable
    held_state: HeldState
    may_repeat: bool  # false with audit=False
    evidence: Evidence
    outputs: list[OutputEvidence]
    rules: Sequence[Rule]
    places: Sequence[int]  # of each output among the columns of its rule
    checkpoint: FileName | None  # or the file of kept draws
    notes: list[str]  # for the result
    stays_here: bool = False  # under "auto", it must not move to workers
    process: Process = field(default_factory=Process.current)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @property
    def has_items(self) -> bool:
        """If so, the items make the draws differ. Their scores may repeat in any way, and may come from fixed seeds."""
        return self.source.form.takes("item")

    @property
    def stored_in(self) -> FileName:
        """For a message about stored draws, which only a run with a file has."""
        assert self.checkpoint is not None
        return self.checkpoint

    def first_draws(self, output: int) -> Draws:
        return self.rules[output].first_draws().column(self.places[output])

    def of_output(self, output: int) -> str:
        label = self.source.columns[output].label
        return f" of {label[0].lower()}{label[1:]}" if label else ""

    def is_elsewhere(self, outcome: Outcome) -> bool:
        return outcome.process is not None and outcome.process != self.process


@dataclass(frozen=True)
class Repeat:
    """Draws that a check wants made again."""

    task: Task
    place: Place = "anywhere"
    seconds: float = 0.0  # that it is expected to take
    alone: bool = False  # with no other draw under way
    limited: bool = False  # under the workers' limits on threads


@dataclass(frozen=True)
class Objection:
    """Workers' draws are not the sampler's.

    Under "auto" the run goes on in this process, with the note. If workers were demanded it ends with the error,
    or goes on with the doubt, or with neither as the check has noted.
    """

    note: str
    error: str | None = None
    doubt: str | None = None
    remark: str | None = None
    earlier_too: bool = True  # it concerns all of the workers' draws, and not only the latest task's


class RepeatFailed(Exception):
    """A stored draw could not be made again, which ends the run."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.reason)
        self.failure = failure


# Yields the repeats that it needs, and is sent their outcomes in the same order.
Experiment = Generator[list[Repeat], list[Outcome], Objection | None]


class Check:
    """A check overrides what it needs. It raises CheckpointError if the stored draws cannot be continued."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    def wants_raw_draws(self) -> bool:
        """Tell whether the next task for a worker should begin with draws, and not with a summary."""
        return False

    def watch(self, outcome: Outcome, *, by_worker: bool) -> Objection | None:
        """See new draws before any rule does."""
        return None

    def experiment(self, *, last_chance: bool) -> Experiment | None:
        """Start one, if one is due. `last_chance` says that the rules have all their draws."""
        return None

    def before_save(self) -> None:
        """Bring the evidence up to date."""

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        return []
