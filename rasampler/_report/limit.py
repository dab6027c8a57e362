"""A limit that a target is to meet, and what a result shows about it."""

from __future__ import annotations

from dataclasses import dataclass

from .fields import ResultFields


@dataclass(frozen=True)
class Limit:
    value: float
    is_upper: bool  # the target is to be at most the value
    atol: float

    @property
    def text(self) -> str:
        return f"at {'most' if self.is_upper else 'least'} {self.value:.12g}"

    def is_met_by(self, result: ResultFields) -> bool | None:
        """Return None if the interval has values on both sides."""
        low, high = result.interval
        if self.is_upper:
            return True if high <= self.value else False if low > self.value else None
        return True if low >= self.value else False if high < self.value else None

    def seems_met_by(self, result: ResultFields) -> bool:
        if (is_met := self.is_met_by(result)) is not None:
            return is_met
        return result.estimate <= self.value if self.is_upper else result.estimate >= self.value

    def is_judged_by(self, result: ResultFields) -> bool:
        """Tell whether the result proves what it seems to, to within atol."""
        if result.status in ("complete", "decided"):
            return True
        low, high = result.interval
        is_below = self.seems_met_by(result) == self.is_upper
        return high <= self.value + self.atol if is_below else low >= self.value - self.atol

    def is_worse(self, result: ResultFields, other: ResultFields) -> bool:
        """Tell whether the first interval lies wholly on the bad side of the second."""
        higher, lower = (result, other) if self.is_upper else (other, result)
        return higher.interval[0] > lower.interval[1]
