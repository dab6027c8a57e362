"""The data of a result, which its text, its plot and its arithmetic all read."""

from __future__ import annotations

import functools
import math
import pickle
import uuid
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from decimal import Decimal
from typing import Any, Literal

from .._estimator.draws import Floats
from .._estimator.rounding import float_above, float_below
from .._rules.base import Capping, Point
from .._targets.mean import Mean
from .._targets.quantile import Quantile
from .._targets.target import Target
from .._text.magnitudes import Span, from_float_or_log

Status = Literal["complete", "decided", "max_draws", "max_time", "interrupted", "running", "gap"]
Side = Literal["above", "below"]


class History:
    """A run's earlier points. They take time to work out, so that waits until a plot needs them."""

    def __init__(self, source: Callable[[], list[Point]] | list[Point]) -> None:
        self._source = source

    def points(self) -> list[Point]:
        if callable(self._source):
            self._source = self._source()
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        # As bytes, the rule is not rebuilt until a plot, so a later version still loads the result.
        try:
            return History, (functools.partial(_stored_points, pickle.dumps(self._source)),)
        except (pickle.PicklingError, AttributeError, TypeError):
            return History, (self.points(),)


def _stored_points(source: bytes) -> list[Point]:
    try:
        return History(pickle.loads(source)).points()
    except (AttributeError, ImportError):  # the rule was stored by a version with other insides
        return []


@dataclass(frozen=True)
class Details:
    """What is needed to show a result, beyond its public fields."""

    log: bool = False  # the draws were logarithms
    absolute: bool = False  # the error is better told as a distance than as a percentage
    span: Span | None = None  # negative numbers beyond the range of a float have no field that holds them
    history: History | None = None
    draws: Floats | None = None  # if they were kept
    counts: tuple[tuple[str, int], ...] = ()  # the draws that it uses from each source, which other results may share
    assumed: str = ""  # the caller's bounds, on which the guarantee rests
    is_shuffled: bool = False  # so the seed is that of the shuffle
    is_combined: bool = False  # by arithmetic, so it has no target
    is_exact: bool = False  # the ends of its interval are draws
    target: Target | None = None  # None also in a result that was stored before there were targets
    subject: str = ""  # the target in words
    one_sided: str | None = None  # the only end that was asked for
    is_named: bool = False  # the caller gave `target`, so that nothing else says what the result is
    capping: Capping | None = None


@dataclass(frozen=True, kw_only=True)
class ResultFields:
    estimate: float
    log_estimate: float
    interval: tuple[float, float]
    log_interval: tuple[float, float]
    eps: float
    delta: float
    n_draws: int
    method: str
    seed: int | None
    elapsed: float
    status: Status
    guaranteed: bool
    observed_c: float
    notes: tuple[str, ...]
    atol: float = math.nan  # if left out, it is worked out from the interval
    threshold: float | None = None
    side: Side | None = None
    quantile: float | None = None
    # Not a field, so it stays out of comparisons and dictionaries, but dataclasses.replace carries it over.
    _details: InitVar[Details] = Details()

    def __post_init__(self, _details: Details) -> None:
        object.__setattr__(self, "_details", _details)
        if math.isnan(self.atol):
            object.__setattr__(self, "atol", float(span_of(self).absolute_error()))


def new_source() -> str:
    """Name one run's draws, or one table's."""
    return uuid.uuid4().hex


def details_of(result: ResultFields) -> Details:
    details: Details = result._details  # type: ignore[attr-defined]
    return details


def span_of(result: ResultFields) -> Span:
    values, logs = (result.estimate, *result.interval), (result.log_estimate, *result.log_interval)
    kept = details_of(result).span
    return Span(
        *(
            exact
            if exact is not None and exact.is_signed() and value in (float_below(exact), float_above(exact))
            else from_float_or_log(value, log)
            for value, log, exact in zip(values, logs, kept.numbers() if kept else [None] * 3, strict=True)
        )
    )


def threshold_of(result: ResultFields) -> Decimal | None:
    """Return the threshold on the scale of the mean, even if it was given as a logarithm."""
    if result.threshold is None:
        return None
    if details_of(result).log:
        return from_float_or_log(0.0, result.threshold)
    return Decimal.from_float(float(result.threshold))


def target_of(result: ResultFields) -> str:
    if details_of(result).is_combined:
        return details_of(result).subject or "true value"
    return details_of(result).subject or target_in(result).description


def target_in(result: ResultFields) -> Target:
    return details_of(result).target or (Mean() if result.quantile is None else Quantile(result.quantile))
