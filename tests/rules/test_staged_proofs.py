"""The steps of docs/staged-proofs.md, one at a time."""

import functools
import itertools
import math

import numpy as np
import pytest
from laws import keeps_promise
from scipy import stats

from rasampler import CappedMean, Sd, Shortfall
from rasampler._api.asked import asked_of
from rasampler._api.goals import question_for_run
from rasampler._estimator.draws import Draws
from rasampler._estimator.tail_band import TailBand, kurtosis_of_excess, tail_band
from rasampler._estimator.tolerance import RootTolerance, Tolerance
from rasampler._sampling.layout import Layout
from rasampler._sampling.seeds import side_stream
from rasampler._targets import shortfall


def rule_for(target, **given):
    question = question_for_run(asked_of({"delta": 0.2, **given}, None, target)[0], timed=False, layout=Layout(True))
    return question.rule(functools.partial(side_stream, 1))


def told(rule, values):
    while (room := min(rule.wanted(), len(values)) - rule.n) > 0:
        rule.tell(Draws(values[rule.n : rule.n + room]))
    return rule


@pytest.mark.parametrize("stop", [{"eps": 0.05}, {"n_draws": 3000}], ids=repr)
@pytest.mark.parametrize(("target", "bound"), [(CappedMean(), {}), (Shortfall(0.8), {"kurtosis": 6})], ids=repr)
def test_the_second_stage_sees_the_later_draws_alone(target, bound, stop):
    values = np.random.default_rng(1).exponential(1, 50_000)
    rule = told(rule_for(target, **bound, **stop), values)
    first = rule.state.size
    assert 100 <= first < rule.n == first + rule.main.n
    expected = rule._second.change(values[first : rule.n]).values
    assert rule.main.first_draws().values.tolist() == expected[:8192].tolist()


def test_the_shares_of_delta_add_up(monkeypatch):
    values = np.random.default_rng(1).exponential(1, 10**6)
    capped = told(rule_for(CappedMean(), eps=0.05), values)
    later, beyond = capped.main.n, capped.verdict().capping.beyond
    outside = int(capped.state.totals[0])
    mixture = stats.betabinom.pmf(outside, later, 0.5, 0.5) / stats.binom.pmf(outside, later, beyond)
    assert 1 / mixture + capped.main.goal.delta == pytest.approx(0.2)

    spread = rule_for(Sd(), eps=0.05, kurtosis=9)
    all_equal = (1 - 1 / (1 + spread.main.goal.c**2)) ** spread._second.zeros_that_prove
    assert 0.198 < all_equal + spread.main.goal.delta <= 0.2

    spent = []
    monkeypatch.setattr(shortfall, "tail_band", lambda *given: spent.append(math.exp(given[3])) or tail_band(*given))
    tail = told(rule_for(Shortfall(0.8), eps=0.002, kurtosis=6), values)
    left_for_later_looks = 0.02 * 6 / (6 + len(spent))
    assert len(spent) > 8 and sum(spent) + left_for_later_looks + tail.main.goal.delta == pytest.approx(0.2)


@pytest.mark.parametrize("chance", [0.1, 0.5])
def test_a_group_has_the_mean_the_spread_and_the_range_that_are_claimed(chance):
    variance = chance * (1 - chance)
    for given in ({"kurtosis": 1 / variance - 3, "lower": 0, "upper": 1}, {"upper": 1}):
        second = rule_for(Sd(), eps=0.1, **given)._second
        groups = np.array(list(itertools.product([0.0, 1.0], repeat=second.width)))
        weights = np.where(groups, chance, 1 - chance).prod(axis=1)
        changed = second.change(groups.ravel()).values
        assert weights @ changed == pytest.approx(variance) and changed.max() == pytest.approx(float(second.goal.upper))
        if "kurtosis" in given:
            assert weights @ (changed / variance - 1) ** 2 == pytest.approx(second.goal.c**2)


@pytest.mark.parametrize(("eps", "atol"), [(0.0, 0.25), (0.1, 0.25), (0.5, 0.01)])
def test_a_tolerance_on_the_root_is_exact_and_rises(eps, atol):
    roots = np.linspace(0, 20, 401)
    plain, squared = Tolerance(eps, atol), RootTolerance(eps, atol**2)
    least, most = squared.least_served(roots**2), squared.most_served(roots**2)
    assert np.sqrt(most) == pytest.approx(plain.most_served(roots))
    assert np.sqrt(least.clip(0)) == pytest.approx(plain.least_served(roots).clip(0), abs=1e-7)
    assert (np.diff(least) > 0).all() and (np.diff(most) > 0).all()


# Values and their chances, for a tail of 0.05.
TAILS = {
    "smooth": (stats.expon.ppf((np.arange(4000) + 0.5) / 4000), np.full(4000, 1 / 4000)),
    "the level in a gap": ([0.0, 10.0], [0.95, 0.05]),
    "just inside an atom": ([0.0, 1.0, 50.0], [0.945, 0.05, 0.005]),
    "just past an atom": ([0.0, 1.0, 50.0], [0.957, 0.04, 0.003]),
    "mostly 0": ([0.0, 7.0], [0.995, 0.005]),
}


@pytest.mark.parametrize("name", TAILS)
def test_one_look_bounds_the_gap_and_the_chance_of_an_excess(name):
    values, chances = map(np.array, TAILS[name])
    g = np.array([c + chances @ np.maximum(values - c, 0) / 0.05 for c in values])
    rng = np.random.default_rng(1)
    gaps_hold, chances_hold = [], []
    for _ in range(400):
        band = tail_band(np.sort(rng.choice(values, 2000, p=chances))[::-1], 2000, 0.05, math.log(0.2))
        gaps_hold.append(g[np.searchsorted(values, band.start)] - g.min() <= band.gap + 1e-9 and band.gap < 15)
        chances_hold.append(band.least_chance <= chances[values > band.start].sum() <= band.most_chance + 1e-12)
    assert keeps_promise(gaps_hold, 0.18) and keeps_promise(chances_hold, 0.11)


def test_the_counts_that_could_lie_above_the_start_split_their_share():
    n, rank = 1000, 101
    spent = []
    for count in range(1, rank):
        band = tail_band(np.maximum(count - np.arange(n), 0.0), n, 0.1, math.log(0.2))
        spent.append(stats.binom.sf(count - 1, n, band.least_chance))
    assert 0.019 < sum(spent) <= 0.02


def test_the_gap_is_the_integral_that_the_proof_gives():
    n, tail, level = 1000, 0.1, math.log(1 / (0.45 * 0.01))
    chances = np.linspace(1e-4, tail, 10**5)
    a = chances[n * stats.entropy([[tail], [1 - tail]], [chances, 1 - chances]) >= level].max()
    b = chances[n * stats.entropy([chances, 1 - chances], [[tail], [1 - tail]]) >= level].max()
    even = np.linspace(1, 0, n)
    for draws in (even, even**20, 1 - np.linspace(0, 1, n) ** 8):
        band = tail_band(draws, n, tail, math.log(0.01))
        x = np.linspace(draws[200], draws[50], 400_001)
        share = 1 - np.searchsorted(draws[::-1], x, side="right") / n
        heights = (x < band.start) * (1 - share * a / tail**2), (x >= band.start) * (share / b - 1)
        assert band.gap == pytest.approx(max(h.clip(0).mean() * np.ptp(x) for h in heights), rel=2e-3)


@pytest.mark.parametrize("chance", [0.001, 0.05, 1 / 3, 0.9])
@pytest.mark.parametrize("excess", [[1.0], [1.0, 1.0, 5.0], [0.01] * 30 + [1.0]], ids=len)
def test_the_kurtosis_of_the_excess_bounds_that_of_a_changed_draw(chance, excess):
    excess = np.array(excess)
    values, weights = np.append(excess, 0), np.append(np.full(len(excess), chance / len(excess)), 1 - chance)
    centred = values - weights @ values
    bound = (excess**4).mean() / (excess**2).mean() ** 2
    band = TailBand(0.0, 1, 0.0, 0.9 * chance, 1.05 * chance)
    assert weights @ centred**4 / (weights @ centred**2) ** 2 <= kurtosis_of_excess(band, bound)


def test_the_shortfall_leaves_room_for_the_gap():
    values = np.random.default_rng(1).exponential(1, 10**5)
    rule = told(rule_for(Shortfall(0.9), atol=0.1, kurtosis=6, threshold=3.3), values)
    start, margin, *_ = rule.state.fixed
    inner, outer = rule.main.point(), rule.point()
    assert margin > 0.005 and (outer.low, outer.high) == (inner.low - margin, inner.high + margin)
    assert rule.main.goal.atol + margin <= 0.1 and rule.main.goal.margin == margin
    assert rule._second.change(np.array([0.0, start + 1])).values == pytest.approx(
        [start - margin, start - margin + 10]
    )


@pytest.mark.parametrize("distance", [-0.25, -0.15, 0.15, 0.25])
def test_a_threshold_is_decided_only_outside_the_widened_interval(distance):
    values = np.random.default_rng(1).exponential(1, 10**5)
    threshold = 1 + math.log(10) + distance
    verdict = told(rule_for(Shortfall(0.9), atol=0.05, kurtosis=6, threshold=threshold), values).verdict()
    assert verdict.decided and not verdict.point.low <= threshold <= verdict.point.high
