"""What the command line says on standard error: the library's messages, in terms of flags, and as they happen."""

from __future__ import annotations

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from .. import GuaranteeWarning
from .._notes import flags_of, message_of

_said: list[str] = []


def say(text: str) -> None:
    # On a terminal, the bar may be on this line.
    start = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{start}rasampler: {text}", file=sys.stderr, flush=True)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")


def was_said(note: str) -> bool:
    return any(note == (getattr(said, "sentence", None) or said) for said in _said)


@contextlib.contextmanager
def live_notes() -> Iterator[None]:
    """Show the library's warnings and log lines at once, since the run may go on for days."""
    logger = logging.getLogger("rasampler")
    handler = _NoteHandler()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, GuaranteeWarning):
            _say_now(message if isinstance(message, str) else message_of(message))
        else:
            show_other(message, category, *place, **more)

    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GuaranteeWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say_now(record.getMessage())


def _say_now(note: str) -> None:
    if note not in _said:
        _said.append(note)
        say_notes([flags_of(note)])
