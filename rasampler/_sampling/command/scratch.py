"""A new, empty folder for one call of a program, and arguments that still find their files from there."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field

# A bare word or a number may be a subcommand or a value that only happens to be a file's name too.
_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*$")


@dataclass(frozen=True)
class Scratch:
    folder: str | None
    args: list[str]
    inputs: dict[str, tuple[int, int] | None] = field(default_factory=dict)  # files outside, as the call found them

    def changed_file(self) -> str | None:
        """Return a file that was taken for an input but has been written to, and so is shared by all calls."""
        return next((path for path, stamp in self.inputs.items() if _stamp(path) != stamp), None)


@contextlib.contextmanager
def scratch_folder(args: list[str]) -> Iterator[Scratch]:
    program = args[0] if os.path.dirname(args[0]) else shutil.which(args[0])
    anchored = [args[0] if program is None else _from_here(program)]
    inputs = {}
    for arg in args[1:]:
        option, equals, value = arg.partition("=")
        prefix, name = ("", arg) if _is_input(arg) else (option + equals, value)
        if _is_input(name):
            path = _from_here(name)
            arg = prefix + path
            inputs[path] = _stamp(path)
        anchored.append(arg)
    with tempfile.TemporaryDirectory(prefix="rasampler-", ignore_cleanup_errors=True) as folder:
        yield Scratch(folder, anchored, inputs)


def _from_here(path: str) -> str:
    # abspath would drop "link/.." without following the link.
    return os.path.join(os.getcwd(), path)


def _is_input(text: str) -> bool:
    return bool(_LIKE_A_PATH.search(text)) and not os.path.isabs(text) and os.path.isfile(text)


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
