"""Random state that a sampler carries with it. Every copy of the sampler would repeat its draws."""

from __future__ import annotations

import collections
import hashlib
import io
import itertools
import operator
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .reachable import Reachable

GLOBAL_GENERATORS = {"numpy": np.random.random.__self__, "python": random.random.__self__}  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Suspect:
    """Holding such an object is harmless. Only a change in `state()` shows that the draws use it."""

    description: str
    state: Callable[[], Any] | None  # None if it cannot be read, so that use must be presumed
    changed: Callable[[Any, Any], bool] = operator.ne


class HeldState:
    def __init__(self, reach: Reachable) -> None:
        self._suspects: list[Suspect] = []
        self._frozen: str | None = None
        seen = {id(generator) for generator in GLOBAL_GENERATORS.values()}
        for item in reach.found:
            if id(item.value) in seen:
                continue
            seen.add(id(item.value))
            path = item.path.removeprefix("sampler.").removeprefix("__main__.")
            if "rvs" in reach.names and is_frozen_distribution(item.value):
                self._frozen = f"the frozen SciPy distribution `{path}`"
            if suspect := _suspect(path, item.value, reach.names):
                self._suspects.append(suspect)

    def snapshot(self) -> list[Any]:
        return [suspect.state and suspect.state() for suspect in self._suspects]

    def used_since(self, snapshot: list[Any], *, used_globals: bool) -> str | None:
        """Describe the carried state that has been drawn from, if any."""
        return next((s.description for s, _ in self._used(snapshot)), self._frozen if used_globals else None)

    def origin(self, snapshot: list[Any], *, generators_only: bool) -> str | None:
        """Digest where the used state began, to tell whether a later run starts from the same place."""
        used = [state for _, state in self._used(snapshot) if state is not None]
        states = [repr(state) for state in used if isinstance(state, str) or not generators_only]
        return hashlib.sha256("".join(states).encode()).hexdigest() if states else None

    def _used(self, snapshot: list[Any]) -> Iterator[tuple[Suspect, Any]]:
        for suspect, before in zip(self._suspects, snapshot, strict=True):
            if suspect.state is None or suspect.changed(before, suspect.state()):
                yield suspect, before


def is_frozen_distribution(value: Any) -> bool:
    kind = type(value)
    return kind.__module__.startswith("scipy.stats") and kind.__name__.endswith("_frozen")


def _suspect(path: str, value: Any, names: set[str]) -> Suspect | None:
    kind = type(value)
    description = f"the {kind.__name__} `{path}`"
    if issubclass(kind, np.random.Generator):
        return Suspect(description, lambda: _bit_state(value.bit_generator))
    if issubclass(kind, np.random.BitGenerator):
        return Suspect(description, lambda: _bit_state(value))
    if issubclass(kind, np.random.RandomState):
        return Suspect(description, lambda: _text(value.get_state(legacy=False)))
    if issubclass(kind, np.random.SeedSequence):
        return Suspect(description, lambda: _text(value.state))
    if issubclass(kind, random.Random) and not issubclass(kind, random.SystemRandom):
        return Suspect(description, lambda: _text(value.getstate()))
    if issubclass(kind, (list, collections.deque)) and names & {"pop", "popleft"}:
        return Suspect(description, lambda: len(value), operator.gt)
    if issubclass(kind, io.IOBase):
        return Suspect(description, lambda: _read_position(value))
    if issubclass(kind, Iterator) and names & {"next", "__next__", "send", "islice", "fromiter"}:
        description = f"the iterator `{path}`"
        if kind is itertools.count:
            return Suspect(description, lambda: (repr(value),))
        return Suspect(description, (lambda: operator.length_hint(value)) if hasattr(kind, "__length_hint__") else None)
    return None


def _bit_state(bits: np.random.BitGenerator) -> str:
    return _text([bits.state, getattr(getattr(bits, "_seed_seq", None), "n_children_spawned", 0)])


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
