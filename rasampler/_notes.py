"""A sentence for the user, in the words of the library and of the command line."""

from __future__ import annotations

import functools
import re
from typing import Any

from ._options import OPTIONS, flag_of

_OTHER_ARGUMENTS = ("target", "outputs", "minimize", "paired", "baseline", "at_most", "at_least", "scratch")
_MARK = re.compile(rf"<({'|'.join([*OPTIONS, *_OTHER_ARGUMENTS])})(?:=([^<>]*))?>")
_SWITCHES = {"log=False": "no --log", "audit=False": "--no-audit"}
# The code of a note that a warning gives and a result's status repeats, so that its text need not.
EARLY_STOP = "early stop"


class Note(str):
    """A note, a warning or the text of an error. As a string it names options as the library does.

    Write an option as <atol=0.1> or <max_draws>, and `in_flags` has --atol 0.1 or --max-draws. Join other notes and
    the user's own text with +, which leaves them as they are. Code tells notes apart by `code`, never by their words.
    """

    in_flags: str
    code: str | None
    is_doubt: bool  # it ends the guarantee
    sentence: str | None = None  # without the subject that `about` gave it

    def __new__(
        cls, text: str, code: str | None = None, *, is_doubt: bool = False, in_flags: str | None = None
    ) -> Note:
        is_marked = in_flags is None and not isinstance(text, Note)
        note = super().__new__(cls, _MARK.sub(lambda mark: mark[0][1:-1], text) if is_marked else text)
        note.in_flags = _MARK.sub(_as_flag, text) if is_marked else flags_of(text) if in_flags is None else in_flags
        note.code = code
        note.is_doubt = is_doubt
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Note, in_flags=self.in_flags), (str(self),), vars(self)

    def __add__(self, other: str) -> Note:
        return self._reading(f"{self}{other}", self.in_flags + flags_of(other))

    def __radd__(self, other: str) -> Note:
        return self._reading(f"{other}{self}", flags_of(other) + self.in_flags)

    def _reading(self, text: str, in_flags: str) -> Note:
        return Note(text, self.code, is_doubt=self.is_doubt, in_flags=in_flags)


def refusal(text: str) -> ValueError:
    return ValueError(Note(text))


def option(name: str, value: str) -> Note:
    """Name an option whose value is the user's own text."""
    return Note(f"{name}={value}", in_flags=f"{flags_of(Note(f'<{name}>'))} {value}")


def about(subject: str, text: str) -> Note:
    """Put a subject, such as "Output 'a': ", before a sentence."""
    note = Note(subject, in_flags=subject) + text
    note.sentence = getattr(text, "sentence", None) or text
    return note


def flags_of(text: str) -> str:
    return text.in_flags if isinstance(text, Note) else text


def message_of(error: BaseException) -> str:
    """Return str(error), as a Note if it was raised with one."""
    return error.args[0] if len(error.args) == 1 and isinstance(error.args[0], Note) else str(error)


def _as_flag(mark: re.Match[str]) -> str:
    flag = flag_of(mark[1])
    if mark[2] in (None, "True"):
        return flag
    return _SWITCHES.get(mark[0][1:-1], flag + " " + re.sub(r"""^(["'])([\w.-]+)\1$""", r"\2", mark[2]))


def shown_notes(notes: tuple[str, ...]) -> list[str]:
    return [note for note in notes if getattr(note, "code", None) != EARLY_STOP]


def has_doubt(notes: tuple[str, ...]) -> bool:
    return any(isinstance(note, Note) and note.is_doubt for note in notes)
