"""The proof for a fixed set of items, on every order of small sets."""

import collections
import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from rasampler._estimator.aimed_bets import KnownSize
from rasampler._estimator.bins import bins_of
from rasampler._estimator.draws import Draws, Scaled
from rasampler._estimator.item_score import ItemScore
from rasampler._rules.base import Goal
from rasampler._rules.book import Book
from rasampler._rules.items import ItemsRule
from rasampler._rules.rounds import Round
from rasampler._sampling.items import Order
from rasampler._sampling.seeds import side_stream

SETS = {"halves": (0, 0, 0, 0, 1, 1, 1, 1), "one odd": (0, 1, 1, 1, 1, 1, 1, 1), "spread": (0, 0, 0, 0.25, 0.25, 1, 1)}
LENGTHS = 1, 2, 3


def goal_for(items, **changes):
    fields = {"atol": 0.25, "lower": Scaled(0.0), "upper": Scaled(1.0), "score": ItemScore(len(items))}
    return Goal("sequential", 0.0, changes.pop("delta", 0.5), **fields | changes)


def orders(items):
    """Each is as likely as any other."""
    return sorted(set(itertools.permutations(items)))


def log_wealths(items, seen):
    """Return those of every kind of bettor that opposes the true mean, after the rounds that hold these draws."""
    mean = sum(items) / len(items)
    ends = [end for end in itertools.accumulate(LENGTHS, initial=0) if end <= len(seen)]
    closed = [Round(b - a, bins_of(Draws(np.array(seen[a:b], float)))) for a, b in itertools.pairwise(ends)]
    book = Book(goal_for(items), closed)
    grid = book.rounds.tolerance.grid(-0.5, 1.5)  # so wide that the spare pairs are the same for any draws
    pairs = book.pairs_on(grid)
    opposes = np.array([pairs.m[0] >= mean, pairs.m[1] <= mean]) & (pairs.m > 0) & (pairs.m < 1)
    fixed = KnownSize(np.full((2, 1), mean), book.rounds.limits, -3.0, sum(LENGTHS))
    for past, table in zip(book.rounds.pasts, book.rounds.tables, strict=False):
        fixed.play(past, 0, table)
    plain = [each.log_wealth(mean) for each in book.plain_bettors()]
    early = [growth for each in book.early_bettors() for growth in each.log_growths(mean)[:1]]
    return np.concatenate([pairs.wealth.log(math.inf)[opposes], fixed.wealth.log(math.inf).ravel(), plain, early])


@pytest.mark.parametrize("items", SETS.values(), ids=SETS)
def test_a_round_gains_nothing_on_average_whatever_came_before(items):
    wealths = functools.cache(lambda seen: np.exp(log_wealths(items, seen)))
    for before, after in itertools.pairwise(itertools.accumulate(LENGTHS)):
        following = collections.defaultdict(list)
        for order in orders(items):
            following[order[:before]].append(wealths(order[:after]))
        for seen, later in following.items():
            assert (np.mean(later, axis=0) <= wealths(seen) * (1 + 1e-9)).all()
    assert max(wealths(order[: sum(LENGTHS)]).max() for order in orders(items)) > 1.1  # so there were real bets


@pytest.mark.parametrize("items", SETS.values(), ids=SETS)
def test_a_plain_bettors_wealth_is_monotone_in_the_candidate(items):
    for order in orders(items)[::7]:
        closed = [Round(2, bins_of(Draws(np.array(order[n : n + 2], float)))) for n in (0, 2, 4)]
        book = Book(goal_for(items), closed)
        for bettor in (*book.plain_bettors(), *book.early_bettors()):
            wealth = np.minimum([bettor.log_wealth(m) for m in np.linspace(0, 1, 41)], 1e9)
            assert (bettor.side * np.diff(wealth) <= 1e-9).all()


def told_one_by_one(items, order, **changes):
    rule = ItemsRule(goal_for(items, **changes), functools.partial(side_stream, 0))
    while rule.wanted() > rule.n:
        rule.tell(Draws(np.array([order[rule.n]], float)))
        yield rule


@pytest.mark.parametrize("changes", [{}, {"atol": 0.0}, {"atol": 0.0, "max_draws": 5, "is_size_fixed": True}], ids=str)
def test_the_worst_stop_in_each_order_misses_at_most_delta_of_the_time(changes, monkeypatch):
    """Rounds are made long, so that most stops are inside one."""
    monkeypatch.setattr("rasampler._rules.sequential._OF_ITEMS_LEFT", 1.0)
    monkeypatch.setattr("rasampler._rules.forecasts.round_length", lambda *_: 3)
    items = SETS["halves"]
    misses = [
        any(not rule.point().low <= 0.5 <= rule.point().high for rule in told_one_by_one(items, order, **changes))
        for order in orders(items)
    ]
    assert np.mean(misses) <= 0.5


def test_inside_a_round_the_bets_stay_as_they_were():
    items = (0.0, 1.0) * 500
    order = np.random.default_rng(1).permutation(items)
    inside, at_end = 0, None
    for rule in itertools.islice(told_one_by_one(items, order, atol=0.001, delta=0.05), 120):
        point = rule.verdict().point
        if not rule.state.open_round:
            at_end = point
        elif rule.n > 60:
            inside += 1
            assert (point.low, point.high) == (at_end.low, at_end.high) and point.n == rule.n
            assert point.estimate == order[: rule.n].mean()
    assert inside > 40


@pytest.mark.parametrize("items", [(0.1, 0.7, 0.1, 0.3, 1.0), (0.3, 0, 0, 0, 0, 0, 0), (0.9, 1, 1, 1, 1, 1, 1)])
def test_what_is_still_possible_always_holds_the_mean_and_a_full_pass_is_exact(items):
    mean = float(sum(map(Fraction, items)) / len(items))
    for order in orders(items)[::3]:
        points = [rule.verdict().point for rule in told_one_by_one(items, order, atol=1e-6, delta=1e-9)]
        assert all(point.low <= mean <= point.high for point in points)
        assert points[-2].high - points[-2].low == pytest.approx(1 / len(items))
        assert (points[-1].low, points[-1].estimate, points[-1].high) == (mean, mean, mean)


def test_every_order_is_as_likely_and_stays_the_same():
    counts = collections.Counter(tuple(Order(seed, 4).positions(0, 4)) for seed in range(4800))
    assert len(counts) == 24 and sum((count - 200) ** 2 / 200 for count in counts.values()) < 50  # χ² with 23 degrees
    order = Order(1, 1000)
    assert order.positions(700, 702) == Order(1, 1000).positions(0, 1000)[700:702]
    assert sorted(order.positions(0, 2000)) == list(range(1000))
    assert Order(1, 10**12).positions(0, 2) == [782328715109, 798960949104]  # stored draws rely on it


def test_an_interrupt_leaves_the_order_as_it_was(monkeypatch):
    def interrupted(self):
        self._bits.random_raw(1)
        raise KeyboardInterrupt

    order = Order(1, 600)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Order, "_take_more", interrupted)
        order.positions(0, 1)
    assert order.positions(0, 600) == Order(1, 600).positions(0, 600)
