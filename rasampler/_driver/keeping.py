"""A run's kept draws. They are a cache: the run reads what is there, and adds what it makes."""

from __future__ import annotations

import bisect
import copy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._audit import recount
from .._audit.evidence import Evidence, OutputEvidence
from .._audit.fingerprints import changes_since
from .._audit.reachable import Reachable
from .._audit.stored_draws import witnesses_to_keep
from .._checkpoint.record import KeptColumn, KeptRecord, Record
from .._errors import CheckpointError
from .._estimator.draws import Draws, Floats, Ints
from .._estimator.summary import BLOCK
from .._kept.file import VERSION, KeptFile
from .._kept.rows import headings_for
from .._kept.store import MOST_NUMBERS, Store
from .._keys import key_text
from .._notes import Note, has_doubt
from .._report.kept_draws import DoubtedDraws, StoppedDraws
from .._report.result import Result
from .._report.results import Results
from .._sampling.collector import Collector
from .._sampling.columns import Column, Converted, picks_of
from .._sampling.outputs import WHOLE
from .._sampling.task import ColumnPart, Outcome, Rows, Task
from .feed import Feed
from .request import Request
from .study import StudyCore

_MOST_CHECKED = 2**20  # of the draws, for the extremes that a resume makes again
_FEW_BYTES = 2**19  # kept draws that take no more are not what fills the memory
_SPARE_BYTES = 2**26  # asked for and never written to, so it costs no time


class Keeper:
    """With no path, the draws are kept in memory alone."""

    def __init__(self, request: Request, path: Path | None) -> None:
        self.request = request
        self.file = None if path is None else KeptFile(path)
        self._columns = request.columns
        self._picks = picks_of(self._columns)
        self._names = list(map(_kept_name, self._picks))
        self._own_store = Store(len(self._names))
        self._cached: list[int] = []
        self._is_full = self.has_added = self.is_out_of_memory = False
        # A file with no draws has nothing to lose but its seed.
        self.stored = self.file.record if self.file and len(self.file.store.indices()) else None
        self._used_before = self.stored.used if self.stored else 0
        self._is_size_fixed = _is_size_fixed(request, self.file)
        if self.file and self.stored:
            self._check_columns(self.file.path, self.stored)

    @property
    def store(self) -> Store:
        return self._own_store if self.file is None else self.file.store

    @property
    def columns(self) -> list[int]:
        """Where each pick is in the store."""
        names = [column.name for column in self.file.record.columns] if self.file and self.file.record else self._names
        return [names.index(name) for name in self._names] if names else []

    @property
    def wants_rows(self) -> bool:
        """A task needs far less memory if it does not return every draw."""
        return self.file is not None or not self.is_out_of_memory

    def begin(self, record: Record) -> None:
        """Take up the run's seed, and give the run what was learned of the sampler with the stored draws."""
        if self.file is not None and self.stored is None:
            asked = self.file.record.asked if self.file.record and self.file.record.seed == record.seed else 0
            has_seeds = self.request.form.takes("seed") and self.request.combination is None
            self.file.record = KeptRecord(
                VERSION,
                record.seed,
                record.layout,
                has_seeds,
                record.key,
                asked=asked,
                is_size_fixed=self._is_size_fixed,
            )
            self.file.begin()
        if self.stored is not None:
            record.evidence.absorb(self.stored.evidence)
            known = {column.name: column.evidence for column in self.stored.columns}
            plain = self._plain_columns()
            for output in record.outputs:
                if output.state is None and not output.evidence.witnesses and output.name in plain:
                    output.evidence = _without_draws(copy.deepcopy(known[plain[output.name]]))

    def to_check(self, now: Evidence, reach: Reachable, *, is_vouched_for: bool) -> Evidence | None:
        """Return the marks against which the sampler is to be checked. Only this run's outputs will be."""
        if self.stored is None:
            return None
        before = copy.deepcopy(self.stored.evidence)
        changes = changes_since(before, now, reach)
        for column in self.stored.columns:
            if column.name in self._names and column.is_unchecked:
                before.surroundings.append("from before an edit")
            is_edited = column.is_unchecked or changes.edited or bool(changes.data)
            column.is_unchecked = is_edited and column.name not in self._names and not is_vouched_for
        return None if is_vouched_for else before

    def attach(self, study: StudyCore) -> None:
        """Keep the schedule from asking for the draws that are here."""
        self._cached = self.store.stretches(self.columns).tolist() if self.columns else []
        for feed in study.feeds:
            for start, stop in zip(self._cached[::2], self._cached[1::2], strict=True):
                feed.gaps.fill(start, stop)

    def outcomes(self, study: StudyCore) -> Iterator[Outcome]:
        """Yield the kept draws that the rules need next. The caller tells each to the study before it asks again."""
        while feed := next(filter(self._can_serve, study.unfinished), None):
            start = feed.rule.n
            stop = min(self._cached[bisect.bisect(self._cached, start)], start + BLOCK - start % BLOCK)
            stop = min([stop, *(first for first in feed.held if first > start)])
            parts = {output: self._part(output, self._columns[output], start, stop) for output in feed.outputs}
            yield Outcome(start, max(part.stop for part in parts.values()), parts)

    def samples(self) -> tuple[list[OutputEvidence], list[Draws]]:
        """Return what it takes to check the stored draws against the sampler, and some draws of each output."""
        found = [OutputEvidence() for _ in self._columns]
        firsts = []
        for output, evidence in enumerate(found):
            column = self._columns[output]
            column = replace(column, support=replace(column.support, binary=False, lower=None, upper=None))
            start, end = self._cached[:2] or (0, 0)
            firsts.append(self._part(output, column, start, min(end, start + 8192)).head() or Draws(np.empty(0)))
            end = min(end, start + _MOST_CHECKED)
            while start < end:
                part = self._part(output, column, start, start := min(end, start + 16 + start // 2))
                evidence.witnesses = witnesses_to_keep([*evidence.witnesses, *part.witnesses])
                for piece in part.pieces if self._cached[0] == 0 else ():
                    recount.extend(evidence.prefixes, piece)
        return found, firsts

    def lost_draws(self) -> bool:
        """Tell whether a new draw may stand in for one that was begun, or made, before."""
        has_gaps = len(self._cached) > 2 or any(self._cached[:1])
        stored, file = self.stored, self.file
        return bool(stored and file and (stored.was_cut_off or file.failed_rows or has_gaps or self._missing()))

    def add(self, rows: Rows, record: Record, *, sync: bool = False) -> None:
        if not self.wants_rows:
            return
        names = [*self._names, *map(repr, rows.extras)]
        kept = None if self.file is None else self.file.record
        if self.file and kept and not self.has_added:
            if not kept.columns:
                shown = ["value" if pick is WHOLE else pick for pick in self._picks]
                kept.columns = list(map(KeptColumn, names, headings_for([*shown, *rows.extras], kept)))
                self.file.store = Store(len(names))
            self.save(record, was_cut_off=True)  # first, so that no row is ever without it
        self.has_added = True
        wanted = [column.name for column in kept.columns] if kept else self._names
        values = np.column_stack([rows.values, np.full(len(rows.values), np.nan)])
        # An edit may have changed a column that was not checked, and two models' numbers must not mix in it.
        unchecked = [column.name for column in kept.columns if column.is_unchecked] if kept else []
        values = values[:, [names.index(name) if name in names and name not in unchecked else -1 for name in wanted]]
        indices = np.arange(rows.start, rows.start + len(values))
        fits = indices < MOST_NUMBERS // len(wanted)
        self._is_full |= not fits.all()
        if (new := fits & ~self.store.has(indices, self.columns)).any():
            if self.file is not None:
                self.file.append(indices[new], rows.seconds[new], values[new], sync=sync or rows.seconds.sum() > 0.5)
            if not self.is_out_of_memory:
                self._hold(indices[new], rows.seconds[new], values[new])

    def _hold(self, indices: Ints, seconds: Floats, values: Floats) -> None:
        try:
            # Or else the draws would take the last of the memory, and the sampler or a rule would fail for want of it.
            spare = np.empty(_SPARE_BYTES if self.store.values.nbytes > _FEW_BYTES else 0, np.uint8)
            self.store.put(indices, seconds, values)
            del spare
        except MemoryError:
            self.is_out_of_memory = True
            if not self.request.is_raced:
                self._own_store = Store(len(self._names))

    def discard_all_but(self, indices: np.ndarray) -> None:
        self.store.values[np.setdiff1d(self.store.indices(), indices)] = np.nan
        if self.file is not None and self.has_added:
            self.file.write_afresh()

    def save(self, record: Record, *, was_cut_off: bool, used: int = 0, is_guaranteed: bool = True) -> None:
        if self.file is None or (kept := self.file.record) is None or not kept.columns:
            return
        by_name = {output.name: output.evidence for output in record.outputs}
        outputs = {kept_as: by_name[name] for name, kept_as in self._plain_columns().items()}
        for column in (column for column in kept.columns if column.name in outputs):
            column.evidence = _without_draws(outputs[column.name])
        kept.evidence, kept.key = record.evidence, record.key or kept.key
        kept.layout = record.layout if getattr(record.layout, "digest", None) else kept.layout
        kept.was_cut_off = was_cut_off
        kept.used = used
        kept.is_guaranteed = is_guaranteed
        kept.is_size_fixed = self._is_size_fixed
        self.file.save_record()

    def note_question(self, *, was_seen_early: bool = False) -> None:
        """A question that could stop early unfixes the file's size even if it adds no row, since it might have."""
        self._is_size_fixed &= not was_seen_early
        if self.file is not None and not self._is_size_fixed:
            self.file.unfix_size()

    def finish(self, study: StudyCore, result: Result | Results, *, was_cut_off: bool) -> None:
        """Note how the run ended, for `rasampler estimate`. A question that the file answered leaves that as it was."""
        results = list(result.values()) if isinstance(result, Results) else [result]
        used = max(feed.rule.n for feed in study.feeds) * (not study.unfinished)
        if self.has_added or (used and self.stored and not self.stored.used):
            is_guaranteed = all(
                each.guaranteed or not question.method.is_proven or question.goal.estimate_c
                for each, question in zip(results, self.request.questions, strict=True)
            )
            is_sound = not any(has_doubt(each.notes) for each in results)
            was_cut_off |= self.lost_draws()
            self.save(study.record, was_cut_off=was_cut_off, used=used, is_guaranteed=is_guaranteed and is_sound)

    def draws(self, feed: Feed, count: int, *, is_doubted: bool) -> Floats | None:
        """Return the `count` draws that a question's estimate uses, or None if some of them are not here."""
        question = self.request.questions[feed.number]
        goal = question.goal
        start = feed.rule.n - count if goal.estimate_c else 0
        if not self.columns:
            return None if count else np.empty(0)
        places = [self._place(pick) for pick in question.target.picks]
        try:
            draws = self.store.values[start : start + count].take(places if places[1:] else places[0], axis=1)
            if len(draws) < count or np.isnan(draws).any():
                return None
        except MemoryError:
            self.is_out_of_memory = True
            return None
        if is_doubted:
            return draws.view(DoubtedDraws)
        return draws if self._is_size_fixed and count == goal.max_draws else draws.view(StoppedDraws)

    def numbers(self, output: int, start: int, stop: int) -> Draws:
        """Return a stretch of one of the run's columns. It ends early, or has a NaN, where a draw is not here."""
        return self._converted(self._columns[output], start, stop)[0]

    def notes(self, *, lacks_draws: bool) -> list[str]:
        notes = list(self.file.notes) if self.file else []
        if self.file and (lost := max(self.file.failed_rows, self._missing())):
            note = f"{lost:,} rows of {self.file.path} were changed or missing. Those that were needed were made again."
            notes.append(f"{note} {self.file.fault.sentence}" if self.file.fault else note)
        if self._is_full:
            notes.append(Note(f"The run stopped keeping draws at {MOST_NUMBERS:,} numbers. <checkpoint> has no limit."))
        elif lacks_draws and self.is_out_of_memory:
            remedy = f"{self.file.path} has them." if self.file else Note("To have them on disk, give <keep> a path.")
            notes.append(
                "The memory ran out, so the result does not carry its draws. Its estimate and interval use them all. "
                + remedy
                + " To have them in the result, give this process more memory."
            )
        elif lacks_draws:
            notes.append(
                "Some draws are not kept: they are beyond the range of a float, or only a checkpoint has them."
            )
        return notes

    def _missing(self) -> int:
        return self._used_before - sum(
            min(end, self._used_before) * (-1) ** (i + 1) for i, end in enumerate(self._cached)
        )

    def _can_serve(self, feed: Feed) -> bool:
        n = feed.rule.n
        return feed.failure is None and feed.wanted() > n and bisect.bisect(self._cached, n) % 2 == 1

    def _plain_columns(self) -> dict[str | None, str | None]:
        """Return the kept name of each column that is an output as it was returned, by its name in a checkpoint."""
        named = zip(self.request.stored_names, self._columns, strict=True)
        return {name: _kept_name(column.picks[0]) for name, column in named if column.transform is None}

    def _place(self, pick: Any) -> int:
        return self.columns[self._picks.index(pick)]

    def _converted(self, column: Column, start: int, stop: int) -> Converted:
        picked = {pick: (Draws(self.store.values[start:stop, self._place(pick)].copy()), None) for pick in column.picks}
        return column.numbers(picked)

    def _part(self, output: int, column: Column, start: int, stop: int) -> ColumnPart:
        collector = Collector(output, column, Task(start, stop, {output: range(0)}, witness=True))
        collector.add(start, *self._converted(column, start, stop))
        return collector.finished()

    def _check_columns(self, path: Path, stored: KeptRecord) -> None:
        for name in (name for name in self._names if name not in [column.name for column in stored.columns]):
            had = ", ".join(column.heading for column in stored.columns[:12])
            asked = "no outputs were given" if name is None else f"not the output {name}"
            raise CheckpointError(
                f"{path} has the columns {had}, and {asked}. Choose from those, or give another path."
            )


def _kept_name(pick: Any) -> str | None:
    return None if pick is WHOLE else key_text(pick)


def _is_size_fixed(request: Request, file: KeptFile | None) -> bool:
    """Tell whether nothing that depends on the draws could end this run, or could have ended one before it.

    That a run did reach its n_draws is not enough. The values would then choose between the interval for a fixed size
    and that for any stop, and each of the two can miss with probability delta.
    """
    goals = [question.goal for question in request.questions]
    if request.is_raced or any(not goal.is_size_fixed or goal.timed or goal.threshold is not None for goal in goals):
        return False
    if file is None or file.record is None:
        return True
    was_emptied = bool(file.record.columns) and not len(file.store.indices())  # so it is begun afresh
    return file.is_size_fixed or was_emptied


def _without_draws(evidence: OutputEvidence) -> OutputEvidence:
    """Leave out what the kept rows themselves can give."""
    return replace(evidence, witnesses=[], prefixes=[], sample=np.empty(0))
