"""A stream that serves many calls, and sees when one draws from its generator without advancing it.

`jumped`, a copy and `seed_seq` all do so, and the next call would then get the same numbers or overlapping ones.
Only in that case does the next call get a generator of its own, so the draws of every other sampler stay as they are.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_WORD = np.dtype("<u8")
_PLAIN_STATE: Any = vars(np.random.PCG64)["state"]
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645  # of PCG64's underlying congruential generator
_PERIOD = 2**128
_MOST_PER_CALL = 2**60


class WatchedStream:
    """`bits_at` hashes a call's index, and `position` returns the index of the call under way."""

    def __init__(self, bits: bytes, bits_at: Callable[[int], bytes], position: Callable[[], int]) -> None:
        self._bits_at = bits_at
        self._position = position
        self.lent = False  # the call under way has had more of the generator than its numbers
        self.touched = False  # some call has, or has used its seed sequence
        self.renewed = False
        self._overlaps = False
        self._twins: list[PCG64] = []  # copies and jumped generators, made by the call under way
        self._reaches: list[int] = []  # how far a generator had come when it was set back
        self._read: dict[str, Any] | None = None  # the first state that the call under way asked for
        self._read_earlier: dict[str, Any] | None = None
        self._open(bits)

    def after_call(self) -> np.random.Generator:
        """Return the generator for the call that follows one for which `lent` was set."""
        root = self._root
        reaches = [*self._reaches, *(_reach(twin) for twin in self._twins)]
        end = _reach(root) if reaches else 0
        if self._overlaps or any((end - reach) % (2 * _PERIOD) >= _MOST_PER_CALL for reach in reaches):
            self._open(self._bits_at(self._position() + 1))
            self.renewed = True
        self._read_earlier = self._read or self._read_earlier
        self._read = None
        self._twins = []
        self._reaches = []
        self._overlaps = False
        self.lent = False
        return self.rng

    def was_used(self) -> bool:
        return self.touched or bool(_PLAIN_STATE.__get__(self._root) != self._first_state)

    def rewinder(self) -> Callable[[], np.random.Generator]:
        """Return a function that puts the stream back as it is now. An abandoned call keeps the old generator."""
        bits = self._bits
        state = _PLAIN_STATE.__get__(self._root)
        spawner = copy.deepcopy(vars(self._seed).get("_full"))

        def rewound() -> np.random.Generator:
            self._open(bits)
            _PLAIN_STATE.__set__(self._root, state)
            if spawner is not None:
                self._seed._full = copy.deepcopy(spawner)
            self._twins = []
            self._reaches = []
            self._overlaps = False
            self._read = None
            self.lent = True  # so that the next call is given the new generator too
            return self.rng

        return rewound

    def _open(self, bits: bytes) -> None:
        self._seed = seed = _StreamSeed(bits)
        self._root = PCG64(seed)
        self._bits, self._first_state = bits, _PLAIN_STATE.__get__(self._root)
        self._root._stream = seed.stream = self
        self.rng = np.random.Generator(self._root)

    def _lend(self, *, overlaps: bool = False) -> None:
        self.lent = self.touched = True
        self._overlaps |= overlaps

    def _own_bits(self) -> bytes:
        return self._bits_at(self._position())

    def _state_for_sampler(self, bits: PCG64) -> dict[str, Any]:
        self._lend()
        state = _PLAIN_STATE.__get__(bits)
        if bits is self._root and self._read is None:
            if state == self._read_earlier:  # as a seed for another library it would repeat a draw
                _PLAIN_STATE.__set__(bits, state := _first_state(self._own_bits()))
                self._overlaps = True
            self._read = copy.deepcopy(state)
        return _LentState(state, self)

    def _follow(self, twin: PCG64, parent: PCG64) -> PCG64:
        self._lend()
        twin._stream, twin._origin = self, (_reach(parent), _PLAIN_STATE.__get__(twin))
        self._twins.append(twin)
        return twin

    def _before_going_back(self, bits: PCG64) -> None:
        self._lend()
        self._reaches.append(_reach(bits))


class PCG64(np.random.PCG64):
    """NumPy's generator, bit for bit. NumPy requires the same name of generators that exchange states."""

    _stream: WatchedStream | None = None
    _origin: tuple[int, dict[str, Any]] | None = None  # how far its stream had come at a known state

    @property
    def state(self) -> Any:
        return _PLAIN_STATE.__get__(self) if self._stream is None else self._stream._state_for_sampler(self)

    @state.setter
    def state(self, state: Any) -> None:
        if self._stream is not None:
            self._stream._before_going_back(self)
            state = dict(state) if isinstance(state, _LentState) else state
        _PLAIN_STATE.__set__(self, state)

    def advance(self, delta: int) -> Any:
        if self._stream is not None and delta % _PERIOD > _PERIOD // 2:
            self._stream._before_going_back(self)
        return super().advance(delta)

    def jumped(self, jumps: int = 1) -> Any:
        stream = self._stream
        self._stream = None
        try:
            twin: Any = super().jumped(jumps)
        finally:
            self._stream = stream
        return twin if stream is None else stream._follow(twin, self)

    def __deepcopy__(self, memo: dict[int, Any]) -> PCG64:
        seed = copy.deepcopy(self._seed_seq, memo)  # type: ignore[attr-defined]
        watching = vars(seed).pop("stream", None) if isinstance(seed, _StreamSeed) else None
        twin = PCG64(seed)
        if watching is not None:
            seed.stream = watching
        _PLAIN_STATE.__set__(twin, _PLAIN_STATE.__get__(self))
        return twin if self._stream is None else self._stream._follow(twin, self)

    def __reduce__(self) -> Any:
        plain = np.random.PCG64(copy.deepcopy(self._seed_seq))  # type: ignore[attr-defined]
        plain.state = _PLAIN_STATE.__get__(self)
        if self._stream is not None:
            self._stream._lend(overlaps=True)  # what becomes of a pickle cannot be seen
        return plain.__reduce__()


class _LentState(dict[str, Any]):
    """A state that the sampler has asked for. NumPy calls `get` on a state that a generator is set to."""

    def __init__(self, state: dict[str, Any], stream: WatchedStream) -> None:
        super().__init__(state)
        self._stream = stream

    def get(self, key: str, default: Any = None, /) -> Any:
        self._stream._lend(overlaps=True)
        return super().get(key, default)

    def copy(self) -> _LentState:
        return _LentState(self, self._stream)

    def __deepcopy__(self, memo: dict[int, Any]) -> _LentState:
        return _LentState(copy.deepcopy(dict(self), memo), self._stream)

    def __reduce__(self) -> Any:
        self._stream._lend(overlaps=True)
        return dict, (dict(self),)


class _StreamSeed(ISpawnableSeedSequence):
    """A seed sequence for bits that are hashed already. It is five times cheaper than SeedSequence."""

    stream: WatchedStream | None = None
    is_copy = False

    def __init__(self, bits: bytes) -> None:
        self.bits = bits

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if self.stream is not None:
            self.stream._lend(overlaps=True)
            return _StreamSeed(self.stream._own_bits()).generate_state(n_words, dtype)
        if n_words == 4 and dtype is np.uint64:
            return np.frombuffer(self.bits, _WORD, 4).astype(np.uint64, copy=False)
        return self._full.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        if self.stream is not None:
            # The original counts its children, so the next call gets others. A copy's count is thrown away.
            self.stream.touched = True
            if self.is_copy:
                self.stream._lend(overlaps=True)
        return self._full.spawn(n_children)

    @property
    def entropy(self) -> int:
        if self.stream is None:
            return int.from_bytes(self.bits, "little")
        self.stream.touched = True
        return int.from_bytes(self.stream._own_bits(), "little")

    def __getattr__(self, name: str) -> Any:
        """Give the other attributes of a SeedSequence, such as `state`, for this call's entropy."""
        if name.startswith("_") or not hasattr(np.random.SeedSequence, name):
            raise AttributeError(f"'SeedSequence' object has no attribute {name!r}")
        return getattr(np.random.SeedSequence(self.entropy, n_children_spawned=self._full.n_children_spawned), name)

    @functools.cached_property
    def _full(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int.from_bytes(self.bits, "little"))

    def __deepcopy__(self, memo: dict[int, Any]) -> _StreamSeed:
        twin = _StreamSeed(self.bits)
        twin.stream = self.stream
        twin.is_copy = True
        twin._full = copy.deepcopy(self._full, memo)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if self.stream is not None:
            self.stream._lend(overlaps=True)
        return {name: value for name, value in vars(self).items() if name != "stream"}


def plain_generator(bits: bytes) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_StreamSeed(bits)))


def _first_state(bits: bytes) -> Any:
    return plain_generator(bits).bit_generator.state


def _reach(bits: PCG64) -> int:
    """Count the 32-bit halves that a generator and its ancestors have used of their stream."""
    assert bits._stream is not None
    if bits._origin is None:
        bits._origin = 0, bits._stream._first_state
    before, then = bits._origin
    now = _PLAIN_STATE.__get__(bits)
    if then["state"]["inc"] != now["state"]["inc"]:  # the sampler has put a state of its own in
        bits._stream._overlaps = True
        return 0
    steps = _steps_between(then["state"]["state"], now["state"]["state"], now["state"]["inc"])
    reach: int = before + 2 * steps + then["has_uint32"] - now["has_uint32"]
    bits._origin = reach, now
    return reach


def _steps_between(state: int, target: int, increment: int) -> int:
    """A step of 2**k changes bit k of the state and no lower one, so the bits can be matched in turn."""
    steps = 0
    bit = 1
    multiplier = _MULTIPLIER
    while state != target:
        if (state ^ target) & bit:
            state = (state * multiplier + increment) % _PERIOD
            steps = steps | bit
        increment = (multiplier + 1) * increment % _PERIOD
        multiplier = multiplier**2 % _PERIOD
        bit = bit << 1
    return steps
