"""The steps of the proof in docs/ratio-proof.md, each checked exactly through the real rule."""

import copy
import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rules_by_hand import question_of, rule_of
from scipy import stats

from rasampler import Ratio
from rasampler._estimator import ratio_bins
from rasampler._estimator.aimed_bets import Pairs
from rasampler._estimator.betting import KAPPA, KAPPA_4, log_winnings, quartic_winnings
from rasampler._estimator.draws import PairedDraws
from rasampler._estimator.kurtosis import mean_reach
from rasampler._estimator.ratio_score import RatioTotals
from rasampler._estimator.score import Units
from rasampler._rules import known_size
from rasampler._rules.rounds import Round
from rasampler._rules.shares import known_size_shares, shares_of

# The ratio is 1, and x − y is 2, −0.5 or 0, so every bound below is tight.
PAIRS = np.array([[4.0, 2.0], [0.5, 1.0], [0.0, 0.0]])
CHANCES = np.array([0.15, 0.6, 0.25])
RATIO, SD, KURTOSIS = 1.0, math.sqrt(0.75), 2.4375 / 0.75**2
ASSUMPTIONS = {
    "range": {"lower": 0.5, "upper": 2},
    "sd": {"sd": SD},
    "kurtosis": {"kurtosis": KURTOSIS},
    "all": {"sd": SD, "kurtosis": KURTOSIS, "lower": 0, "upper": 30},
}


def goal_for(name, **given):
    target = Ratio(0, 1, max_denominator=2 if "upper" in ASSUMPTIONS[name] else None)
    return question_of(target, **ASSUMPTIONS[name], **given).goal


def paired(rows):
    rows = np.array(rows, float).reshape(-1, 2)
    return PairedDraws(rows[:, 0].copy(), None, rows[:, 1].copy())


def draws_of(seed, size):
    return PAIRS[np.random.default_rng(seed).choice(3, size, p=CHANCES)]


def after(rule, rows):
    rule = copy.deepcopy(rule)
    rule.tell(paired(rows))
    return rule


def run_to(goal, n, rows):
    """Return a rule at the end of the first round that reaches n draws."""
    rule = rule_of(goal)
    while rule.n < n and not rule.complete:
        rule.tell(paired(rows[rule.n : min(rule.wanted(), rule.round_end())]))
    return rule


def wealths(rule):
    """Return the wealth of each bettor, or strategy of one, that opposes the true ratio."""
    book = copy.deepcopy(rule.book)
    if book.goal.kurtosis:  # the proof's wealth has the true σ in its divisors
        book.rounds.pasts[-1] = book.rounds.pasts[-1]._replace(sd_bound=SD)
    grid = book.rounds.tolerance.grid(RATIO - 2 * rule.goal.eps, RATIO + 2 * rule.goal.eps)
    (lo, hi), (above, below) = book.pairs_on(grid).on(grid)
    aimed = np.concatenate([above[lo >= RATIO], below[hi <= RATIO]])
    if not rule.n:
        return np.append(aimed, np.ones(4))
    half_line = (
        np.exp(np.transpose([bettor.log_growths(RATIO) for bettor in bettors])).ravel()
        for bettors in (book.plain_bettors(), book.early_bettors())
    )
    return np.concatenate([aimed, *half_line])


def rounds_of(size):
    """Yield each multiset of so many draws, and its chance."""
    for counts in (each for each in itertools.product(range(size + 1), repeat=3) if sum(each) == size):
        yield np.repeat(PAIRS, counts, axis=0), stats.multinomial.pmf(counts, size, CHANCES)


def assert_no_gain(before, outcomes):
    assert sum(chance for _, chance in outcomes) == pytest.approx(1)
    assert (sum(chance * wealth[: len(before)] for wealth, chance in outcomes) <= before * (1 + 1e-12)).all()


def test_the_law_sits_on_its_bounds():
    z = PAIRS[:, 0] - RATIO * PAIRS[:, 1]
    assert [CHANCES @ z, CHANCES @ z**2, CHANCES @ z**4 / SD**4] == pytest.approx([0, SD**2, KURTOSIS])


@pytest.mark.parametrize("name", ["range", "sd", "kurtosis"])
def test_every_bettor_is_a_supermartingale_on_every_sequence_of_first_draws(name):
    def walk(rule, before):
        if rule.n >= 4:
            return before.max()
        rules = [(after(rule, rows), chance) for rows, chance in rounds_of(rule.wanted() - rule.n)]
        outcomes = [(wealths(each), chance) for each, chance in rules]
        assert_no_gain(before, outcomes)
        return max(walk(each, wealth) for (each, _), (wealth, _) in zip(rules, outcomes, strict=True))

    rule = rule_of(goal_for(name, eps=0.1))
    assert walk(rule, wealths(rule)) > 1.01


@pytest.mark.parametrize(("name", "n"), [*((name, 17) for name in ASSUMPTIONS), ("kurtosis", 180)])
def test_every_bettor_is_a_supermartingale_over_a_later_round(name, n):
    rule = run_to(goal_for(name, eps=0.05 if n < 100 else 0.12), n, draws_of(1, 2000))
    size, before = rule.wanted() - rule.n, wealths(rule)
    assert 4 < size < 25 and rule.book.rounds.pasts[-1].sd_bound >= SD
    outcomes = [(wealths(after(rule, rows)), chance) for rows, chance in rounds_of(size)]
    assert_no_gain(before, outcomes)
    assert max(wealth[0] for wealth, _ in outcomes) > 1.1 * before[0]


@pytest.mark.parametrize("name", ["range", "sd"])
def test_the_bettors_for_a_fixed_number_are_supermartingales(name):
    goal, rows = goal_for(name, n_draws=30), draws_of(3, 26)

    def aimed(last):
        """The size is that of the whole sample, also before its last round."""
        parts = [*np.split(rows, [8, 16]), *([last] if len(last) else [])]
        bets = known_size._bets_on(goal, [Round(len(part), goal.score.bins_of(paired(part), 0)) for part in parts])
        bets.size = 30
        return bets.aimed_bettors(np.array([[1.0, 1.1], [1.0, 0.9]]), 1).p().ravel()

    outcomes = [(aimed(last), chance) for last, chance in rounds_of(4)]
    assert_no_gain(aimed([]), outcomes)
    assert np.ptp([wealth[0] for wealth, _ in outcomes]) > 0


@pytest.mark.parametrize("bounds", [{"sd": 2.0**61}, {"lower": 0, "upper": 0.5}], ids=repr)
def test_the_first_stake_ignores_the_units_that_later_draws_choose(bounds):
    rule = rule_of(question_of(Ratio(0, 1, max_denominator=2.0**64), eps=0.1, **bounds).goal)
    after_first = {}
    for later in (0.9, 1.1):
        rows = 2.0**63 * np.array([[0.36, 0.9], [later / 4, later]])
        rounds = rule._book_of([Round(1, rule.score.bins_of(paired(row), 0)) for row in rows]).rounds
        pairs = Pairs(np.ldexp([0.25, 0.2505], -rounds.exponent), rounds.tolerance, rounds.limits, math.log(0.02))
        pairs.play(rounds.pasts[0], 1, rounds.tables[0])
        after_first[rounds.units] = pairs.p()
    one, other = after_first.values()
    assert one == pytest.approx(other)


@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_plain_wealth_is_monotone_in_the_candidate(name):
    # With a bin for each draw, the wealth is exact.
    rule, rows = rule_of(goal_for(name, eps=0.01, delta=0.3)), draws_of(2, 150)
    book = rule._book_of([Round(10, rule.score.bins_of(paired(part), 0)) for part in np.split(rows, 15)])
    for bettor in book.plain_bettors() + book.early_bettors():
        growths = np.array([bettor.log_growths(m) for m in np.geomspace(0.501, 1.99, 60)])
        assert (bettor.side * np.diff(growths, axis=0) <= 1e-9).all() and np.ptp(growths) > 0.1


@pytest.mark.parametrize("name", ["sd", "kurtosis"])
def test_a_plain_stake_ignores_the_candidate(name):
    """The log factors at two candidates are those of one stake, which the rounds before have fixed."""
    rule, rows = rule_of(goal_for(name, eps=0.1, delta=0.3)), draws_of(2, 150)
    book = rule._book_of([Round(10, rule.score.bins_of(paired(part), 0)) for part in np.split(rows, 15)])
    sd = book.rounds.pasts[-1].sd_bound

    def growth(bettor, m):
        bets, total = bettor.bets, 0.0
        u = bettor.side * bets.stake[0] * ratio_bins.scores_at(bettor.table, m)[3]
        held = np.maximum(u, -0.5 / KAPPA)
        divisors = np.where(bets.curved[0], 1 + KAPPA * (bets.stake[0] * bets.sd[0]) ** 2, 1.0)
        total += np.log((1 + held + KAPPA * held * held) / divisors)[bets.stake[0] > 0].sum()
        for layer, (table, stake, _) in enumerate(bettor._quartic):
            held = np.maximum(stake[0] * ratio_bins.scores_at(table, m)[3], -((4 * KAPPA_4) ** (-1 / 3)))
            paid = np.log((1 + held + KAPPA_4 * held**4) / (1 + KAPPA_4 * KURTOSIS * (stake[0] * sd) ** 4)).sum()
            total += np.logaddexp(math.log(0.3), math.log(0.7) + paid) if layer and table.size else paid
        return total

    for bettor, m in itertools.product(book.plain_bettors(), (0.7, 1.0, 1.4)):
        assert bettor.log_growths(m)[0] == pytest.approx(growth(bettor, m))


def test_a_linear_stake_depends_on_the_candidate_only_where_it_is_cut():
    rule, rows = rule_of(goal_for("range", eps=0.1, delta=0.3)), draws_of(2, 150)
    book = rule._book_of([Round(10, rule.score.bins_of(paired(part), 0)) for part in np.split(rows, 15)])
    for bettor, m in itertools.product(book.plain_bettors() + book.early_bettors(), (0.55, 0.7, 1.0, 1.4, 1.95)):
        stakes = np.minimum(bettor.bets.stake, 0.95 / (2 * (m - 0.5 if bettor.side > 0 else 2 - m)))
        u = bettor.side * stakes * ratio_bins.scores_at(bettor.table, m)[3]
        assert u.any() and bettor.log_growths(m) == pytest.approx(np.log1p(u).sum(axis=-1))


@pytest.mark.parametrize("stop", [{"eps": 0.1}, {"eps": 0.1, "threshold": 2}, {"n_draws": 100}, {"max_draws": 100}])
@pytest.mark.parametrize("name", ASSUMPTIONS)
def test_the_shares_add_up_to_delta_and_the_ladder_takes_no_more(name, stop):
    goal = goal_for(name, **stop)
    shares = shares_of(goal)
    final = dataclasses.astuple(known_size_shares(goal)) if goal.is_size_fixed else ()
    assert sum(dataclasses.astuple(shares)) + sum(final) == pytest.approx(1)
    if (ladder := rule_of(goal).book.rounds.ladder) is not None:
        rungs = [ladder.first]
        while len(rungs) < 60:
            rungs.append(math.ceil(1.5 * rungs[-1]))
        # The chance that Doob's inequality leaves for the b that each rung really uses.
        chances = [(3 / n**2 + KURTOSIS / n**3) / (ladder.reach(n) / ladder.inflation(n)) ** 4 for n in rungs]
        assert 0.9 * shares.reach * goal.delta < sum(chances) <= shares.reach * goal.delta
        assert math.exp(ladder.log_alpha) == pytest.approx(shares.kurtosis * goal.delta)


@pytest.mark.parametrize(("start", "chance"), [(4, 0.3), (10, 0.1), (20, 0.02)])
def test_the_exact_chance_that_the_average_ever_strays(start, chance):
    b = mean_reach(start, KURTOSIS, math.log(chance))
    alive, strayed = {0.0: 1.0}, 0.0
    for n in range(1, 150):
        following = {}
        for (total, p), (z, q) in itertools.product(alive.items(), zip([2.0, -0.5, 0.0], CHANCES, strict=True)):
            following[total + z] = following.get(total + z, 0.0) + p * q
        alive = {total: p for total, p in following.items() if n < start or abs(total) <= n * b * SD}
        strayed += sum(following.values()) - sum(alive.values())
    assert chance / 100 < strayed <= chance


def totals_of(rows):
    totals = RatioTotals(Units(0, 0), -math.inf, math.inf)
    for part in np.array_split(rows, 3):
        totals.add(ratio_bins.ratio_bins_of(paired(part), 0))
    return totals


@pytest.mark.parametrize("reach", [0.05, 0.3, 1.0, 2.0])
@pytest.mark.parametrize("cut", [(-math.inf, math.inf), (0.9, 1.2)])
def test_the_largest_variance_over_fiellers_set(reach, cut):
    rows = draws_of(4, 200)
    m = np.linspace(-30, 30, 60_001)[:, None]
    scores = rows[:, 0] - m * rows[:, 1]
    possible = (
        (np.abs(scores.mean(axis=1)) <= reach * scores.std(axis=1, ddof=1)) & (cut[0] <= m[:, 0]) & (m[:, 0] <= cut[1])
    )
    found = totals_of(rows).largest_squares(reach, *cut)
    if possible[0] or possible[-1]:
        assert found == math.inf
    else:
        largest = 200 * scores[possible].var(axis=1).max()
        assert largest * (1 - 1e-9) <= found < 1.2 * largest


@pytest.mark.parametrize("is_final", [False, True])
def test_the_bound_on_sd_holds_where_the_estimates_residuals_would_understate_it(is_final):
    """Here x = 0.7y in every draw but for a little noise, so about the estimate the draws show almost no spread.

    The denominators vary too much for so few draws to rule out a far ratio, about which the spread is large.
    """
    rng = np.random.default_rng(5)
    y = 1.0 * (rng.random(100) < 0.15)
    rows = np.column_stack([y * (0.7 + 0.01 * rng.normal(size=100)), y])
    goal = question_of(Ratio(0, 1), kurtosis=4, **({"n_draws": 100} if is_final else {"eps": 1e-4})).goal
    rule = run_to(goal, 75 if not is_final else 100, rows)
    assert rule.n >= rule.book.rounds.ladder.first or is_final
    bound = (
        known_size.FinalBets(rule._whole_book().rounds).sd_bound if is_final else rule.book.rounds.pasts[-1].sd_bound
    )
    assert bound == math.inf


def test_the_final_bets_spend_just_their_shares_on_the_two_events(monkeypatch):
    goal, reaches = goal_for("kurtosis", n_draws=400), set()
    monkeypatch.setattr(RatioTotals, "largest_squares", lambda _, reach, *ends: reaches.add(reach) or 399.0)
    closed = [Round(20, goal.score.bins_of(paired(part), 0)) for part in np.split(draws_of(1, 400), 20)]
    inflation = known_size._bets_on(goal, closed).sd_bound  # the sample variance is given as 1
    (reach,), shares, r = reaches, known_size_shares(goal), 2 / (KURTOSIS + 3)
    first = math.exp(-200 * stats.entropy([r / inflation**2, 1 - r / inflation**2], [r, 1 - r]))
    second = (3 / 400**2 + KURTOSIS / 400**3) / (reach / inflation) ** 4
    assert [first, second] == pytest.approx([shares.kurtosis * goal.delta, shares.reach * goal.delta])


@pytest.mark.parametrize("one_sided", [None, "upper"])
def test_the_mixture_cuts_fiellers_set_only_if_both_of_its_ends_have_a_share(one_sided, monkeypatch):
    ends, largest_squares = [], RatioTotals.largest_squares
    monkeypatch.setattr(
        RatioTotals, "largest_squares", lambda *given: ends.extend(given[2:]) or largest_squares(*given)
    )
    run_to(goal_for("kurtosis", n_draws=1000, one_sided=one_sided), 900, draws_of(1, 1000))
    assert ends and np.isfinite(ends).any() == (one_sided is None)


def test_on_both_events_the_bound_on_sd_is_true_after_every_round():
    for seed in range(8):
        rows = draws_of(seed, 4000)
        rounds = run_to(goal_for("kurtosis", eps=0.05), 3000, rows).book.rounds
        z = rows[:, 0] - RATIO * rows[:, 1]
        # Each bound must be at least one that the ladder would give if it knew the ratio.
        known = np.minimum.accumulate([rounds.ladder.sd_bound(p.n, p.n * z[: p.n].var()) for p in rounds.pasts[2:]])
        bounds = np.array([past.sd_bound for past in rounds.pasts[2:]])
        assert (bounds >= known * (1 - 1e-12)).all() and bounds[-1] < 1.15 * known[-1]


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 5, 13, 400]),
    st.sampled_from([0, 10**6]),
    st.floats(-3, 3),
    st.floats(0.001, 0.3),
    st.sampled_from([1, -1]),
)
def test_the_bins_never_overstate_what_a_bet_won(seed, size, before, m, stake, side):
    rng = np.random.default_rng(seed)
    y = rng.poisson(1.5, size) * rng.choice([1.0, 0.3])
    y = np.where(rng.random(size) < 0.2, rng.choice([-0.0, 1e-310, 1e-200]), y)
    x = y * rng.normal(1, 1, size) + rng.standard_t(3, size) * (seed % 2)
    parts = [
        ratio_bins.ratio_bins_of(paired(part), before) for part in np.array_split(np.column_stack([x, y]), min(size, 2))
    ]
    u = side * stake * (x - m * y)
    curved, quartic = np.maximum(u, -0.5 / KAPPA), np.maximum(u, -((4 * KAPPA_4) ** (-1 / 3)))
    for bins in (together := ratio_bins.side_by_side(parts), ratio_bins.regrouped(together)):
        count, low, high, mean, sd = scores = ratio_bins.scores_at(bins.in_units(0, 0), m)
        assert low.min() <= (x - m * y).min() + 1e-9 and (x - m * y).max() <= high.max() + 1e-9
        assert count @ (mean * mean + sd * sd) == pytest.approx(((x - m * y) ** 2).sum())
        with np.errstate(all="ignore"):
            assert log_winnings(scores, side * stake, True, 0.0) <= np.log1p(curved + KAPPA * curved**2).sum() + 1e-9
            assert quartic_winnings(scores, side * stake) <= np.log1p(quartic + KAPPA_4 * quartic**4).sum() + 1e-9
            if (side * stake * np.array([low, high])).min() > -1:
                assert log_winnings(scores, side * stake, False, 0.0) <= np.log1p(u).sum() + 1e-9


@pytest.mark.parametrize("exponent", [0, -1000, -1030])
def test_a_bin_holds_the_scores_of_draws_that_are_all_tiny(exponent):
    """The draws just below 2**exponent are as large as the rest, and only they have a low ratio."""
    y = np.random.default_rng(1).uniform(0.5, 1.5, 60)
    x = y * np.where(y < 1, -0.6, 0.2)
    bins = ratio_bins.ratio_bins_of(paired(np.ldexp(np.column_stack([x, y]), exponent)), 0)
    _, low, high, _, _ = scores = ratio_bins.scores_at(ratio_bins.as_one_bin(bins.in_units(exponent, exponent)), 0.0)
    assert low[0] <= x.min() + 1e-9 and x.max() <= high[0] + 1e-9
    assert log_winnings(scores, 1.0, False, 0.0) <= np.log1p(x).sum()


def test_underflow_puts_no_draws_own_ratio_past_the_range():
    y = np.ldexp(1.3, np.arange(-1074, -990))
    for part in (*np.split(y, len(y)), y, np.append(y, 1.0)):
        bins = ratio_bins.ratio_bins_of(paired(np.column_stack([0.3 * part, part])), 0)
        units = Units(bins.x_exponent - bins.y_exponent, bins.x_exponent)
        end = math.ldexp(0.3, -units.of_target)
        RatioTotals(units, end, end).add(bins)
