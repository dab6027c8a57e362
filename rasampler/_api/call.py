"""One checked description of what was asked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._driver.referee import OpenRuns, Referee
from .._driver.request import Request, Settings
from .._kept.file import side_of
from .._notes import refusal
from .._options import Options
from . import arguments as check


@dataclass(frozen=True)
class Call:
    """A single run is a sweep of one, but for its seed, its file and its messages, which have no key."""

    requests: Mapping[Any, Request]
    settings: Settings
    seed: Any
    checkpoint: Path | None = None
    checkpoint_key: str | None = None
    keep: Path | bool = False
    is_sweep: bool = True
    shown_keys: Sequence[Any] | None = None  # what messages call the samplers, if the keys are positions in this
    is_paired: bool = False  # the samplers share one seed
    referee: Callable[[Sequence[Any], OpenRuns], Referee] = Referee

    @classmethod
    def of(cls, requests: Mapping[Any, Request], settings: Settings, given: Options, *, is_sweep: bool) -> Call:
        path = check.path("checkpoint", given["checkpoint"])
        keep = check.keep(given["keep"])
        if isinstance(keep, Path) and path in (keep, side_of(keep).path) and not is_sweep:
            raise refusal("<keep> and <checkpoint> need a file each, and would use the same one. Give another path.")
        key = check.checkpoint_key(given["checkpoint_key"], has_file=path is not None or isinstance(keep, Path))
        return cls(requests, settings, given["seed"], path, key, keep, is_sweep)

    def shown(self, key: Any) -> Any:
        return key if self.shown_keys is None else self.shown_keys[key]
