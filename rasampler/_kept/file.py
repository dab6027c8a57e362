"""A file of kept draws, and the small one beside it that says whose they are."""

from __future__ import annotations

import contextlib
import copy
import itertools
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._checkpoint.codec import encode
from .._checkpoint.file import CheckpointFile, unwritable
from .._checkpoint.record import KeptRecord
from .._errors import CheckpointError
from .._estimator.draws import Floats, Ints
from .._files.names import kept_name
from .._files.text import BadLine
from . import rows
from .faults import Fault, first_fault
from .saved_again import read_as_saved
from .store import MOST_NUMBERS, Store

VERSION = 2  # 1 has the same rows and fields, but set is_size_fixed for any run that reached its n_draws
_SYNC_SECONDS = 0.8
_WORTH_PANDAS = 2**24  # bytes that take NumPy longer to read than pandas takes to import
_ROWS_AT_ONCE, _BYTES_AT_ONCE = 2**16, 2**22


def side_of(path: Path) -> CheckpointFile:
    return CheckpointFile(path.with_name(path.name + ".json"), kept_path=path)


class KeptFile:
    """Opening it changes nothing. `record` is None until the first run begins it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.side = side_of(path)
        self.name = kept_name(path)
        self.record = self.side.load_as(KeptRecord)
        self.store = Store(len(self.record.columns) if self.record else 0)
        self.failed_rows = 0
        self.fault: Fault | None = None  # of the earliest of those
        self.notes: list[str] = []
        self._sound_bytes: int | None = 0  # to which rows can be appended, or None if it must be written afresh
        self._synced_at = 0.0
        self._saved = None
        try:
            if path.exists() and (not path.is_file() or path.stat().st_size):
                self._read()
        except MemoryError:
            raise CheckpointError(
                f"The draws in {path} do not fit in the memory that is free. Give this process more."
            ) from None
        except OSError as error:
            raise CheckpointError(f"Cannot read the kept draws in {path}: {error.strerror}.") from error

    @property
    def is_size_fixed(self) -> bool:
        return self.record is not None and self.record.is_size_fixed and self.record.version > 1

    def unfix_size(self) -> None:
        """Save this alone, since the rest of the record may hold changes that no check has yet borne out."""
        if self.record is not None and self.is_size_fixed:
            if (saved := self.side.load_as(KeptRecord)) is not None:
                self.side.save(replace(saved, is_size_fixed=False))
            self.record.is_size_fixed = False

    def begin(self) -> None:
        """Save a new record, in place of a file with no draws."""
        assert self.record is not None
        with self._writing():
            if self._sound_bytes is not None:
                self.path.unlink(missing_ok=True)
        if self.path.exists():
            raise CheckpointError(f"{self.path} has been changed, and none of its draws is left. Give another path.")
        self._sound_bytes = 0
        self.store = Store(0)
        self.save_record()

    def save_record(self) -> None:
        """Write the small file, if it has changed."""
        if self.record is not None and (encoded := encode(self.record)) != self._saved:
            self.side.save(self.record)
            self._saved = copy.deepcopy(encoded)

    def append(self, indices: Ints, seconds: Floats, values: Floats, *, sync: bool = False) -> None:
        """The rows are with the system on return, where a kill cannot lose them. The caller puts them in `store`."""
        assert self.record is not None
        if not self._sound_bytes:
            self.write_afresh()
        with self._writing(), self.path.open("r+b") as file:
            file.truncate(self._sound_bytes)  # which drops a row that a kill cut short
            file.seek(0, os.SEEK_END)
            file.write(rows.text_of(self.record, indices, seconds, values))
            file.flush()
            if sync or time.monotonic() > self._synced_at + _SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced_at = time.monotonic()
            self._sound_bytes = file.tell()

    def write_afresh(self) -> None:
        """Write the rows that are in memory. A file that someone has changed is set aside, and not lost."""
        assert self.record is not None
        new = self.path.with_name(self.path.name + ".partial")
        indices = self.store.indices()
        store = self.store
        with self._writing():
            with new.open("wb") as file:
                file.write(rows.header_of(self.record))
                for part in np.split(indices, range(_ROWS_AT_ONCE, len(indices), _ROWS_AT_ONCE)):
                    file.write(rows.text_of(self.record, part, store.seconds[part].astype(float), store.values[part]))
                file.flush()
                os.fsync(file.fileno())
            if self._sound_bytes is None:
                names = (self.path.with_name(f"{self.path.name}.edited-{number}") for number in itertools.count(1))
                os.replace(self.path, aside := next(name for name in names if not name.exists()))
                self.notes.append(f"{self.path} had been changed, and was written afresh. Your version is {aside}.")
            os.replace(new, self.path)
            self._sound_bytes = self.path.stat().st_size

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self.path, error) from error

    def _read(self) -> None:
        path, record = self.path, self.record
        if not path.is_file():
            raise CheckpointError(f"{path} is not a file. Give keep the path of a file, such as runs.csv.")
        if record is None or not record.columns:
            raise CheckpointError(
                f"{path} is not a file of kept draws, or {self.side.path.name} is no longer beside it. It was left "
                f"as it is. Give another path. For draws of your own, use from_draws or `rasampler estimate`."
            )
        if record.version > VERSION:
            raise CheckpointError(f"{path} has the later version {record.version}. Upgrade rasampler.")
        self._refuse_too_many(record)
        if (count := self._read_as_written(record)) is None:
            self.store = Store(len(record.columns))
            self._sound_bytes = None
            self.failed_rows = 0
            self.fault = None
            try:
                table = read_as_saved(path, record)
            except (ValueError, BadLine) as error:
                raise CheckpointError(f"{path} cannot be read: {error}. Restore it, or give another path.") from None
            count = self._take(table, rows.passing(table, record), record)
        if self.fault and 2 * self.failed_rows > count > 1:
            raise CheckpointError(
                f"{self.failed_rows:,} of the {count:,} rows of {path} have been changed. {self.fault.sentence} "
                f"Restore the file, or give another path to make them again."
            )
        if self.failed_rows:
            self._sound_bytes = None

    def _read_as_written(self, record: KeptRecord) -> int | None:
        """Read a piece at a time, to need little memory. Return the count of rows, or None if it was saved anew."""
        header = rows.header_of(record)
        count = 0
        unended = b""
        parsers = ([rows.by_pandas] if self.path.stat().st_size > _WORTH_PANDAS else []) + [rows.by_numpy]
        with self.path.open("rb") as file:
            if file.read(len(header)) != header:
                return None
            self._sound_bytes = len(header)
            while piece := file.read(_BYTES_AT_ONCE) + file.readline():
                end = piece.rfind(b"\n") + 1
                unended = piece[end:]
                for parse in parsers:
                    table = rows.read_as_written(piece[:end], record, parse)
                    if table is not None and (passing := rows.passing(table, record)).all():
                        break
                if table is None:
                    return None
                count += self._take(table, passing, record)
                self._sound_bytes += end
        # A last row with no line end was cut short by a kill, unless an editor took only the line end.
        last = rows.read_as_written(unended, record, rows.by_numpy)
        return None if last is not None and rows.passing(last, record).any() else count

    def _take(self, table: Floats, passing: np.ndarray, record: KeptRecord) -> int:
        """Store the rows that pass, and return how many there were in all."""
        self.failed_rows += len(table) - int(passing.sum())
        if not passing.all():
            fault = first_fault(table[~passing], record)
            self.fault = min(fault, self.fault or fault)
        sound = table if passing.all() else table[passing]
        self.store.put_fullest(sound[:, 0].astype(np.int64), sound[:, 1], sound[:, 2:-1])
        return len(table)

    def _refuse_too_many(self, record: KeptRecord) -> None:
        most = MOST_NUMBERS // len(record.columns) + 1
        lines = 0
        with self.path.open("rb") as file:
            # No row has under 8 bytes, or over 30 for each cell.
            if (size := self.path.stat().st_size) > 30 * (len(record.columns) + 4) * most:
                lines = size
            while size > 8 * most and lines <= most and (block := file.read(2**22)):
                lines += block.count(b"\n")
        if lines > most:
            raise CheckpointError(f"{self.path} has more than {MOST_NUMBERS:,} numbers, which is the limit.")
