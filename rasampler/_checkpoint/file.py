"""The checkpoint file: read with suspicion, replaced atomically, and used by one run at a time."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import json
import os
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .._errors import CheckpointError
from .._files.names import FileName, checkpoint_name
from . import format_1, format_2
from .codec import decode, encode
from .record import KeptRecord, Record

FORMAT = 3
_NAME = "rasampler checkpoint"
_OPENING = f'{{"format": "{_NAME}"'.encode()
_LARGEST_FILE = 2**31  # 1,000 outputs, each with a block of draws pending, take under half of it
_REPLACE_SECONDS = 5.0
_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
Stored = TypeVar("Stored", Record, KeptRecord)
_guard = threading.Lock()
_held: set[Path] = set()


@dataclass(frozen=True)
class CheckpointFile:
    path: Path
    kept_path: Path | None = None  # the file of kept draws that this one describes, if it is no checkpoint

    @property
    def name(self) -> FileName:
        return checkpoint_name(self.path) if self.kept_path is None else FileName(self.path, "record of kept draws")

    @property
    def _remedy(self) -> str:
        if self.kept_path is None:
            return "Move it away to start afresh, or give another path."
        return f"Restore it, or move both it and {self.kept_path.name} away to start afresh, or give another path."

    def load(self) -> Record | None:
        return self.load_as(Record)

    def load_as(self, kind: type[Stored]) -> Stored | None:
        if (stored := self._read()) is not None and not isinstance(stored, kind):
            raise CheckpointError(f"{self.path} is another of rasampler's files than is needed here. {self._remedy}")
        return stored

    def _read(self) -> Record | KeptRecord | None:
        try:
            if not self.path.exists():
                return None
            if not self.path.is_file():
                raise CheckpointError(f"{self.name.opening} is not a file. Give the path of a file.")
            with self.path.open("rb") as file:
                opening = file.read(4096)
                if not opening:
                    raise CheckpointError(f"{self.name.opening} is empty. {self._remedy}")
                size = file.seek(0, os.SEEK_END)
                file.seek(max(size - 4096, 0))
                self._check_ends(opening, file.read(), size)
                file.seek(0)
                return self._parse(file.read())
        except MemoryError:
            raise CheckpointError(f"{self.name.opening} does not fit in the memory that is free.") from None
        except OSError as error:
            raise CheckpointError(f"Cannot read {self.name.phrase}: {error.strerror}.") from error

    def save(self, record: Record | KeptRecord) -> None:
        run = json.dumps(encode(record), sort_keys=True)
        digest = hashlib.sha256(run.encode()).hexdigest()
        with self._writing(f'{_OPENING.decode()}, "version": {FORMAT}, "sha256": "{digest}", "run": {run}}}\n') as new:
            _replace(new, self.path)
        with contextlib.suppress(OSError):  # not every system can flush a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def check_writable(self) -> None:
        with self._writing("?"):
            pass

    @contextlib.contextmanager
    def _writing(self, text: str) -> Iterator[Path]:
        new = self.path.with_name(self.path.name + ".partial")
        try:
            with new.open("wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            yield new
        except OSError as error:
            raise unwritable(self.path, error) from error
        finally:
            with contextlib.suppress(OSError):
                new.unlink()

    def _check_ends(self, opening: bytes, ending: bytes, size: int) -> None:
        """Refuse what can be refused without reading it all."""
        # Another program may have saved it with its keys in any order, or in UTF-16.
        if _NAME.encode() not in (opening + ending).replace(b"\0", b"") and not _OPENING.startswith(opening):
            raise CheckpointError(f"{self.path} is not a rasampler {self.name.kind}. {self._remedy}")
        if size > _LARGEST_FILE:
            raise CheckpointError(
                f"{self.name.opening} is damaged: it has {size / 2**30:.1f} GB, and none has more than "
                f"{_LARGEST_FILE >> 30} GB. {self._remedy}"
            )
        if not ending.replace(b"\0", b"").rstrip().endswith(b"}"):
            raise CheckpointError(f"{self.name.opening} is truncated or damaged (its end is missing). {self._remedy}")

    def _parse(self, content: bytes) -> Record:
        try:
            document = json.loads(content)
            if document["version"] > FORMAT:
                raise CheckpointError(
                    f"{self.name.opening} has the later format version {document['version']}, and this "
                    f"rasampler reads up to {FORMAT}. Upgrade rasampler."
                )
            if hashlib.sha256(json.dumps(document["run"], sort_keys=True).encode()).hexdigest() != document["sha256"]:
                raise ValueError("its checksum does not match")
            run = document["run"]
            for migrated in (format_1.migrated, format_2.migrated)[document["version"] - 1 :]:
                run = migrated(run)
            record: Record = decode(run)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise CheckpointError(f"{self.name.opening} is truncated or damaged ({error}). {self._remedy}") from None
        return record


def _replace(new: Path, path: Path) -> None:
    """On Windows this fails while a virus scanner, an indexer or a sync client has either file open."""
    deadline = time.monotonic() + _REPLACE_SECONDS
    pause = 0.01
    while True:
        try:
            os.replace(new, path)
            return
        except OSError as error:
            if error.errno in (*_FULL, errno.ENOENT) or time.monotonic() + pause > deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 0.5)


def unwritable(path: Path, error: OSError) -> CheckpointError:
    if error.errno in _FULL:
        remedy = "The disk or quota is full: free some space and run again. Any earlier save is intact."
    elif error.errno == errno.ENOENT:
        remedy = f"Create the folder {path.parent} first."
    else:
        remedy = "Give a path that can be written."
    return CheckpointError(f"Cannot write {path}: {error.strerror}. {remedy}")


@contextlib.contextmanager
def exclusive_use(name: FileName, *, inside: str | None = None) -> Iterator[None]:
    """Hold a lock of the operating system's, which ends with the process however that ends.

    The lock of a folder lies in it, under the name `inside`.
    """
    path = name.path if inside is None else name.path / inside
    lock = path.parent / (path.name + ".lock")
    in_use = CheckpointError(f"{name.opening} is in use by another run. Wait for it, or give another path.")
    # A POSIX lock does not keep out the process that holds it.
    with _guard:
        if lock in _held:
            raise in_use
        _held.add(lock)
    try:
        try:
            descriptor = _acquire(lock)
        except OSError as error:
            raise unwritable(path, error) from error
        if descriptor is None:
            raise in_use
        try:
            yield
        finally:
            _release(lock, descriptor)
    finally:
        _held.discard(lock)


def _acquire(lock: Path) -> int | None:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        if not _try_lock(descriptor):
            os.close(descriptor)
            return None
        # The last holder may have removed the file between our opening and our locking it.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    """Return False only if another process has the lock. Some file systems have no locks at all."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Not flock, which a forked worker would inherit and keep after this process was killed.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        pass
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _release(lock: Path, descriptor: int) -> None:
    # Windows cannot remove an open file. Elsewhere it must go while it is still locked.
    if sys.platform == "win32":
        os.close(descriptor)
    with contextlib.suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
