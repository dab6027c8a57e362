"""The check of a table against its other columns: the steps of its proof, its false alarms and its detections."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from rasampler._audit import id_columns as layout
from rasampler._audit.agreement import agreement_doubts, agreement_factors
from rasampler._audit.guesses import repeats_in


def is_flagged(draws, others):
    columns = {name: np.unique(values, return_inverse=True)[1] for name, values in others.items()}
    return bool(agreement_doubts(layout.id_columns(columns), [np.asarray(draws, float)]))


def clinic(rng, n):
    patients = rng.poisson(30, n) + 1
    wait = rng.gamma(patients)
    others = {"patients": patients, "late": wait > 35, "band": np.digitize(wait + rng.normal(0, 3, n), [25, 30, 35])}
    return wait, others | {"rounded": wait.round(), "finer": wait.round(1), "remainder": wait.round() % 7}


def in_order(order, draws, others):
    return draws[order], {name: values[order] for name, values in others.items()}


def with_batches(rng, n):
    wait, others = clinic(rng, n)
    return wait, others | {"batch": np.arange(n) // 5, "worker": np.arange(n) % 25}


def sorted_by_draw(rng, n):
    wait, others = with_batches(rng, n)
    return in_order(wait.argsort(), wait, others)


def sorted_by_covariate(rng, n):
    wait, others = clinic(rng, n)
    return in_order(others["patients"].argsort(kind="stable"), wait, others)


def with_bins(rng, n):
    wait, others = clinic(rng, n)
    own, other = wait.argsort().argsort(), others["patients"].argsort().argsort()
    return wait, {"half": own * 2 // n, "percentile": own * 50 // n, "decile of patients": other * 10 // n}


def with_times(rng, n):
    wait = rng.exponential(size=n)
    load = 1 + 0.3 * np.sin(np.arange(n) / 40)
    return wait, {"seconds": (wait * load).round(1), "finished": (wait.cumsum() / 3).round()}


def with_many_categories(rng, n):
    category = rng.integers(n // 5, size=n)
    return rng.random(n) < rng.beta(0.3, 0.3, n // 5)[category], {"category": category}


def questions(rng, sizes, shape=0.3):
    ids = np.repeat(np.arange(len(sizes)), sizes)
    epochs = np.concatenate([np.arange(size) for size in sizes])
    return rng.random(len(ids)) < rng.beta(shape, shape, len(sizes))[ids], {"id": ids, "epoch": epochs}


def by_epoch(table):
    return in_order(table[1]["epoch"].argsort(kind="stable"), *table)


def shuffled(rng, table):
    return in_order(rng.permutation(len(table[0])), *table)


def resumed(rng, twice, is_binary=False):
    runs = np.concatenate([np.arange(600), np.arange(600 - twice, 1000)])
    values = rng.random(1000)
    return (values < 0.5 if is_binary else values)[runs], {"run": runs}


def visits(rng, groups, noise=1.0):
    ids = np.repeat(np.arange(groups), rng.integers(1, 10, groups))
    return rng.normal(size=groups)[ids] + rng.normal(0, noise, len(ids)), {"patient": ids}


def with_tight_groups(rng):
    ids = np.arange(150) // 5
    return rng.normal(size=30)[ids] + rng.normal(0, 1e-6, 150), {"id": ids}


SOUND = [clinic, with_batches, sorted_by_draw, sorted_by_covariate, with_bins, with_times, with_many_categories]
CLUSTERED = {
    "30 x 5, together": lambda rng: questions(rng, [5] * 30),
    "30 x 5, epoch after epoch": lambda rng: by_epoch(questions(rng, [5] * 30)),
    "30 x 5, shuffled": lambda rng: shuffled(rng, questions(rng, [5] * 30)),
    "200 x 2, shuffled": lambda rng: shuffled(rng, questions(rng, [2] * 200)),
    "8 x 50, together": lambda rng: questions(rng, [50] * 8),
    "12 x 30, epoch after epoch": lambda rng: by_epoch(questions(rng, [30] * 12)),
    "500 x 5, weak": lambda rng: questions(rng, [5] * 500, 2),
    "100 of unequal size": lambda rng: visits(rng, 100),
    "tight groups": with_tight_groups,
    "20 rows twice": lambda rng: resumed(rng, 20),
    "50 rows of 0 or 1 twice": lambda rng: resumed(rng, 50, is_binary=True),
}
HARD = {
    "30 x 5, weak": lambda rng: questions(rng, [5] * 30, 2),
    "100 x 5, weak": lambda rng: questions(rng, [5] * 100, 2),
    "30 of unequal size": lambda rng: visits(rng, 30),
    "100 of unequal size, shuffled": lambda rng: shuffled(rng, visits(rng, 100)),
    "5 rows twice": lambda rng: resumed(rng, 5),
}


def flagged_among(count, make, *more):
    return sum(is_flagged(*make(np.random.default_rng(seed), *more)) for seed in range(count))


@pytest.mark.parametrize("make", SOUND)
@pytest.mark.parametrize("n", [150, 2000])
def test_independent_rows_keep_their_guarantee(make, n):
    assert flagged_among(15, make, n) == 0


@pytest.mark.parametrize("name", CLUSTERED)
def test_rows_that_belong_together_are_found(name):
    assert flagged_among(20, CLUSTERED[name]) >= 18


@pytest.mark.slow
def test_counts_over_many_tables():
    """With -s, this prints the figures of docs/rows.md."""
    false_alarms = {(make.__name__, n): flagged_among(500, make, n) for make in SOUND for n in (150, 2000)}
    found = {name: flagged_among(500, make) for name, make in (CLUSTERED | HARD).items()}
    print(*false_alarms.items(), *found.items(), sep="\n")
    assert sum(false_alarms.values()) <= 2
    assert min(found[name] for name in CLUSTERED) >= 475


def orders_of(values):
    return [np.array(order) for order in set(itertools.permutations(values))]


@pytest.mark.parametrize("guesses", [layout.adjacent_guesses, layout.recurring_guesses])
@pytest.mark.parametrize("values", [(0, 0, 1, 1, 2, 2, 3), (0, 0, 0, 1, 1, 1, 2, 2)])
def test_guesses_on_ids_are_fair_over_all_orders(guesses, values):
    wealth = [layout.factors_of(each, *guesses(each)).prod(axis=1) for each in map(repeats_in, orders_of(values))]
    assert np.mean(wealth, axis=0) == pytest.approx(1) and np.max(wealth) > 2


@pytest.mark.parametrize("values", [(0, 0, 0, 1, 1, 1, 1), (0.1, 0.1, 2, 2, 5, 7, 7)])
@pytest.mark.parametrize("groups", [(0, 0, 0, 3, 3, 3, 6), (0, 1, 0, 1, 4, 4, 4)])
def test_bets_on_draws_are_fair_over_all_orders(groups, values):
    wealth = [agreement_factors(np.array(groups), order.astype(float)).prod(axis=1) for order in orders_of(values)]
    assert np.mean(wealth, axis=0) == pytest.approx(1) and np.max(wealth) > 1.5


def test_bets_on_draws_stay_fair_in_a_table_that_is_sorted_by_them():
    ids = np.arange(4000) // 4
    tables = (repeats_in(np.random.default_rng(seed).permutation(ids)).first for seed in range(10))
    assert max(np.log(agreement_factors(each, np.arange(4000.0))).cumsum(axis=1).max() for each in tables) < 7


def test_quick_runs_that_share_a_time_stamp_are_no_cluster():
    seconds = np.random.default_rng(1).lognormal(0, 1.5, 8000)
    assert not is_flagged(seconds, {"finished": (seconds.cumsum() / 10).round()})


@pytest.mark.parametrize("size", [2, 3, 5, 40, 1000])
def test_no_poisson_count_has_a_greater_chance(size):
    rates = np.linspace(0.01, 2 * size, 20_000)
    greatest = (stats.poisson.pmf(size, rates) / -np.expm1(-rates)).max()
    assert greatest <= layout.greatest_chance(size) * (1 + 1e-9) < greatest * 1.001


@pytest.mark.parametrize("values", [4, 12, 30])
def test_the_bet_on_sizes_does_not_gain_on_independent_values(values):
    counts = np.random.default_rng(1).multinomial(24, np.full(values, 1 / values), 2000)
    assert np.mean([math.exp(layout.size_evidence(each[each > 0])) for each in counts]) < 1
