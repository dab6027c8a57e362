"""What every target offers."""

from __future__ import annotations

import abc
import dataclasses
import json
import numbers
import re
import reprlib
from dataclasses import dataclass
from typing import Any, ClassVar

from .._estimator.draws import Floats
from .._keys import key_text
from .._options import Options
from .._rules.base import Goal
from .._rules.methods import Method
from .._sampling.columns import Column
from .._sampling.outputs import WHOLE

_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")


@dataclass(frozen=True)
class Proof:
    """How a target is proved under the caller's bounds: a method, and the columns that its rule is told."""

    goal: Goal  # with no tolerance yet
    method: Method
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Setting:
    """What else about a call bears on the choice of a method, and on the advice if there is none."""

    has_fresh_draws: bool = True
    is_relative_only: bool = True  # the goal is one that a fixed-size method can meet


@dataclass(frozen=True)
class Target(abc.ABC):
    """The number that a user wants. The fields that `output_fields` names are keys or positions in a draw."""

    name: ClassVar[str]  # in messages, and on the command line
    output_fields: ClassVar[tuple[str, ...]] = ("output",)
    takes: ClassVar[tuple[str, ...]]  # among the bounds and `log`; any other is refused
    methods: ClassVar[tuple[str, ...] | None] = None  # the values of `method` that it takes, if not all of the mean's
    needs: ClassVar[str] = "needs no bound"  # follows "which", in the refusal of another bound
    why_no_log: ClassVar[str] = "return the numbers themselves"
    is_a_mean: ClassVar[bool] = False  # of one number from each draw, by the mean's own methods
    moves_with_seed: ClassVar[bool] = False  # so it has no one right value
    is_difference: ClassVar[bool] = False  # so a plot marks 0

    def __post_init__(self) -> None:
        for field in self.output_fields:
            _check_output(f"{type(self).__name__}'s {field}", getattr(self, field), len(self.output_fields) == 1)

    @property
    @abc.abstractmethod
    def description(self) -> str:
        """Say what it is, in words that can follow "the"."""

    @abc.abstractmethod
    def proof(self, given: Options, setting: Setting) -> Proof:
        """Check delta, the method and the bounds. `given` has no bound that `takes` leaves out."""

    @abc.abstractmethod
    def assumptions(self, goal: Goal, *, log: bool) -> str:
        """Write the bounds on which the guarantee rests, in ASCII so that any console can print them."""

    def on_its_scale(self, draws: Floats) -> Floats:
        """Turn kept draws, with a column for each output if there are several, into numbers for a histogram."""
        return draws

    def of_whole_draw(self) -> Target:
        """Return the same for a draw that is one number."""
        changes: dict[str, Any] = dict.fromkeys(self.output_fields)
        return dataclasses.replace(self, **changes)

    @property
    def noun(self) -> str:
        return self.name.replace("_", " ")

    @property
    def quantile_level(self) -> float | None:
        return None

    @property
    def picks(self) -> tuple[Any, ...]:
        """What it takes from a draw."""
        outputs = (getattr(self, field) for field in self.output_fields)
        return tuple(WHOLE if output is None else output for output in outputs)

    @property
    def identity(self) -> str:
        """What a checkpoint knows it by. A bound is no part of that, since a resume may change one."""
        return self.text

    @property
    def text(self) -> str:
        """Write it as the command line takes it."""
        parts = []
        for field in dataclasses.fields(self):
            if (value := getattr(self, field.name)) is not None and not (field.kw_only and value == field.default):
                shown = (
                    number_text(value)
                    if isinstance(value, float) and field.name not in self.output_fields
                    else output_text(value)
                )
                parts.append(f"{field.name}={shown}" if field.kw_only else shown)
        return f"{self.name}({', '.join(parts)})"


def output_text(output: Any) -> str:
    """Write an output's name, in quotes if it has odd characters."""
    if not isinstance(output, str):
        return key_text(output)
    return output if _PLAIN_NAME.fullmatch(output) else json.dumps(output, ensure_ascii=not output.isprintable())


def number_text(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def output_label(output: Any) -> str:
    return "" if output is None else f"Output {output!r}"


def _check_output(which: str, output: Any, may_be_whole: bool) -> None:
    if output is None and not may_be_whole:
        raise TypeError(f"{which} must be the key or the position of an output, not None.")
    try:
        hash(output)
    except TypeError:
        raise TypeError(f"{which} must be the key or the position of one output, not {reprlib.repr(output)}.") from None
    if isinstance(output, Target) or (callable(output) and not isinstance(output, (type, numbers.Number))):
        raise TypeError(
            f"{which} must be the key or the position of an output, not {reprlib.repr(output)}. "
            f"Work out that number in the sampler, and return it under a name."
        )
