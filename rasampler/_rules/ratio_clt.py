"""method="clt" for a ratio: the delta method. Nothing is proven."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._estimator import ratio_bins
from .._estimator.draws import Draws, PairedDraws, joined
from .._estimator.ratio_bins import RatioBins
from .._estimator.ratio_score import RatioTotals
from .._estimator.score import Units
from .._estimator.summary import Body, Summary
from . import clt, denominators
from .base import MOST_DRAWS, Findings, Goal, Point, SideStreams, Verdict


@dataclass
class RatioCltState(clt.CltState):
    bins: RatioBins | None = None  # of the draws that are not pending; `folded` has their moments


class RatioCltRule(clt.CltRule):
    """It is the mean's rule on θ + (x − θy)/ȳ, with the estimate for θ. Draws are alike if their own ratios are."""

    state: RatioCltState

    def __init__(self, goal: Goal, streams: SideStreams | None = None, state: RatioCltState | None = None) -> None:
        super().__init__(goal, state or RatioCltState())

    def summaries_from(self) -> None:
        return None

    def warning(self) -> str | None:
        return denominators.early_warning(self.n) if self._has_no_denominator() else None

    def tell(self, piece: Draws | Summary) -> None:
        super().tell(piece)
        if self.n == self._needed_at and self._has_no_denominator():  # at a look, whose index is fixed
            denominators.refuse_if_hopeless(self.n, self.goal)

    @property
    def only_zeros(self) -> bool:
        summary = self._seen()[0]
        return self.n > 0 and not any(summary.extent()) and not self._has_no_denominator()

    def verdict_on(self, summary: Summary, ties: list[list[float]] | None) -> Verdict:
        if self.n and self._has_no_denominator():
            return denominators.verdict_on_zeros(self.n, self.goal)
        return super().verdict_on(summary, ties)

    def _student(self, summary: Summary) -> Point:
        return Point(len(summary), low=-math.inf) if self._has_no_denominator() else super()._student(summary)

    def _draws_needed(self, summary: Summary, ties: list[list[float]] | None) -> float:
        return math.inf if self._has_no_denominator() else super()._draws_needed(summary, ties)

    def _fold(self) -> None:
        bins = self._all_bins()
        super()._fold()
        self.state.bins = bins

    def _seen(self) -> tuple[Summary, list[list[float]] | None]:
        state = self.state
        if not state.pending or (bins := self._all_bins()) is None:
            return state.folded, state.ties
        ties = None if state.ties is None else clt.with_ties(state.ties, _own_ratios(joined(state.pending)))
        return _linearised(bins), ties

    def _all_bins(self) -> RatioBins | None:
        state = self.state
        if not state.pending:
            return state.bins
        draws = joined(state.pending)
        assert isinstance(draws, PairedDraws)
        parts = [*([state.bins] if state.bins else []), ratio_bins.ratio_bins_of(draws, self.n - len(draws))]
        return ratio_bins.regrouped(ratio_bins.side_by_side(parts))

    def _has_no_denominator(self) -> bool:
        state = self.state
        is_folded = state.bins is not None and state.bins.top_exponents[1] is not None
        return not (is_folded or any(part.column(1).values.any() for part in state.pending))


def verdict_on_all(goal: Goal, _: SideStreams, draws: Draws) -> Findings:
    return clt.findings_of(RatioCltRule(goal, None, RatioCltState(next_look=MOST_DRAWS)), draws)


@np.errstate(all="ignore")
def _own_ratios(draws: Draws) -> Draws:
    """Single precision makes ratios equal that differ only by rounding. A draw of 0/0 has none."""
    fractions, powers = np.frexp(draws.values / draws.column(1).values)
    ratios = np.ldexp(np.clip(fractions, -1, 1).astype(np.float32).astype(float), powers)
    return Draws(ratios[~np.isnan(ratios)])


def _linearised(bins: RatioBins) -> Summary:
    units = Units(bins.x_exponent - bins.y_exponent, bins.x_exponent)
    totals = RatioTotals(units, -math.inf, math.inf)
    table = totals.for_checks(totals.add(bins))
    whole = totals.whole
    if table is None:
        return Summary(np.empty(0), Body(whole.count, whole.mean, whole.mean, whole.mean), units.of_target)
    count, means, sds = table[0], table[3] / whole.sd, table[4] / whole.sd
    # This leaves out the skew within each bin, which is small.
    skew = float((count * means * (means * means + 3 * sds * sds)).sum()) / whole.count
    low, high = (whole.mean + end / totals.slope for end in (whole.low, whole.high))
    body = Body(whole.count, low, high, whole.mean, whole.sd / totals.slope, skew)
    return Summary(np.empty(0), body, units.of_target)
