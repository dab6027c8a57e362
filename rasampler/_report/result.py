"""What a run returns."""

from __future__ import annotations

import dataclasses
import functools
import math
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._errors import GuaranteeWarning
from .._estimator.draws import Floats, Scaled
from .._notes import Note
from .._rules.base import Goal, Point, Verdict
from .._targets.question import Question
from .._targets.target import Target
from .._text.magnitudes import Span, as_given, fits_a_float, from_scaled, wide
from . import text
from .arithmetic import combined, is_operand, magnitude, power
from .fields import Details, History, ResultFields, Side, details_of, new_source, span_of, target_in
from .fields import Status as Status
from .kept_draws import plot_draws

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READ_THE_ESTIMATE = ("numpy.testing", "_pytest")  # the modules of assert_allclose and of approx


def _operator(sign: str, *, is_reflected: bool = False) -> Callable[[Result, Result | float], Result]:
    def apply(self: Result, other: Result | float) -> Any:
        left, right = (other, self) if is_reflected else (self, other)
        return Result(**combined(left, right, sign)) if is_operand(other) else NotImplemented

    return apply


@dataclass(frozen=True, kw_only=True)
class Result(ResultFields):
    """An estimate of the mean or of another target, and what is known about its error.

    It formats and rounds as its estimate does. ``+``, ``-``, ``*`` and ``/``, with another result or a number, give a
    result whose interval holds the same combination of the true values. Its `delta` is the sum of the two, and draws
    that they share count once. It is guaranteed if both are, has the first `status` that is not complete, and has
    no `seed`. So does ``abs(result)``, or a power such as ``result ** 0.5``. ``x in result`` asks the interval, and
    ``pytest.approx`` and ``numpy.testing.assert_allclose`` read the estimate. ``<`` and ``>`` are errors.
    ``float(result)`` raises `OverflowError` beyond the range of a float, large or small.

    Attributes
    ----------
    estimate, log_estimate
        The estimate and its natural logarithm, which is NaN if it is negative. Beyond the range of a float only
        the second is of use.
    interval, log_interval
        Holds the true value with probability at least 1 − delta. In a complete run it is all the values that the
        estimate is within tolerance of, cut to the bounds that were given. With no draws the estimate is NaN.
    eps, atol, delta
        What was achieved: the relative and the absolute error that the interval allows, and the chance that it
        misses. An error is larger than asked, up to inf, if the run was cut short or the other one ended it.
    threshold, side
        The threshold as it was given, and "above" or "below" if the interval excludes it, or else None.
    quantile
        The level, if the target is a quantile, and else None.
    n_draws, method, seed, elapsed
        The draws that the estimate uses, and the seconds that this call took. ``seed=result.seed``
        repeats the run, and the seed is None if nothing was random.
    status
        "complete", "decided" (the threshold ended the run), "max_draws", "max_time" or "interrupted"; "gap", for a
        quantile that lies between two values or a shortfall whose tolerance is out of reach; or "running",
        for a `Study` that is not done.
    guaranteed
        The interval is proven under the caller's assumptions, and the draws do not contradict them.
    observed_c, notes
        The draws' sd/mean, and sentences on anything that the caller should know.
    """

    __slots__ = ("_details",)  # so that vars() gives the fields alone

    @property
    def target(self) -> Target | None:
        """What was estimated, such as ``Mean()`` or ``Ratio("cost", "orders")``. It is None after arithmetic."""
        return None if details_of(self).is_combined else target_in(self)

    @property
    def caps(self) -> tuple[float, float] | None:
        """For a `CappedMean` whose first stage has ended, the lower and the upper cap."""
        return None if (capping := details_of(self).capping) is None else capping.caps

    @property
    def beyond(self) -> float | None:
        """With `caps`, a bound on the chance that a draw lies outside them. It and the interval share `delta`."""
        return None if (capping := details_of(self).capping) is None else capping.beyond

    @property
    def draws(self) -> Floats | None:
        """With `keep`, the draws that the estimate uses, as the sampler returned them, in a read-only array.

        For a target of two outputs it has a column for each.
        """
        if (draws := details_of(self).draws) is not None:
            draws.flags.writeable = False
        return draws

    def __float__(self) -> float:
        estimate = span_of(self).estimate
        if estimate.is_finite() and estimate and not fits_a_float(self.estimate):
            shown = text.span_text(self).estimate
            remedy = ("(-1 * result)." if estimate.is_signed() else "") + "log_estimate"
            raise OverflowError(f"The estimate {shown} is beyond the range of a float. Use {remedy}.")
        return self.estimate

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __neg__(self) -> Result:
        return -1 * self

    def __abs__(self) -> Result:
        return Result(**magnitude(self))

    def __pow__(self, exponent: float) -> Result:
        is_number = is_operand(exponent) and not isinstance(exponent, ResultFields)
        return Result(**power(self, exponent)) if is_number else NotImplemented

    def __contains__(self, value: float) -> bool:
        if isinstance(value, ResultFields) or not is_operand(value):
            raise TypeError(f"Only a number can be in a result's .interval, and this is a {type(value).__name__}.")
        number = value if isinstance(value, (int, Decimal, Fraction)) else float(value)
        span = span_of(self)
        with wide():
            return bool(span.low <= number <= span.high)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # To the rest of NumPy a result stays an object, so that np.sum of some results keeps its interval.
        if dtype is None and str(sys._getframe(1).f_globals.get("__name__")).startswith(_READ_THE_ESTIMATE):
            return np.array(float(self))
        held = np.empty((), object)
        held[()] = self
        return held if dtype is None else held.astype(dtype)

    def _refuse_order(self, other: object) -> NoReturn:
        raise TypeError(
            "A result is uncertain, so it is neither below nor above a number. Compare its .estimate, or an end of its "
            ".interval. For a proven answer, give threshold= in the call, and read its .side."
        )

    __lt__ = __le__ = __gt__ = __ge__ = _refuse_order
    __add__ = _operator("+")
    __radd__ = _operator("+", is_reflected=True)
    __sub__ = _operator("-")
    __rsub__ = _operator("-", is_reflected=True)
    __mul__ = _operator("*")
    __rmul__ = _operator("*", is_reflected=True)
    __truediv__ = _operator("/")
    __rtruediv__ = _operator("/", is_reflected=True)

    def __str__(self) -> str:
        return text.as_text(self)

    def _repr_html_(self) -> str:
        return text.as_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_details": details_of(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON: None for what is not finite, and the seed as a string.

        If the call had a `target`, that is added, as the command line would write it, and so are `caps` and `beyond`.
        """
        fields = {field.name: _strict(getattr(self, field.name)) for field in dataclasses.fields(self)}
        seed = None if self.seed is None else str(self.seed)
        named = {"target": target_in(self).text} if details_of(self).is_named else {}
        capped = {} if self.caps is None else {"caps": list(self.caps), "beyond": self.beyond}
        worked_out = {"target": subject} if self.target is None and (subject := details_of(self).subject) else {}
        return {**fields, "seed": seed, **named, **capped, **worked_out}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval against the number of draws, and return the axes. It needs `[plot]`."""
        from .plot import plot_run

        return plot_run(self, ax)

    def plot_draws(self, ax: Axes | None = None) -> Axes:
        """Draw a histogram of the kept draws, with the estimate and its interval, and return the axes."""
        return plot_draws(self, ax)


def _strict(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_strict(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def result_from(
    verdict: Verdict,
    history: Callable[[], list[Point]],
    question: Question,
    seed: int | None,
    elapsed: float,
    status: Status,
    *,
    source: str | None = None,
) -> Result:
    goal, log, target = question.goal, question.log, question.target
    point = verdict.point.cut_to(goal)
    span = Span.of(point)
    if goal.one_sided:
        verdict = dataclasses.replace(verdict, eps=point.relative_error())
    elif (point.low, point.high) != (verdict.point.low, verdict.point.high):
        verdict = dataclasses.replace(verdict, eps=min(verdict.eps, max(point.relative_error(), goal.eps)))
    estimate = Scaled(float(point.estimate), point.exponent)
    # Equal draws can prove a value exactly, which needs no finer floats.
    is_constant = verdict.point.low == verdict.point.high and not goal.has_tolerance
    eps = verdict.point.relative_error() if goal.one_sided else max(verdict.eps, goal.eps)  # as if for both ends
    if not (verdict.is_exact or is_constant) and _too_coarse(estimate, eps, goal.atol):
        verdict = dataclasses.replace(verdict, proven=False, notes=(_coarse_note(goal), *verdict.notes))
    if 0.8 <= goal.delta < 1:
        note = Note(
            f"delta is the chance of a miss. For {goal.delta:.3g} confidence, give <delta={1 - goal.delta:.3g}>."
        )
        verdict = dataclasses.replace(verdict, notes=(*verdict.notes, note))
    # A mean that may be 0 or negative has no relative error to tell of.
    absolute = verdict.eps > goal.eps if goal.atol else verdict.eps == math.inf and point.low < 0
    earlier = functools.partial(_cut_points, history, goal)
    counts = ((source or new_source(), point.n),)
    absolute |= (goal.atol > 0 and not goal.eps) or goal.one_sided is not None
    return Result(
        estimate=float(estimate),
        log_estimate=estimate.log(),
        interval=span.interval(),
        log_interval=span.log_interval(),
        eps=float(verdict.eps),
        delta=verdict.delta,
        n_draws=point.n,
        method=goal.method,
        seed=seed,
        elapsed=elapsed,
        status=status,
        guaranteed=verdict.proven and not verdict.doubts,
        observed_c=verdict.observed_c if question.columns[0].is_averaged else math.nan,
        notes=(*verdict.doubts, *verdict.notes),
        threshold=None if goal.threshold is None else as_given(goal.threshold, log),
        side=None if goal.threshold is None else _side(span, goal.threshold),
        quantile=target.quantile_level,
        _details=Details(
            log,
            absolute,
            span,
            History(earlier),
            counts=counts,
            assumed=target.assumptions(goal, log=log),
            is_exact=verdict.is_exact,
            target=target,
            subject=question.subject,
            is_named=question.is_named,
            one_sided=goal.one_sided,
            capping=verdict.capping,
        ),
    )


def with_details(result: Result, **changes: Any) -> Result:
    changed: dict[str, Any] = {"_details": dataclasses.replace(details_of(result), **changes)}
    return dataclasses.replace(result, **changed)


def _cut_points(history: Callable[[], list[Point]], goal: Goal) -> list[Point]:
    return [point.cut_to(goal) for point in history()]


def _side(span: Span, threshold: Scaled) -> Side | None:
    with wide():
        level = from_scaled(threshold)
        return "above" if span.low > level else "below" if span.high < level else None


def _coarse_note(goal: Goal) -> str:
    if goal.atol:
        asked, remedy = "atol", "Subtract a constant from the draws, or ask for a larger atol."
    elif goal.eps:
        asked, remedy = "eps", "Rescale the draws."
    else:
        asked, remedy = "so narrow an interval", "Subtract a constant from the draws."
    return f"Floats of this size are too coarse for {asked}, so the result is not guaranteed. {remedy}"


def _too_coarse(estimate: Scaled, eps: float, atol: float) -> bool:
    """Tell whether the gap to the next number that a result could hold is a noticeable part of the tolerance."""
    size = Scaled(abs(estimate.value), estimate.exponent)
    if not 0 < size.value < math.inf:
        return False
    gap = math.ulp(size.value) / size.value
    if size.exponent and not fits_a_float(float(size)):
        gap = max(gap, math.ulp(size.log()))
    return gap > max(eps, Scaled(atol).in_units(size.exponent) / size.value) / 50


def warn(messages: Iterable[str]) -> None:
    """Issue each message against the first line outside this package."""
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).partition(".")[0] == "rasampler":
        level = level + 1
        frame = frame.f_back
    for message in messages:
        warnings.warn(message, GuaranteeWarning, stacklevel=level)
