"""Ratios against their floor, against dividing two intervals, and against the delta method."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import special, stats

import rasampler

from .measure import header, median_seconds_and_peak, row

DELTA = 0.05
TIMED_DRAWS = 10**8
_COUNTS = np.arange(400.0)  # no law here gives a larger y a chance above 1e-40
_RARE_CHANCE, _RARE_AMOUNT = 0.002, 2000.0


@dataclasses.dataclass(frozen=True)
class Law:
    """Pairs (x, y), where y is a count. Its figures are sums over the values of y, so they are exact."""

    name: str
    draw: Callable
    chance: Callable  # of each value of y
    power: Callable  # power(y, k) is the mean of x**k, given y
    most_y: float | None = None  # only for a law with 0 <= x <= y

    def moment(self, order, of_x, of_y, less=0.0):
        """Return the mean of (of_x·x + of_y·y − less)**order."""
        y = _COUNTS[self.chance(_COUNTS) > 0]
        rest = of_y * y - less
        terms = [math.comb(order, k) * of_x**k * self.power(y, k) * rest ** (order - k) for k in range(order + 1)]
        return float(self.chance(y) @ sum(terms))

    def mean(self, of_x, of_y):
        return self.moment(1, of_x, of_y)

    def sd(self, of_x, of_y):
        return math.sqrt(self.moment(2, of_x, of_y, self.mean(of_x, of_y)))

    def kurtosis(self, of_x, of_y):
        return self.moment(4, of_x, of_y, self.mean(of_x, of_y)) / self.sd(of_x, of_y) ** 4

    @property
    def ratio(self):
        return self.mean(1, 0) / self.mean(0, 1)

    def floor(self, eps):
        """Return the draws that the normal rule needs when it is told the variance of x − θy."""
        return (stats.norm.isf(DELTA / 2) * self.sd(1, -self.ratio) / (eps * self.mean(1, 0))) ** 2


def _money(rng, size):
    items = rng.geometric(0.25, size)
    return {"x": rng.gamma(4 * items, 2.5), "y": items}


def _money_power(items, k):
    return special.poch(4 * items, k) * 2.5**k


def _day(rng, size):
    patients = rng.poisson(50, size)
    return {"x": patients * rng.gamma(3, 2, size), "y": patients}


def _day_power(patients, k):
    return patients**k * stats.gamma(3, scale=2).moment(k)


def _loss(rng, size):
    happened = rng.binomial(1, 0.2, size)
    return {"x": happened * rng.beta(2, 2, size), "y": happened}


def _loss_power(happened, k):
    return happened**k * stats.beta(2, 2).moment(k)


def _passage(rng, size):
    questions = rng.integers(1, 13, size)
    return {"x": rng.binomial(questions, rng.beta(3.5, 1.5, size)), "y": questions}


def _passage_power(questions, k):
    right = np.arange(13)
    return stats.betabinom.pmf(right, questions[:, None], 3.5, 1.5) @ right**k


def _lognormal_price(rng, size):
    items = rng.geometric(0.25, size)
    return {"x": items * rng.lognormal(0, 1, size), "y": items}


def _lognormal_price_power(items, k):
    return items**k * math.exp(k * k / 2)


def _rare_money(rng, size):
    usual = _money(rng, size)
    return {**usual, "x": usual["x"] + _RARE_AMOUNT * (rng.random(size) < _RARE_CHANCE)}


def _rare_money_power(items, k):
    with_amount = sum(math.comb(k, j) * _money_power(items, j) * _RARE_AMOUNT ** (k - j) for j in range(k + 1))
    return (1 - _RARE_CHANCE) * _money_power(items, k) + _RARE_CHANCE * with_amount


_ITEMS = stats.geom(0.25).pmf
MONEY = Law("money over items", _money, _ITEMS, _money_power)
DAY = Law("a day's wait over its patients", _day, stats.poisson(50).pmf, _day_power)
LOSS = Law("a loss, given an event", _loss, stats.bernoulli(0.2).pmf, _loss_power, most_y=1)
PASSAGE = Law("right answers over questions", _passage, stats.randint(1, 13).pmf, _passage_power, most_y=12)
LOGNORMAL_PRICE = Law("items at a lognormal price", _lognormal_price, _ITEMS, _lognormal_price_power)
RARE_MONEY = Law("money over items, plus 2,000 with chance 0.002", _rare_money, _ITEMS, _rare_money_power)

# A law, eps, and the bound on the kurtosis. A row with no such bound is given the range.
PROVEN = [(MONEY, 0.008, 10), (MONEY, 0.008, 30), (MONEY, 0.0237, 10), (DAY, 0.02, 10)]
PROVEN += [(LOSS, 0.03, 12), (LOSS, 0.03, None), (PASSAGE, 0.015, None)]
SKEWED = [(RARE_MONEY, 0.05, 500), (LOGNORMAL_PRICE, 0.1, 1000)]


def _check(law, kurtosis):
    """Raise unless the exact figures are those of the sampler, and the bound is true."""
    size = 10**6
    draws = law.draw(np.random.default_rng(0), size)
    x, y = draws["x"], draws["y"]
    for order in (1, 2, 4):
        powers = (x - law.ratio * y) ** order
        assert abs(powers.mean() - law.moment(order, 1, -law.ratio)) <= 5 * powers.std() / math.sqrt(size), law.name
    if kurtosis is None:
        assert ((x >= 0) & (x <= y) & (y <= law.most_y)).all(), law.name
    else:
        assert law.kurtosis(1, -law.ratio) <= kurtosis, law.name


def _draws_and_misses(law, eps, runs, max_denominator=None, **given):
    target = rasampler.Ratio("x", "y", max_denominator=max_denominator)
    results = [
        rasampler.approximate(law.draw, eps, DELTA, target=target, seed=seed, n_jobs=1, progress=False, **given)
        for seed in range(runs)
    ]
    misses = np.mean([abs(result.estimate - law.ratio) > eps * law.ratio for result in results])
    return np.mean([result.n_draws for result in results]), misses


def _draws_by_dividing(law, eps, kurtosis, seed):
    outputs = {"x": (1, 0), "y": (0, 1)}
    assert kurtosis is None or all(law.kurtosis(*output) <= kurtosis for output in outputs.values()), law.name
    given = {"upper": law.most_y} if kurtosis is None else {"kurtosis": kurtosis}
    # Sharing eps by the true sd over the mean makes both outputs finish at about the same draw, which favours dividing.
    spreads = {name: law.sd(*output) / law.mean(*output) for name, output in outputs.items()}
    shares = {name: eps / (1 + eps) * spread / sum(spreads.values()) for name, spread in spreads.items()}
    means = rasampler.approximate(
        law.draw, shares, DELTA, outputs=list(outputs), joint=True, seed=seed, n_jobs=1, progress=False, **given
    )
    assert (means["x"] / means["y"]).eps <= eps
    return max(mean.n_draws for mean in means.values())


def floors(options):
    runs = max(options.runs // 4, 1)
    fewer = max(runs // 10, 1)
    print(f"Over {runs} seeds, and {fewer} for dividing\n")
    header("Law", "Ratio", "Kurtosis", "Given", "ε", "Floor", "Draws", "Over the floor", "Misses", "By dividing")
    for law, eps, kurtosis in PROVEN:
        _check(law, kurtosis)
        given = {"upper": 1, "max_denominator": law.most_y} if kurtosis is None else {"kurtosis": kurtosis}
        draws, misses = _draws_and_misses(law, eps, runs, **given)
        divided = np.mean([_draws_by_dividing(law, eps, kurtosis, seed) for seed in range(fewer)])
        floor = law.floor(eps)
        shown = ", ".join(f"{name}={value}" for name, value in given.items())
        setting = law.name, f"{law.ratio:g}", f"{law.kurtosis(1, -law.ratio):.1f}", shown, eps, f"{floor:,.0f}"
        row(*setting, f"{draws:,.0f}", f"{draws / floor:.2f}", f"{misses:.0%}", f"{divided / floor:.1f}")


def skewed(options):
    runs = max(options.runs // 4, 1)
    print(f"Over {runs} seeds\n")
    header("Law", "Kurtosis", "ε", "Floor", "clt's draws", "Misses", "Given", "Draws", "Misses")
    for law, eps, kurtosis in SKEWED:
        _check(law, kurtosis)
        cells = [law.name, f"{law.kurtosis(1, -law.ratio):,.0f}", eps, f"{law.floor(eps):,.0f}"]
        draws, misses = _draws_and_misses(law, eps, runs, method="clt")
        cells += [f"{draws:,.0f}", f"{misses:.0%}"]
        draws, misses = _draws_and_misses(law, eps, runs, kurtosis=kurtosis)
        row(*cells, f"kurtosis={kurtosis}", f"{draws:,.0f}", f"{misses:.0%}")


# The sampler is cheap, so that the library's own work shows. The kurtosis is 3.1 for x, and 3.2 for x − θy.
_TIMED_PROGRAM = """
from rasampler import Mean, Ratio, approximate

def pairs(rng, size):
    y = rng.random(size)
    return dict(x=y * rng.random(size), y=y)

result = approximate(pairs, atol=1e-6, delta=0.05, max_draws={draws}, seed=1, n_jobs=1, target={target}, {bound})
assert (result.method, result.n_draws) == ("sequential", {draws})
"""


def speed(options):
    print(f"{TIMED_DRAWS:,} vectorised pairs, each run in a new process\n")
    header("Given", "A ratio", "Peak", "The mean of x", "Peak", "Figure")
    for bound, target in [("kurtosis=10", "Ratio('x', 'y')"), ("upper=1", "Ratio('x', 'y', max_denominator=1)")]:
        programs = [
            _TIMED_PROGRAM.format(draws=TIMED_DRAWS, target=each, bound=bound) for each in (target, "Mean('x')")
        ]
        (ours, our_peak), (mean, mean_peak) = (
            median_seconds_and_peak(options.repeats, "-W", "ignore", "-c", program) for program in programs
        )
        figure = f"{ours / mean:.1f} × its time, {our_peak / mean_peak:.1f} × its memory"
        row(bound, f"{ours:.3g} s", f"{our_peak:.0f} MB", f"{mean:.3g} s", f"{mean_peak:.0f} MB", figure)


def run(options):
    for case in (floors, skewed, speed):
        if options.only in case.__name__:
            case(options)
            print()
