"""Keeps calls under `max_rate`. Wherever a call is made, it first takes a turn from one queue that all share."""

from __future__ import annotations

import abc
import contextlib
import os
import struct
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from .._notes import Note
from .call_context import sleep

# A call may start this long after its turn. Turns are further apart to match, so no second has a call too many.
_SLACK = 0.04
_lock = threading.Lock()  # a lock on a file keeps out other processes alone


class MissedTurn(Exception):
    """The call could not start in time, as on a busy machine or a blocked event loop, and has not been made."""


def check_turn(ends: float) -> None:
    if time.monotonic() > ends:
        raise MissedTurn


class NoTurns(BaseException):
    """A worker cannot reach the queue. It is not the sampler's error, so no retry may follow."""


@dataclass(frozen=True)
class Turns(abc.ABC):
    rate: float

    @abc.abstractmethod
    def take(self, length: float) -> float:
        """Take the next turn, keep the one after it this many seconds later, and return the seconds until it."""

    @property
    def spacing(self) -> float:
        return (1 + _SLACK) / self.rate

    def wait(self, missed: int) -> float:
        """Wait for a turn, and return the time by which its call must start. It is longer after some were missed."""
        slack = _SLACK * 2.0**missed
        asked = time.monotonic()
        sleep(delay := self.take(self.spacing + slack - _SLACK))
        return asked + delay + slack


@dataclass(frozen=True)
class TurnsInFile(Turns):
    """For threads and processes that can see one file, which holds the time of the next turn."""

    path: str

    def take(self, length: float) -> float:
        try:
            with _lock, open(self.path, "r+b", buffering=0) as file:
                _lock_until_closed(file.fileno())
                now = time.time()
                turn: float = max(now, *struct.unpack("d", file.read(8).ljust(8, b"\0")))
                file.seek(0)
                file.write(struct.pack("d", turn + length))
        except OSError as error:
            raise NoTurns(
                Note("<max_rate> needs a file that all workers share, and one of them cannot use ")
                + f"{self.path} ({error.strerror}). For workers on other machines, use Dask, or set TMPDIR to a "
                f"folder that they all have."
            ) from None
        return turn - now


@contextlib.contextmanager
def turns_in_file(rate: float) -> Iterator[Turns]:
    descriptor, path = tempfile.mkstemp(prefix="rasampler-turns-")
    os.close(descriptor)
    try:
        yield TurnsInFile(rate, path)
    finally:
        with contextlib.suppress(OSError):  # on Windows a worker may have it open
            os.remove(path)


def _lock_until_closed(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_LOCK, 8)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX)


def _free_the_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):  # a thread of the parent's may have held it
    os.register_at_fork(after_in_child=_free_the_lock)
