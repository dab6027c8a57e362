"""State that a sampler carries with it, and whether a task has changed it. Holding it is harmless."""

from __future__ import annotations

import collections
import contextlib
import gc
import hashlib
import io
import itertools
import operator
import random
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._sampling.task import Carried
from .reachable import Reachable

GLOBAL_GENERATORS = {"numpy": np.random.random.__self__, "python": random.random.__self__}  # type: ignore[attr-defined]
_STATE_READERS: list[tuple[type, Callable[[Any], Any]]] = [
    (np.random.Generator, lambda generator: _bit_state(generator.bit_generator)),
    (np.random.BitGenerator, lambda bits: _bit_state(bits)),
    (np.random.RandomState, lambda generator: generator.get_state(legacy=False)),
    (np.random.SeedSequence, lambda sequence: sequence.state),
    (random.Random, lambda generator: generator.getstate()),
]
_SEARCHED_WORDS = 2**18


@dataclass(frozen=True)
class _Held:
    description: str
    state: Callable[[], Any]
    changed: Callable[[Any, Any], bool] = operator.ne
    advanced: Callable[[Any, Any], bool] | None = None  # for a generator: drawn from, and not seeded afresh
    holds_values: bool = True  # a counter has none that could be draws

    def read(self) -> Any:
        """Return None if the state is unknown."""
        try:
            return self.state()
        except Exception:
            return None


class HeldState:
    def __init__(self, reach: Reachable) -> None:
        self._held: list[_Held] = []
        self._frozen: str | None = None
        self._seen = {id(generator): generator for generator in GLOBAL_GENERATORS.values()}
        self.add(reach)

    def add(self, reach: Reachable) -> None:
        """Watch what is not watched yet, such as a generator that the sampler made in its first call."""
        for item in reach.found:
            if id(item.value) in self._seen:
                continue
            path = item.path.removeprefix("sampler.").removeprefix("__main__.")
            with contextlib.suppress(Exception):
                if "rvs" in reach.names and is_frozen_distribution(item.value):
                    self._frozen = f"the frozen SciPy distribution `{path}`"
                if held := _generator(path, item.value) or _sequence(path, item.value, reach.names):
                    self._seen[id(item.value)] = item.value
                    self._held.append(held)

    def snapshot(self) -> list[Any]:
        return [held.read() for held in self._held]

    def used_since(self, snapshot: list[Any], *, seeded: bool, only_globals: bool) -> Carried | None:
        """Name the state that has changed. For a seeded sampler it may only be bookkeeping, or seeded in each call."""
        suspect = None
        for held, before, now in self._changed(snapshot):
            if (held.holds_values and not seeded) or (held.advanced and held.advanced(before, now)):
                return Carried(held.description, certain=True)
            suspect = suspect or Carried(held.description, certain=False)
        # A copy of a frozen distribution brings its own copy of the global generator.
        return Carried(self._frozen, certain=True) if self._frozen and only_globals else suspect

    def origin(self, snapshot: list[Any]) -> str | None:
        """Digest where the used state began, to tell whether a later run starts from the same place."""
        changed = [(held, before) for held, before, _ in self._changed(snapshot) if held.holds_values]
        generators = [repr(_text(before)) for held, before in changed if held.advanced]
        states = generators or [repr(before) for _, before in changed]
        return hashlib.sha256("".join(states).encode()).hexdigest() if states else None

    def _changed(self, snapshot: list[Any]) -> Iterator[tuple[_Held, Any, Any]]:
        for held, before in zip(self._held, snapshot, strict=False):
            if before is not None and (now := held.read()) is not None and held.changed(before, now):
                yield held, before, now


def is_frozen_distribution(value: Any) -> bool:
    kind = type(value)
    return str(kind.__module__).startswith("scipy.stats") and kind.__name__.endswith("_frozen")


def _generator(path: str, value: Any) -> _Held | None:
    kind = type(value)
    read = next((read for base, read in _STATE_READERS if issubclass(kind, base)), None)
    if read is None or issubclass(kind, random.SystemRandom):
        return None
    description = f"the {kind.__name__} `{path}`"
    return _Held(description, lambda: read(value), lambda then, now: _text(then) != _text(now), _advanced)


def _sequence(path: str, value: Any, names: set[str]) -> _Held | None:
    kind = type(value)
    description = f"the {kind.__name__} `{path}`"
    if issubclass(kind, (list, collections.deque)) and names & {"pop", "popleft"}:
        return _Held(description, lambda: len(value), operator.gt)
    if issubclass(kind, io.IOBase):
        return _Held(description, lambda: _read_position(value))
    if issubclass(kind, Iterator):
        return _Held(f"the iterator `{path}`", lambda: _progress(value), holds_values=kind is not itertools.count)
    return None


def _progress(value: Any, depth: int = 0) -> Any:
    """Read how far an iterator has come, without running it."""
    kind = type(value)
    if kind in (int, float, itertools.count):
        return repr(value)
    if generator := _generator("", value):
        return _text(generator.state())
    if issubclass(kind, io.IOBase):
        return _read_position(value)
    if kind.__module__ == "builtins" and hasattr(kind, "__length_hint__"):
        return operator.length_hint(value)
    is_attributes = kind is dict and depth == 1 and "__builtins__" not in value
    if depth > 3 or not (
        issubclass(kind, (Iterator, types.FrameType)) or is_attributes or (kind is tuple and len(value) < 8)
    ):
        return None
    inner = (_progress(part, depth + 1) for part in gc.get_referents(value)[:64])
    place = value.gi_frame.f_lasti if kind is types.GeneratorType and value.gi_frame else None
    return [place, *(part for part in inner if part is not None)]


def _bit_state(bits: np.random.BitGenerator) -> list[Any]:
    return [bits.state, getattr(getattr(bits, "_seed_seq", None), "n_children_spawned", 0)]


def _advanced(before: Any, now: Any) -> bool:
    """Tell whether a generator came to its state by being drawn from, as far as a short search can show."""
    if isinstance(now, list):
        return bool(now[1] != before[1]) or _advanced(before[0], now[0])
    if isinstance(now, tuple):
        before, now = (
            {"bit_generator": "MT19937", "state": {"key": s[1][:-1], "pos": s[1][-1]}} for s in (before, now)
        )
    if (kind := getattr(np.random, now.get("bit_generator", ""), None)) is None:
        return "n_children_spawned" in now
    if kind in (np.random.PCG64, np.random.PCG64DXSM):  # a new seed gives a new increment
        return bool(before["state"]["inc"] == now["state"]["inc"])
    earlier, later = kind(0), kind(0)
    earlier.state = before
    later.state = now
    words = earlier.random_raw(_SEARCHED_WORDS)
    following = later.random_raw(2)
    return bool(((words[:-1] == following[0]) & (words[1:] == following[1])).any())


def _text(state: Any) -> str:
    if isinstance(state, dict):
        state = list(state.values())
    if isinstance(state, list):
        return ",".join(map(_text, state))
    return state.tobytes().hex() if isinstance(state, np.ndarray) else repr(state)


def _read_position(file: io.IOBase) -> object:
    try:
        return file.tell() if file.readable() and not file.writable() else None
    except (OSError, ValueError):
        # A text file refuses to tell while it is being iterated, and a pipe always does.
        return object() if not file.closed and file.seekable() else None
