"""Another program as a sampler."""

from __future__ import annotations

import contextlib
import decimal
import math
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

from . import child_processes
from .call_context import Cancelled, is_cancelled, thread_limits

_TAIL = 65536
# Fortran writes 1.0D+03, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d+$)|(?=[-+]\d{3}$))")


class CommandFailed(Exception):
    """The program failed, or printed no draw."""


@dataclass(frozen=True, init=False)
class Command:
    """A program as a sampler. It runs without a shell, and its last line of output is the draw.

    Parameters
    ----------
    args
        The program and its arguments. ``{seed}`` becomes an int in [1, 2**31) that differs for every
        call. With ``{size}``, the program ends its output with that many numbers.

    Examples
    --------
    >>> sampler = Command(["./sim", "--seed", "{seed}"])
    """

    __module__ = "rasampler"
    _args: tuple[str, ...]

    def __init__(self, args: Iterable[str | os.PathLike[str]]) -> None:
        if isinstance(args, (str, bytes, os.PathLike)):
            raise TypeError(f'Command runs no shell, so give a list, as in ["./sim", "{{seed}}"], not {args!r}.')
        texts = tuple(os.fspath(arg) if isinstance(arg, os.PathLike) else arg for arg in args)
        if not texts:
            raise ValueError('Command needs a program, as in Command(["./sim", "{seed}"]).')
        for text in texts:
            if not isinstance(text, str):
                raise TypeError(f"The arguments of a Command are strings or paths. Write {text!r} as a string.")
        object.__setattr__(self, "_args", texts)

    def __repr__(self) -> str:
        return f"Command({list(self._args)!r})"

    def _roles(self) -> list[str]:
        return [role for role in ("seed", "size") if any(f"{{{role}}}" in arg for arg in self._args)]

    def _run(self, seed: int | None = None, size: int | None = None) -> object:
        args = [arg.replace("{seed}", str(seed)).replace("{size}", str(size)) for arg in self._args]
        shown = f"`{shlex.join(args)}`" + ("" if seed is None else f" (seed {seed})")
        # Files, not pipes: a talkative program costs no memory, and a grandchild cannot hold them open.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                status = _execute(args, output, errors)
            except OSError as error:
                hint = f" Write ./{args[0]} for a file here." if _only_here(args[0]) else ""
                if " " in args[0] and shutil.which(args[0].split(" ")[0]):
                    hint = " There is no shell, so give each word as an argument of its own."
                raise CommandFailed(f"{shown} could not be started: {error.strerror}.{hint}") from None
            try:
                if status:
                    raise ValueError("failed" if status > 0 else f"was killed by signal {-status}")
                return _draws_in(_tail(output, _TAIL + 1024 * (size or 0)), size)
            except ValueError as problem:
                lines = _tail(errors, 2000).strip().splitlines()[-10:]
                ending = "".join(f"\n  {line}" for line in lines)
                ending = f"Its standard error ended with:{ending}" if lines else "Its standard error was empty."
                raise CommandFailed(f"{shown} {problem}, with exit status {status}. {ending}") from None


def _only_here(program: str) -> bool:
    return os.path.isfile(program) and os.sep not in program and shutil.which(program) is None


def _execute(args: list[str], output: IO[bytes], errors: IO[bytes]) -> int:
    child = subprocess.Popen(
        args,
        env={**os.environ, **(thread_limits.get() or {})},
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=errors,
        start_new_session=child_processes.HAS_GROUPS,
    )
    try:
        child_processes.adopt(child)
        # Popen.wait with a timeout polls, and would be up to 50 ms late for every draw.
        waiter = threading.Thread(target=child.wait, daemon=True)
        waiter.start()
        while waiter.is_alive():
            if is_cancelled.get()():
                raise Cancelled
            waiter.join(0.05)
        return child.wait()
    finally:
        child_processes.end(child)


def _tail(file: IO[bytes], length: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - length, 0))
    return file.read().decode("utf-8-sig", errors="replace")


def _draws_in(output: str, size: int | None) -> object:
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    if not lines:
        raise ValueError("printed nothing, where a number should be")
    if size is None:
        if (draw := _number(lines[-1])) is None:
            raise ValueError(f"ended its output with {lines[-1][-200:]!r}, where one number should be")
        return draw
    rows: list[list[object]] = []
    before = ""
    for line in reversed(lines):
        row = [_number(word) for word in re.split(r"[,;]?\s+|[,;]", line.rstrip(",;"))]
        if None in row:
            before = f" after the line {line[-200:]!r}"
            break
        rows.append(row)
    draws = [draw for row in reversed(rows) for draw in row]
    if len(draws) != size:
        raise ValueError(f"ended its output with {len(draws)} numbers{before}, where {size} were asked for")
    return draws


def _number(word: str) -> object:
    if "_" in word:
        return None
    word = _FORTRAN_EXPONENT.sub("e", word)
    with contextlib.suppress(ValueError, decimal.InvalidOperation):
        plain = float(word)
        in_range = 1e-300 < abs(plain) < math.inf or math.isnan(plain)
        return plain if in_range or not (exact := decimal.Decimal(word)) else exact
    return {"true": 1.0, "false": 0.0}.get(word.lower())
