"""A call of the sampler with the values that it gave, and when two such values are equal."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._estimator.draws import NEVER, Draws, Scaled, joined
from .._sampling.task import Outcome, Process, Task

TOLERANCE = 1e-6
_MOST_SEEN = 8192  # over all outputs


@dataclass(frozen=True)
class MadeCall:
    """One draw, or a batch from its start."""

    start: int
    values: dict[int, Draws]  # by output
    seconds: float = 0.0
    process: Process | None = None

    def __len__(self) -> int:
        return min(map(len, self.values.values()))

    def task(self) -> Task:
        return Task(self.start, self.start + len(self), dict.fromkeys(self.values, range(0)))

    def again(self, outcome: Outcome) -> MadeCall | None:
        """Return what a repeat of this call gave, if it was finished."""
        heads = {output: part.head() for output, part in outcome.parts.items()}
        values = {output: head for output, head in heads.items() if head is not None and len(head) == len(self)}
        return (
            MadeCall(self.start, values, outcome.seconds, outcome.process)
            if values.keys() == self.values.keys()
            else None
        )


@dataclass(frozen=True)
class Difference:
    output: int
    index: int
    first: Scaled
    second: Scaled


class Seen:
    """Some draws of each output, which show its spread and how common a value is."""

    def __init__(self, n_outputs: int) -> None:
        self._parts: list[list[Draws]] = [[] for _ in range(n_outputs)]
        self._room = [max(_MOST_SEEN // n_outputs, 256)] * n_outputs

    def add(self, output: int, draws: Draws) -> None:
        if room := self._room[output]:
            self._parts[output].append(draws[:room].copy())
            self._room[output] = max(room - len(draws), 0)

    def draws(self, output: int) -> Draws:
        self._parts[output] = [joined(self._parts[output])]
        return self._parts[output][0]

    def count_like(self, output: int, value: Draws) -> int:
        seen = self.draws(output)
        values, sd = self._on_one_scale(output, [value, seen])
        return int(np.count_nonzero(_are_equal(values[0], values[1:], sd)))

    def differences(self, first: MadeCall, second: MadeCall) -> list[Difference]:
        """Return the first draw of each output at which two makings of a call are not equal."""
        found = []
        for output, draws in first.values.items():
            ours = draws[: len(first)]
            theirs = second.values[output][: len(first)]
            values, sd = self._on_one_scale(output, [ours, theirs])
            equal = _are_equal(values[: len(ours)], values[len(ours) :], sd)
            if not equal.all():
                place = int(equal.argmin())
                found.append(Difference(output, first.start + place, ours.at(place), theirs.at(place)))
        return found

    def _on_one_scale(self, output: int, parts: Iterable[Draws]) -> tuple[np.ndarray, float]:
        seen = self.draws(output)
        values = joined([seen, *parts]).on_one_scale()[0]
        if (infinite := np.abs(values) >= NEVER).any():  # they must not make all other draws look alike
            values = np.where(
                infinite, np.sign(values) * 2 * (np.abs(values[~infinite]).max(initial=0.0) or 1.0), values
            )
        values = values / (np.abs(values).max() or 1.0)
        return values[len(seen) :], float(values[: len(seen)].std()) if len(seen) else 0.0


def _are_equal(first: np.ndarray, second: np.ndarray, sd: float) -> np.ndarray:
    return np.asarray(np.abs(first - second) <= TOLERANCE * np.maximum(np.maximum(np.abs(first), np.abs(second)), sd))


def shown(value: Scaled, log: bool) -> str:
    """Write a draw as the sampler returned it."""
    if log:
        return f"{value.log():.9g}"
    return f"{value.value:.9g}" + (f"·2**{value.exponent}" if value.exponent else "")
