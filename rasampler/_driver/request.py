"""What the driver is asked to do, once the arguments have been checked."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .._kept.store import MOST_NUMBERS
from .._notes import refusal
from .._sampling.columns import Column
from .._sampling.forms import Form
from .._sampling.items import Items
from .._sampling.layout import Layout
from .._sampling.seeds import FEWER_SEEDS, MOST_CALL_SEEDS, side_stream
from .._sampling.task import RetryPolicy, Source
from .._targets.question import Question


@dataclass(frozen=True)
class Settings:
    """What all the samplers of one call share."""

    n_jobs: int | str | None
    executor: Executor | None
    max_time: float | None
    progress: bool | None
    audit: bool
    retry: RetryPolicy
    max_rate: float | None


@dataclass(frozen=True)
class Combination:
    """How the draws of a sum or a product stand to those of the caller's samplers."""

    keys: tuple[Any, ...]
    is_product: bool
    pilot_draws: int
    draws_in_each: int
    max_draws: int | None  # as the caller gave it
    notes: tuple[str, ...]  # on single samplers


@dataclass(frozen=True)
class Request:
    form: Form
    layout: Layout
    questions: tuple[Question, ...]
    vectorized: bool | None  # as the caller gave it
    retry: RetryPolicy
    items: Items | None = None
    combination: Combination | None = None
    is_raced: bool = False  # a referee says how far it draws

    def draws_in_all(self, n: int) -> int:
        return n if self.combination is None else self.combination.pilot_draws + n * self.combination.draws_in_each

    def source(self, seed: int) -> Source:
        return Source(self.form, seed, self.layout, self.columns, self.retry)

    @property
    def columns(self) -> tuple[Column, ...]:
        """Those of each question in turn. An output of a task is a place in this."""
        return tuple(column for question in self.questions for column in question.columns)

    @property
    def stored_names(self) -> list[str | None]:
        """What a checkpoint knows each column by."""
        return [name for question in self.questions for name in question.stored_names]

    @property
    def keys(self) -> tuple[Any, ...] | None:
        """Those of the results, unless the call returns one."""
        return None if self.questions[0].stored_name is None else tuple(question.key for question in self.questions)


def refuse_out_of_reach(question: Question, form: Form, layout: Layout, kept_columns: int) -> None:
    """Building a rule refuses a goal that it cannot meet, before any file is touched."""
    least = question.rule(functools.partial(side_stream, 0)).wanted()
    if least * kept_columns > MOST_NUMBERS:
        raise refusal(
            f"The run makes at least {least:,} draws, and <keep> holds at most {MOST_NUMBERS:,} numbers. "
            f"Use <checkpoint>, which has no limit."
        )
    last_call = layout.call_number(max(least - 1, 0))
    if layout.max_seed is not None and last_call >= layout.max_seed:
        raise refusal(f"The run needs at least {last_call + 1:,} seeds, which <max_seed> does not allow. {FEWER_SEEDS}")
    if form.takes("seed") and last_call >= MOST_CALL_SEEDS:
        raise ValueError(
            f"The run needs {least:,} draws, but there are only 2**31 − 1 seeds to give its calls. "
            f"Take rng in place of seed, or make many draws in each call."
        )
