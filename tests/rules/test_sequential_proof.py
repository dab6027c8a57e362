"""The steps of the proof in docs/sequential.md, each checked exactly through the real rule."""

import copy
import dataclasses
import itertools
import math
import types

import numpy as np
import pytest
from rules_by_hand import feed, goal_of, rule_of
from scipy import stats

from rasampler._estimator.aimed_bets import evidence_of
from rasampler._estimator.draws import Draws
from rasampler._estimator.kurtosis import Ladder
from rasampler._rules.sequential import SequentialRule
from rasampler._rules.shares import known_size_shares, shares_of

# The draws are 3 with chance 0.2, or else 0.5. So the mean and the sd are 1, and every bound is tight.
LOW, HIGH, CHANCE, MEAN = 0.5, 3.0, 0.2, 1.0
ASSUMPTIONS = {
    "range": {"lower": LOW, "upper": HIGH},
    "sd": {"sd": 1},
    "c": {"c": 1},
    "kurtosis": {"kurtosis": 3.25},
    "all": {"c": 1, "sd": 1, "kurtosis": 3.25, "lower": 0, "upper": 30},
}
EVERY_COMBINATION = [
    {**tolerance, **bounds, **threshold}
    for tolerance in ({"eps": 0.1}, {"atol": 0.1})
    for bounds in ASSUMPTIONS.values()
    for threshold in ({}, {"threshold": 2})
]


def draws_of(seed, size):
    return np.where(np.random.default_rng(seed).random(size) < CHANCE, HIGH, LOW)


def wealths(rule):
    """Return the wealth of each bettor, or strategy of one, that opposes the true mean. The mixtures come last."""
    book = copy.deepcopy(rule.book)
    if book.goal.kurtosis:  # the proof's wealth has the true σ in its divisors
        book.rounds.pasts[-1] = book.rounds.pasts[-1]._replace(sd_bound=1.0)
    grid = book.rounds.tolerance.grid(MEAN - 2 * rule.goal.eps, MEAN + 2 * rule.goal.eps)
    (lo, hi), (above, below) = book.pairs_on(grid).on(grid)
    assert lo.min() < MEAN < lo.max() and hi.min() < MEAN < hi.max()
    aimed = np.concatenate([above[lo >= MEAN], below[hi <= MEAN]])
    if not rule.n:
        return np.append(aimed, np.ones(4))
    plain, early = (
        np.exp(np.transpose([bettor.log_growths(MEAN) for bettor in bettors])).ravel()
        for bettors in (book.plain_bettors(), book.early_bettors())
    )
    return np.concatenate([aimed, plain, early])


def after(rule, values):
    rule = copy.deepcopy(rule)
    rule.tell(Draws(np.array(values)))
    return rule


def assert_no_gain(before, chances, outcomes):
    expected = sum(chance * outcome[: len(before)] for chance, outcome in zip(chances, outcomes, strict=True))
    assert sum(chances) == pytest.approx(1)
    assert (expected <= before * (1 + 1e-12)).all()


@pytest.mark.parametrize("name", ["range", "sd", "c", "kurtosis"])
def test_every_bettor_is_a_supermartingale_on_every_sequence_of_first_draws(name):
    def walk(rule, before):
        """Check the next round, and all that can follow. Return the greatest wealth that was seen."""
        if rule.n >= 6:
            return before.max()
        sequences = list(itertools.product([LOW, HIGH], repeat=rule.wanted() - rule.n))
        rules = [after(rule, sequence) for sequence in sequences]
        outcomes = [wealths(each) for each in rules]
        assert_no_gain(before, [CHANCE ** s.count(HIGH) * (1 - CHANCE) ** s.count(LOW) for s in sequences], outcomes)
        return max(map(walk, rules, outcomes))

    rule = rule_of(goal_of(eps=0.1, **ASSUMPTIONS[name]))
    assert walk(rule, wealths(rule)) > (1.1 if name == "kurtosis" else 1.5)


@pytest.mark.parametrize(("name", "n"), [*((name, 900) for name in ASSUMPTIONS), ("kurtosis", 25), ("kurtosis", 70)])
def test_every_bettor_is_a_supermartingale_over_a_late_round(name, n):
    rule, values = rule_of(goal_of(eps=0.05, **ASSUMPTIONS[name])), draws_of(1, 2000)
    while rule.n < n and not rule.complete:
        feed(rule, values[: rule.wanted()])
    size, before = rule.wanted() - rule.n, wealths(rule)
    assert size > 5 and rule.book.rounds.pasts[-1].sd_bound >= 1
    outcomes = [wealths(after(rule, [HIGH] * k + [LOW] * (size - k))) for k in range(size + 1)]
    assert_no_gain(before, stats.binom.pmf(range(size + 1), size, CHANCE), outcomes)
    assert outcomes[-1][0] > (1.5 if n == 900 else 1.1) * before[0]


@pytest.mark.parametrize("name", ["range", "sd", "c"])
def test_a_round_that_is_cut_short_keeps_its_stakes(name):
    rule, values = rule_of(goal_of(eps=0.05, **ASSUMPTIONS[name])), draws_of(1, 2000)
    while rule.n < 30:
        feed(rule, values[: rule.wanted()])

    def growths(rule):
        book = rule._whole_book()
        return np.exp(np.hstack([each.log_growths(MEAN) for each in book.plain_bettors() + book.early_bettors()]))

    rule = after(rule, [HIGH])
    assert rule.wanted() > rule.n + 1
    assert_no_gain(growths(rule), [CHANCE, 1 - CHANCE], [growths(after(rule, [x])) for x in (HIGH, LOW)])


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_plain_wealth_is_monotone_in_the_candidate_mean(name):
    # A short run has a bin for each value, so its wealth is exact.
    book = feed(rule_of(goal_of(eps=0.01, delta=0.3, **ASSUMPTIONS[name])), draws_of(2, 200)).book
    for bettor in book.plain_bettors() + book.early_bettors():
        growths = np.array([bettor.log_growths(m) for m in np.geomspace(0.501, 2.99, 40)])
        assert (bettor.side * np.diff(growths, axis=0) <= 1e-9).all() and np.ptp(growths) > 0.1


@pytest.mark.parametrize("given", EVERY_COMBINATION, ids=lambda given: "+".join(given))
def test_the_chances_that_a_run_really_takes_add_up_to_delta(given):
    goal = goal_of(**given)
    shares, rule = shares_of(goal), rule_of(goal)
    grid = rule.book.rounds.tolerance.grid(MEAN, MEAN)
    aimed = rule.book.pairs_on(grid).on(grid)[1].max(axis=1).sum()
    book = feed(rule, [LOW]).book
    taken = {
        "aimed": aimed,
        "plain": sum(math.exp(-bettor.level) for bettor in book.plain_bettors()),
        "early": sum(math.exp(-bettor.level) for bettor in book.early_bettors()),
        "fallback": rule.fallback.goal.delta if rule.fallback else 0,
        "kurtosis": math.exp(book.rounds.ladder.log_alpha) if goal.kurtosis else 0,
        "reach": 0,
    }
    assert taken == pytest.approx({name: share * goal.delta for name, share in dataclasses.asdict(shares).items()})
    assert sum(taken.values()) == pytest.approx(goal.delta) and min(taken.values()) >= 0
    assert sum(dataclasses.astuple(known_size_shares(goal))) == pytest.approx(1)


def test_the_weights_of_the_mixture_add_up_to_less_than_one():
    book = feed(rule_of(goal_of(eps=0.1, sd=1)), [LOW]).book
    book.rounds.totals.whole = dataclasses.replace(book.rounds.whole, count=2**63)
    assert all(0.8 < np.exp(bettor.log_weights).sum() <= 1 for bettor in book.early_bettors())


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_each_end_of_the_live_interval_was_won_by_a_bettor(name):
    goal, values = goal_of(eps=0.1, threshold=MEAN, **ASSUMPTIONS[name]), draws_of(3, 2000)
    rule, shares = feed(rule_of(goal), values[:250]), shares_of(goal)
    while rule.wanted() > rule.n:
        book, point = feed(rule, values[: rule.wanted()]).book, rule.point()
        grid = book.rounds.tolerance.grid(0.6, 1.4)
        m, p = book.pairs_on(grid).on(grid)
        for side, end in enumerate((point.low, point.high)):
            plain, early = book.plain_bettors()[side], book.early_bettors()[side]
            assert (
                plain.log_wealth(end) >= math.log(2 / (shares.plain * goal.delta))
                or early.log_wealth(end) >= math.log(2 / (shares.early * goal.delta))
                or p[side][m[side] == end].tolist() == [1]
            )
    assert rule.n > 400


def stop_with(uniform, goal, values, state=None):
    """Run with this U. Return the rule, and the numbers of draws at which U was read."""
    reads = []

    def random():
        reads.append(rule.n)
        return 1 - uniform

    rule = SequentialRule(goal, lambda name: types.SimpleNamespace(random=random), copy.deepcopy(state))
    return feed(rule, values), reads


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_u_is_read_only_at_a_stop_that_it_cannot_move(name):
    goal, values = goal_of(eps=0.1, **ASSUMPTIONS[name]), draws_of(4, 3000)
    runs = [stop_with(uniform, goal, values) for uniform in (1e-9, 0.5, 1.0)]
    n = runs[0][0].n
    assert all(rule.complete and rule.n == n and reads == [n] for rule, reads in runs)
    cut, reads = stop_with(0.5, dataclasses.replace(goal, max_draws=n - 1), values)
    assert cut.verdict().point.n == n - 1 and not reads


def test_u_is_not_read_where_the_clock_cut_a_run_however_often_it_is_resumed():
    rule, values = rule_of(goal_of(eps=0.02, sd=1)), draws_of(4, 3000)
    while rule.n < 800:
        feed(rule, values[: rule.wanted()])
    loose, reads = stop_with(0.5, goal_of(eps=0.5, sd=1), values[: rule.n], rule.state)
    assert loose.complete and not reads
    for eps in np.linspace(0.06, 0.14, 9):
        opened = []
        SequentialRule(goal_of(eps=eps, sd=1), opened.append, copy.deepcopy(loose.state))
        assert not opened


@pytest.mark.parametrize("seed", range(4))
def test_whether_a_round_may_be_the_last_does_not_depend_on_u(seed):
    rule, values = rule_of(goal_of(eps=0.1, delta=0.2, sd=1)), draws_of(seed, 3000)
    feed(rule, values[:50])
    while not rule.complete:
        book = feed(rule, values[: rule.wanted()]).book
        proven = book.proven()
        assert len({book.final_estimate(*proven, lambda u=u: u) is None for u in (1e-9, 0.1, 0.5, 0.9, 1.0)}) == 1
    assert book.final_estimate(*proven, lambda: 0.5) is not None


@pytest.mark.parametrize("seed", range(2))
def test_over_u_the_final_interval_excludes_a_mean_no_more_often_than_its_bettor_has_paid_for(seed):
    goal, values = goal_of(eps=0.1, delta=0.2, sd=1), draws_of(seed, 3000)
    book, uniforms = feed(rule_of(goal), values).book, (np.arange(20) + 0.5) / 20
    last_round = feed(rule_of(goal), values[: book.rounds.whole.count - 1]).state
    points = [stop_with(uniform, goal, values, last_round)[0].verdict().point for uniform in uniforms]
    grid = book.rounds.tolerance.grid(0.7 * book.rounds.whole.mean, 1.3 * book.rounds.whole.mean)
    (lo, hi), (above, below) = book.pairs_on(grid).on(grid)
    plain_above, plain_below = book.plain_bettors()
    for m, p in zip(lo, above, strict=True):
        assert np.mean([point.low > m + 1e-12 for point in points]) <= p + 0.025 or plain_above.dismisses(m)
    for m, p in zip(hi, below, strict=True):
        assert np.mean([point.high < m - 1e-12 for point in points]) <= p + 0.025 or plain_below.dismisses(m)


def test_a_level_of_p_must_be_reached_by_every_bettor_on_the_way_to_an_end():
    m, p = np.array([[1.0, 2, 3, 4], [5, 6, 7, 8]]), np.array([[1, 0.2, 1, 0.1], [0.1, 1, 0.2, 1]])
    evidence = evidence_of(m, p, 1.0, 8.0)
    assert evidence.interval() == evidence.interval(0.5, 0.5) == (1, 8) and evidence.interval(0.2, 0.2) == (3, 6)
    assert evidence_of(m, p, 0.5, 8.5).interval(0.1, 0.1) == (0.5, 8.5)


def test_a_run_bounds_sigma_as_its_kurtosis_says_and_its_divisors_use_the_least_bound():
    goal, values = goal_of(eps=0.01, kurtosis=3.25), draws_of(5, 600)
    book, ladder = feed(rule_of(goal), values).book, Ladder(3.25, math.log(0.05 * 0.05))
    least = min(
        ladder.inflation(past.n) * values[: past.n].std(ddof=1) for past in book.rounds.pasts if past.n >= ladder.first
    )
    assert book.rounds.pasts[-1].sd_bound == pytest.approx(least) and book.rounds.limits.kurtosis == 3.25
    assert book.pairs_on(book.rounds.tolerance.grid(1, 1)).sd_bound == book.rounds.pasts[-1].sd_bound
