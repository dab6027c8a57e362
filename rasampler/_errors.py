"""The public exceptions and the warning."""

from __future__ import annotations

from typing import Any


class SamplerError(RuntimeError):
    """The sampler raised, died or returned something unusable.

    Attributes
    ----------
    seed, index
        ``replay(sampler, seed, index)`` makes the draw again. `index` is None if no one draw is to blame.
    key, results
        In a sweep, the sampler that failed, and the finished results by key or position.
    """

    __module__ = "rasampler"

    def __init__(self, message: str, seed: int | None = None, index: int | None = None) -> None:
        super().__init__(message)
        self.seed = seed
        self.index = index
        self.key: Any = None
        self.results: Any = None
        self._replay_options: str | None = None  # set if `replay` can make the draw again


class CheckpointError(RuntimeError):
    """A checkpoint or kept file is damaged, in use, of a later format, or from another run. It is left untouched."""

    __module__ = "rasampler"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` is what it had earned; a sweep has `results`, and a run with outputs both."""

    __module__ = "rasampler"

    def __init__(self, message: str = "") -> None:
        super().__init__(message)
        self.result: Any = None
        self.results: Any = None


class GuaranteeWarning(UserWarning):
    """The draws contradict an assumption, a budget ended the run short of its tolerance, or it may never end."""

    __module__ = "rasampler"
