"""A failed draw, with a way to make it again from a shell."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import sys
import traceback
from pathlib import Path

from .. import Command, SamplerError
from .._notes import flags_of, message_of


def failure_text(error: SamplerError, sampler: str | Command | None) -> str:
    """`sampler` is a reference such as model.py:sampler, a program, or None if the user gave neither."""
    text = flags_of(message_of(error)) + ("" if error.__cause__ is None else _place_of(error.__cause__))
    if error.seed is not None:
        text += f"\nTo repeat this run, give --seed {error.seed}."
    if error._replay_options is not None and sampler is not None:
        arguments = f"{error.seed}, {error.index}{error._replay_options}"
        text += f" To make only that draw again:\n  {_replay_command(sampler, arguments)}"
    return text


def _replay_command(sampler: str | Command, arguments: str) -> str:
    if isinstance(sampler, Command):
        imports = "from rasampler import Command, replay"
        source = repr(sampler)
    else:
        imports = "from rasampler import replay; from rasampler._cli.loading import load_sampler"
        source = f"load_sampler({sampler!r})"
    code = f"{imports}; print(replay({source}, {arguments}))"
    if os.name == "nt":
        return subprocess.list2cmdline([sys.executable, "-c", code])
    # Double quotes are easier to read around code that has single ones, where a shell would leave it alone.
    return f"{shlex.quote(sys.executable)} -c " + (shlex.quote(code) if re.search(r'["$`\\!]', code) else f'"{code}"')


def _place_of(cause: BaseException) -> str:
    """Return the innermost line of the traceback that lies outside this package."""
    text = "".join(traceback.format_exception(cause))
    package = str(Path(__file__).parent.parent)
    places = [p for p in re.findall(r'File "(.*)", line (\d+)', text) if not p[0].startswith(package)]
    own = [place for place in places if not place[0].startswith((sys.prefix, sys.base_prefix))]
    return "\nIt was raised in {}, line {}.".format(*own[-1]) if own else ""
