"""A target with all that it takes to answer it. A run, a study and a table of draws all work from these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .._rules.base import Goal, Rule, SideStreams
from .._rules.methods import Method
from .._sampling.columns import Column
from .target import Target


@dataclass(frozen=True)
class Question:
    target: Target
    goal: Goal
    method: Method
    columns: tuple[Column, ...]  # whose draws its rule is told
    key: Any = None  # of its result
    stored_name: str | None = None  # the key as a checkpoint knows it, or None if the call returns one result
    is_named: bool = False  # the caller gave `target`, and not a short form of it

    def rule(self, streams: SideStreams, state: Any = None) -> Rule:
        return self.method.rule_for(self.goal, streams, state)

    @property
    def log(self) -> bool:
        return self.columns[0].support.log

    @property
    def family(self) -> str:
        """Name the kind of state that the rule keeps. A run can go on from a state of the same kind."""
        family = self.method.family(self.goal)
        return f"{family} for {self.target.identity}" if self.is_named else family

    @property
    def stored_names(self) -> list[str | None]:
        """What a checkpoint knows each column by. The rule's state is stored with the first."""
        others = range(2, len(self.columns) + 1)
        return [self.stored_name, *(f"{self.stored_name or 'the target'}, column {place}" for place in others)]

    @property
    def subject(self) -> str:
        """Say what the result is, unless its key does."""
        target = self.target if self.is_named else self.target.of_whole_draw()
        population = self.goal.score.population
        return target.description + (f" over the {population:,} items" if population < math.inf else "")
