"""What a run returns."""

from __future__ import annotations

import dataclasses
import math
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from .._errors import GuaranteeWarning
from .._estimator.draws import Scaled
from .._rules.base import Goal, Point, Verdict
from .digits import interval_text, number_text, percent_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["complete", "decided", "max_draws", "max_time", "interrupted"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """An estimate of the mean, and what is known about its error.

    Attributes
    ----------
    estimate, log_estimate
        The estimate and its natural logarithm. Beyond the range of a float only the second is of use.
    interval, log_interval
        Holds the mean with probability at least 1 − delta.
    eps, delta
        What was achieved. `eps` is larger than asked, up to inf, if the run was cut short.
    n_draws, method, seed, elapsed
        The draws that the estimate uses, and the seconds that this call took. ``seed=result.seed``
        repeats the run.
    status
        "complete", "max_draws", "max_time" or "interrupted".
    guaranteed
        The interval is proven under the caller's assumptions, and the draws do not contradict them.
    observed_c, notes
        The draws' sd/mean, and sentences on anything that the caller should know.
    """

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

    def __float__(self) -> float:
        if math.isfinite(self.log_estimate) and not sys.float_info.min <= self.estimate < math.inf:
            shown = number_text(self.estimate, self.log_estimate, self.eps)
            raise OverflowError(f"The estimate {shown} is beyond the range of a float. Use log_estimate.")
        return self.estimate

    def __str__(self) -> str:
        return "\n".join(f"{label + ':':<11}{text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        import html

        cell = '<{0} style="text-align:left;vertical-align:top">{1}</{0}>'.format
        rows = (f"<tr>{cell('th', label)}{cell('td', html.escape(text))}</tr>" for label, text in self._rows())
        return f"<table>{''.join(rows)}</table>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON: None for what is not finite, and the seed as a string."""
        fields = {field.name: _strict(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return {**fields, "seed": None if self.seed is None else str(self.seed)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval against the number of draws, and return the axes."""
        from .plot import plot

        return plot(self, vars(self).get("_history", list)(), ax)

    def _rows(self) -> list[tuple[str, str]]:
        if self.eps == 0:
            claim = "exact"
        elif self.eps < math.inf:
            claim = f"within {percent_text(self.eps)} of the mean, except with probability {self.delta:g}"
        else:
            claim = f"no relative error; the interval holds except with probability {self.delta:g}"
        run = f"{self.n_draws:,} by {self.method} in {self.elapsed:,.2f} s"
        run += "" if self.seed is None else f", seed {self.seed}"
        run += "" if self.status == "complete" else f", stopped early ({self.status})"
        return [
            ("Estimate", number_text(self.estimate, self.log_estimate, self.eps)),
            ("Interval", interval_text(self.interval, self.log_interval, self.eps)),
            ("Guarantee", claim if self.guaranteed else "NONE, see the note"),
            ("Draws", run),
            *(("Note", note) for note in self.notes),
        ]


def _strict(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def result_from(
    verdict: Verdict, history: Callable[[], list[Point]], goal: Goal, seed: int | None, elapsed: float, status: Status
) -> Result:
    point = verdict.point
    estimate, low, high = (Scaled(float(x), point.exponent) for x in (point.estimate, point.low, point.high))
    if _resolution(estimate) > verdict.eps / 50:
        note = "Floats of this size are too coarse for eps, so the result is not guaranteed. Rescale the draws."
        verdict = dataclasses.replace(verdict, proven=False, notes=(note, *verdict.notes))
    result = Result(
        estimate=float(estimate),
        log_estimate=estimate.log(),
        interval=(float(low), float(high)),
        log_interval=(low.log(), high.log()),
        eps=float(verdict.eps),
        delta=verdict.delta,
        n_draws=point.n,
        method=goal.method,
        seed=seed,
        elapsed=elapsed,
        status=status,
        guaranteed=verdict.proven and not verdict.doubts,
        observed_c=verdict.observed_c,
        notes=(*verdict.doubts, *verdict.notes),
    )
    # Not a field: earlier points are worked out only if a plot is asked for.
    vars(result)["_history"] = history
    return result


def _resolution(number: Scaled) -> float:
    """Return the relative gap between the number and the next that a result could hold."""
    if not 0 < number.value < math.inf:
        return 0.0
    return max(math.ulp(number.value) / number.value, math.ulp(number.log()) if number.exponent else 0.0)


def warn(messages: Iterable[str]) -> None:
    """Issue each message against the first line outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).partition(".")[0] == "rasampler":
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, GuaranteeWarning, stacklevel=level)
