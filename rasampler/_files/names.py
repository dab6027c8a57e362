"""What messages call the files that rasampler writes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FileName:
    path: Path
    kind: str  # such as "checkpoint"

    def __str__(self) -> str:
        return str(self.path)

    @property
    def phrase(self) -> str:
        return f"the {self.kind} {self.path}"

    @property
    def opening(self) -> str:
        """The phrase at the start of a sentence."""
        return f"The {self.kind} {self.path}"


def checkpoint_name(path: Path) -> FileName:
    return FileName(path, "checkpoint")


def kept_name(path: Path) -> FileName:
    return FileName(path, "file of kept draws")
