"""From what the user named, such as `model.py:sampler`, a program or a file, to the thing itself."""

from __future__ import annotations

import argparse
import contextlib
import functools
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from .. import Command
from .._api.requests import by_key


@contextlib.contextmanager
def opened(file: str, if_terminal: str) -> Iterator[tuple[IO[bytes], str]]:
    """Yield the file, or standard input for "-", and its name in messages."""
    if file != "-":
        with open(file, "rb") as stream:
            yield stream, file
    elif sys.stdin is None or sys.stdin.isatty():
        raise ValueError(if_terminal)
    else:
        yield sys.stdin.buffer, "standard input"


def sampler_source(arguments: argparse.Namespace) -> str | Command | None:
    if arguments.sampler and arguments.program:
        raise ValueError(f"Both {arguments.sampler} and a program after -- were given. Keep one.")
    if arguments.program:
        return Command(arguments.program, pattern=arguments.pattern, scratch=arguments.scratch)
    if arguments.pattern is not None or arguments.scratch:
        raise ValueError("--pattern and --scratch are for a program. End with -- and the program, or drop them.")
    return arguments.sampler or None


def sampler_of(arguments: argparse.Namespace) -> Any:
    source = sampler_source(arguments)
    return load_sampler(source) if isinstance(source, str) else source


def load_samplers(references: Sequence[str]) -> dict[Any, Any]:
    """Return samplers by key. A single reference may name a dict or a list of them."""
    names = [reference.rpartition(":")[2] for reference in references]
    loaded = list(map(load_sampler, references))
    if len(loaded) == 1 and is_several(loaded[0]):
        return by_key(loaded[0])
    return dict(zip(names if len(set(names)) == len(names) else references, loaded, strict=True))


def is_several(loaded: Any) -> bool:
    return isinstance(loaded, (Mapping, list, tuple)) and not callable(loaded)


def load_sampler(reference: str) -> Any:
    place, _, name = reference.rpartition(":")
    if not place or not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(
            f"{reference!r} names no sampler. Write model.py:sampler or package.module:sampler. "
            f"Put -- before a program."
        )
    is_file = place.endswith(".py") or os.path.isfile(place)
    if is_file and not os.path.isfile(place):
        raise ValueError(f"There is no file {place}. Check the path.")
    # As for `python model.py`, so that it can import its neighbours. Workers get this path too.
    sys.path.insert(0, str(Path(place).resolve().parent) if is_file else os.getcwd())
    try:
        module = _import_file(Path(place).resolve()) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if frame.name == "<module>"]
        where = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
        said = " ".join(str(error).splitlines())
        guard = '. Put its script part under `if __name__ == "__main__":`.' if isinstance(error, SystemExit) else ""
        raise ValueError(f"Importing {place} failed{where}: {type(error).__name__}: {said}{guard}") from None
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise ValueError(f"{place} has no {name!r}. It defines: {', '.join(own) or 'no function'}.") from None


def _import_file(path: Path) -> ModuleType:
    # A file called random.py or select.py must not take the place of the module that is in use.
    free = path.stem not in sys.modules and "." not in path.stem
    name = path.stem if free else f"_sampler_{path.stem.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError("it is no Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
