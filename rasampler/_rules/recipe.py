"""What a target says if it is the mean of changed draws: how to choose the change, make it, and undo it."""

from __future__ import annotations

import abc
from collections.abc import Callable
from dataclasses import dataclass

from .._estimator.draws import Draws, Floats
from .._estimator.summary import Body
from .base import Goal, Point, Verdict


@dataclass(frozen=True)
class FirstStage:
    whole: Body
    extremes: Floats  # the draws that lie furthest into the recipe's `tail`, times its sign, in falling order
    looks: int  # before this one


def error_to_aim_at(goal: Goal, size: float, estimate: float, doubt: float) -> float:
    """Return the tolerance at this size, or more if a far threshold will end the run first."""
    distance = 0.0 if goal.threshold is None else abs(estimate - float(goal.threshold)) - doubt
    return max(goal.tolerance_in(0).at(size), distance / 4)


@dataclass(frozen=True)
class Look:
    """What a first stage has shown. It ends if `fixed` is given, and else goes on to `size` draws."""

    size: int = 0
    fixed: tuple[float, ...] | None = None  # the numbers from which the second stage is built
    later: float = 0.0  # a guess at the draws that are still to come
    is_stalled: bool = False  # more draws like these would never end it
    is_near_zero: bool = False  # nor would they, with eps alone


@dataclass(frozen=True)
class SecondStage:
    """The mean's rule is given `goal`, and is told the later draws once they are changed."""

    goal: Goal
    change: Callable[[Floats], Draws]
    back: Callable[[Point], Point] = lambda point: point  # from the mean of changed draws to the target
    width: int = 1  # draws that make one changed draw
    zeros_that_prove: int | None = None  # so many changed draws that are all 0 prove that their mean is
    first_estimate: float | None = None  # of the target, by the first stage


class Recipe(abc.ABC):
    """A recipe keeps nothing. `StagedRule` stores the draws and the numbers that were fixed."""

    @property
    def tail(self) -> int:
        """1 if the first stage needs its largest draws, -1 for its smallest, or 0."""
        return 0

    def first_size(self, goal: Goal) -> int:
        """Return the draws before the first look, or 0 for no first stage.

        Unless the size of the run is fixed, this and `look` must ignore its budgets.
        """
        return 0

    def look(self, goal: Goal, first: FirstStage) -> Look:
        """If the size of the run is fixed, the first look must end the stage."""
        return Look(fixed=())

    @abc.abstractmethod
    def rough(self, first: FirstStage) -> float:
        """Estimate the target from some draws, with no claim."""

    @abc.abstractmethod
    def second(self, goal: Goal, fixed: list[float]) -> SecondStage | Point:
        """Return an interval instead if no later draw could narrow it."""

    @abc.abstractmethod
    def why_stalled(self, n: int) -> str:
        """Give the cause and the remedy, if the first stage is stalled or the changed draws are all 0."""

    def counted(self, totals: Floats, fixed: list[float], later: Floats) -> Floats:
        """Add some draws of the second stage to two running totals, which `finished` is given."""
        return totals

    def finished(self, verdict: Verdict, goal: Goal, fixed: list[float], totals: Floats, whole: Body) -> Verdict:
        """Add what the result must tell besides its interval. `whole` has the draws of both stages."""
        return verdict

    def family(self, goal: Goal) -> str:
        """Name what a resumed run must not change."""
        given = [name for name in ("lower", "upper", "kurtosis") if getattr(goal, name) is not None]
        return f"the method {goal.method}" + (f" with {' and '.join(given)}" if given else "")
