"""Another program as a sampler."""

from __future__ import annotations

import contextlib
import json
import os
import re
import reprlib
import shlex
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from .child_processes import execute
from .output import PartOfNumber, draws_in, tail
from .patterns import checked_pattern, suggestion
from .scratch import Scratch, scratch_folder

_NO_ITEM = object()


class CommandFailed(Exception):
    """The program failed, or printed no draw."""


@dataclass(frozen=True, init=False)
class Command:
    r"""A program as a sampler. It runs without a shell, and its last line of output is the draw.

    Parameters
    ----------
    args
        The program and its arguments. ``{seed}`` becomes an int in [1, 2**31) that differs for every
        call. With ``{size}``, the program ends its output with that many numbers. A last line that is a JSON
        object has an output for each of its keys. With `items`, ``{item}`` becomes the item, as JSON unless it is text.
    pattern
        A regular expression, for a program that prints words too. The group of its last match in the standard
        output is the draw, and named groups are outputs. With ``{size}``, every match is a draw.
    scratch
        Run each call in a new, empty folder that is then removed, so that calls do not share the files they
        write. The program, and arguments such as ``sim.py`` that name an existing file, are found as before.

    Examples
    --------
    >>> sampler = Command(["./sim", "--seed", "{seed}"])
    >>> sampler = Command(["Rscript", "queue.R", "{seed}"], pattern=r"mean wait: (\S+)", scratch=True)
    """

    __module__ = "rasampler"
    _args: tuple[str, ...]
    _pattern: re.Pattern[str] | None = None
    _scratch: bool = False

    def __init__(
        self,
        args: Iterable[str | os.PathLike[str]],
        *,
        pattern: str | re.Pattern[str] | None = None,
        scratch: bool = False,
    ) -> None:
        if isinstance(args, (str, bytes, os.PathLike)):
            raise TypeError(f'Command runs no shell, so give a list, as in ["./sim", "{{seed}}"], not {args!r}.')
        texts = tuple(os.fspath(arg) if isinstance(arg, os.PathLike) else arg for arg in args)
        if not texts:
            raise ValueError('Command needs a program, as in Command(["./sim", "{seed}"]).')
        for text in texts:
            if not isinstance(text, str):
                raise TypeError(f"The arguments of a Command are strings or paths. Write {text!r} as a string.")
        if not isinstance(scratch, (bool, np.bool_)):
            raise TypeError(f"scratch must be True or False, not {reprlib.repr(scratch)}. TMPDIR sets the place.")
        object.__setattr__(self, "_args", texts)
        # Checkpoints know a Command by its attributes and its repr, so an option that is not used is in neither.
        if pattern is not None:
            object.__setattr__(self, "_pattern", checked_pattern(pattern))
        if scratch:
            object.__setattr__(self, "_scratch", True)

    def __repr__(self) -> str:
        options = ""
        if (pattern := self._pattern) is not None:
            plain = pattern.flags == checked_pattern(pattern.pattern).flags
            options = (
                f", pattern={repr(pattern.pattern) if plain else f're.compile({pattern.pattern!r}, {pattern.flags})'}"
            )
        return f"Command({list(self._args)!r}{options}{', scratch=True' if self._scratch else ''})"

    def _roles(self) -> list[str]:
        return [role for role in ("seed", "size") if any(f"{{{role}}}" in arg for arg in self._args)]

    def _run(self, seed: int | None = None, size: int | None = None, item: Any = _NO_ITEM) -> object:
        """Return a number, a list of `size` numbers, or a mapping from the names of outputs to either."""
        args = [arg.replace("{seed}", str(seed)).replace("{size}", str(size)) for arg in self._args]
        if item is not _NO_ITEM:  # last, so that the item's own text is left as it is
            text = item if isinstance(item, str) else json.dumps(item, ensure_ascii=False, default=str)
            args = [arg.replace("{item}", text) for arg in args]
        shown = f"`{shlex.join(args)}`" + ("" if seed is None else f" (seed {seed})")
        shown += ", run in a new, empty folder," if self._scratch else ""
        # In files, a talkative program's output costs no memory.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                with scratch_folder(args) if self._scratch else contextlib.nullcontext(Scratch(None, args)) as place:
                    status = execute(place.args, output, errors, place.folder)
            except OSError as error:
                raise CommandFailed(f"{shown} could not be started: {error.strerror}.{_start_hint(args[0])}") from None
            if status:
                problem = "failed" if status > 0 else f"was killed by signal {-status}"
                raise CommandFailed(f"{shown} {problem}, with exit status {status}. {_ending(errors)}")
            if changed := place.changed_file():
                raise CommandFailed(
                    f"{shown} changed {changed}. That file existed when the call began, so it was taken for an input "
                    f"that all calls share. If the program writes it, delete or move it: each call will write its own."
                )
            try:
                return draws_in(output, self._pattern, size)
            except ValueError as problem:
                hint = "" if isinstance(problem, PartOfNumber) else self._reading_hint(output, errors, size)
                raise CommandFailed(f"{shown} {problem}, with exit status 0. {_ending(errors)}{hint}") from None

    def _reading_hint(self, output: IO[bytes], errors: IO[bytes], size: int | None) -> str:
        if self._pattern is not None and self._pattern.search(tail(errors)):
            return "\nThe pattern matches the standard error, but only the standard output is read. Print it there."
        if self._pattern is not None and self._pattern.groups > 1:
            return "\nIf the figures are on separate lines, join their groups with \\s+."
        advice = suggestion(tail(output, 2**20), size, "" if self._pattern is None else self._pattern.pattern)
        return advice and f"\n{advice}"


def _ending(errors: IO[bytes]) -> str:
    lines = tail(errors, 2000).strip().splitlines()[-10:]
    ending = "".join(f"\n  {line}" for line in lines)
    return f"Its standard error ended with:{ending}" if lines else "Its standard error was empty."


def _start_hint(program: str) -> str:
    if " " in program and shutil.which(program.split(" ")[0]):
        return " There is no shell, so give each word as an argument of its own."
    if os.path.isfile(program) and not os.access(program, os.X_OK):
        return " It is not executable: if it is a script, put its interpreter first, as in `python sim.py`."
    only_here = os.path.isfile(program) and os.sep not in program and shutil.which(program) is None
    return f" Write ./{program} for a file here." if only_here else ""
