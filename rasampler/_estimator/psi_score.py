"""The score S(m) = Σ d(λ(x/m − 1)): its value where a summary fixes it, and bounds elsewhere."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .draws import Floats
from .search import LARGEST, SMALLEST
from .summary import Body

_HUGE = 1e290  # beyond it, x − m can overflow for a negative x


@dataclass(frozen=True)
class Weight:
    """d(u) = u − u³/6 on [−knee, knee], and ±cap outside."""

    knee: float
    cap: float

    def __call__(self, u: Floats) -> Floats:
        inside = np.clip(u, -self.knee, self.knee)
        return np.asarray(inside - inside * inside * inside / 6)

    def at(self, u: float) -> float:
        return u - u**3 / 6 if abs(u) < self.knee else math.copysign(self.cap, u)

    def slope(self, u: Floats) -> Floats:
        return np.where(np.abs(u) < self.knee, 1 - np.clip(u, -2, 2) ** 2 / 2, 0.0)


HUBER = Weight(1.0, 5 / 6)
CATONI_GIULINI = Weight(math.sqrt(2), 2 * math.sqrt(2) / 3)


def deviations(values: Floats, m: float, lam: float = 1.0) -> Floats:
    """Return λ(x/m − 1), with m = 0 and m = inf read as limits."""
    with np.errstate(over="ignore", under="ignore"):
        if m == 0:
            return np.where(values == 0, -lam, np.copysign(np.inf, values))
        if m == math.inf:
            return np.full(len(values), -lam)
        if m > _HUGE:
            values, m = values / 2, m / 2
        return (values - m) / m * lam


@dataclass(frozen=True)
class PsiScore:
    kept: Floats
    lam: float
    weight: Weight = HUBER
    body: Body = field(default_factory=Body)
    saturated: int = 0  # further draws at +cap, less those at −cap

    def __call__(self, m: float) -> float:
        """Return S(m), or the middle of its bounds where the body saturates."""
        return sum(self.bounds(m)) / 2

    def bounds(self, m: float) -> tuple[float, float]:
        low, high = self._body_bounds(m)
        kept = self._kept_total(m)
        return kept + low, kept + high

    def term_bounds(self, a: float, b: float) -> tuple[Floats, Floats]:
        """Bound each kept draw's weight for m in [a, b]. Each is monotone in m."""
        at_a, at_b = (self.weight(deviations(self.kept, m, self.lam)) for m in (a, b))
        return np.minimum(at_a, at_b), np.maximum(at_a, at_b)

    def cell_bounds(self, a: float, b: float) -> tuple[float, float]:
        """Bound S(m) for all m in [a, b], whatever the signs of the draws."""
        body = self.body
        drift = 0.0
        if body.low < 0:
            # Only negative draws make S rise with m, and no faster than λ|x| in 1/m.
            size = min(-body.low, math.hypot(body.mean, body.sd))
            drift = body.count * self.lam * (size / a) * (1 - a / b) if 0 < a < math.inf else math.inf
        most = body.count * self.weight.cap
        low = max(self._body_bounds(b)[0] - drift, -most)
        high = min(self._body_bounds(a)[1] + drift, most)
        lows, highs = self.term_bounds(a, b)
        return low + float(lows.sum()), high + float(highs.sum())

    def is_monotone(self, a: float, b: float) -> bool:
        """Tell whether S is proven not to turn round for m in [a, b]."""
        first, last = self.exact_range()
        if a < first or b > last:
            return False
        at_a, at_b = (deviations(self.kept, m, self.lam) for m in (a, b))
        slopes = self.weight.slope(at_a), self.weight.slope(at_b)
        least = np.minimum(*slopes)
        most = np.where((at_a > 0) != (at_b > 0), 1.0, np.maximum(*slopes))
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            ratios = np.clip(self.kept / a, -1e200, 1e200)
            ends = ratios * least, ratios * most
        body = self._body_slopes(a, b)
        return bool(np.minimum(*ends).sum() + min(body) >= 0 or np.maximum(*ends).sum() + max(body) <= 0)

    def exact_range(self) -> tuple[float, float]:
        """Return the range of m over which no draw of the body saturates. It is empty if first > last."""
        body = self.body
        reach = self.weight.knee / self.lam
        if not body.count:
            return 0.0, math.inf
        first = max(body.high, 0.0) / (1 + reach)
        last = math.inf
        if reach < 1:
            last = body.low / (1 - reach)
        elif body.low < 0:
            first = max(first, -body.low / (reach - 1)) if reach > 1 else math.inf
        return first, last

    def _kept_total(self, m: float) -> float:
        knee = self.weight.knee
        u = deviations(self.kept, m, self.lam)
        remainder = 0.0
        floor = -knee
        if knee == 1 and abs(self.lam - 1) < 1e-6:
            # A tiny draw then weighs −cap plus less than a rounding error, which can decide the sign of S.
            floor = -0.999
            with np.errstate(over="ignore", under="ignore"):
                v = np.maximum(self.kept[u <= floor] / m * self.lam + (1 - self.lam), 0.0)
                remainder = float((v * (0.5 + v * (0.5 - v / 6))).sum())
        above, below = u >= knee, u <= floor
        inside = u[~(above | below)]
        # Counting the saturated draws lets them cancel exactly.
        net = self.saturated + int(np.count_nonzero(above)) - int(np.count_nonzero(below))
        with np.errstate(under="ignore"):
            return net * self.weight.cap + float((inside - inside * inside * inside / 6).sum()) + remainder

    def _body_bounds(self, m: float) -> tuple[float, float]:
        body, weight = self.body, self.weight
        if not body.count:
            return 0.0, 0.0
        if m == 0:
            low, high = (weight.at(x * math.inf if x else -self.lam) for x in (body.low, body.high))
            return body.count * low, body.count * high
        m = min(max(m, SMALLEST), LARGEST)
        first, mean, last = deviations(np.array([body.low, body.mean, body.high]), m, self.lam).tolist()
        sd = body.sd / m * self.lam
        if max(-first, last) <= weight.knee * (1 + 1e-15):
            exact = body.count * (mean - (mean**3 + 3 * mean * sd * sd + body.skew * sd**3) / 6)
            return exact, exact
        low = _least_mean_weight(weight, first, mean, last, sd)
        high = -_least_mean_weight(weight, -last, -mean, -first, sd)
        return body.count * low, body.count * high

    def _body_slopes(self, a: float, b: float) -> list[float]:
        """Return the body's Σ (x/a) d'(u), a quadratic in t = a/m, at each t where it can be extreme."""
        body = self.body
        if not body.count:
            return [0.0]
        mean, sd = body.mean / a, body.sd / a
        second = mean * mean + sd * sd
        third = mean * (second + 2 * sd * sd) + body.skew * sd * sd * sd
        places = [a / b, 1.0, *([min(max(second / third, a / b), 1.0)] if third else [])]
        return [body.count * (mean - self.lam**2 * (t * t * third - 2 * t * second + mean) / 2) for t in places]


def _least_mean_weight(weight: Weight, first: float, mean: float, last: float, sd: float) -> float:
    """Bound E d(u) from below, for u in [first, last] with the given mean and standard deviation."""
    bound = weight.at(first)
    if math.isfinite(last - first) and first < last:
        # min(u, 0) + d(max(u, 0)) is concave and at most d, so its chord lies below d.
        left, right = (min(u, 0.0) + weight.at(max(u, 0.0)) for u in (first, last))
        chord = left + (right - left) * ((mean - first) / (last - first))
        parabola = mean - (mean * mean + sd * sd) / (4 * weight.cap)
        bound = max(bound, chord, parabola)
    return bound
