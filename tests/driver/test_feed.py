import numpy as np

from rasampler._driver.feed import Feed
from rasampler._driver.gaps import Gaps
from rasampler._estimator.draws import Draws
from rasampler._estimator.summary import BLOCK, summarise_block
from rasampler._rules.base import Goal
from rasampler._rules.fixed import FixedRule
from rasampler._sampling.task import ColumnPart


def test_a_summary_inside_which_the_rule_stops_is_asked_for_again_as_draws():
    rule = FixedRule(Goal("psi", 0.009, 0.05, c=1.0))
    blocks = [Draws(values) for values in np.random.default_rng(1).random((3, BLOCK))]
    feed = Feed(0, range(1), rule, [], None)
    feed.claim(0, 3 * BLOCK)
    feed.accept(ColumnPart(0, 3 * BLOCK, [blocks[0], summarise_block(blocks[1], 2 * BLOCK), blocks[2]]))
    assert rule.n == BLOCK < rule.wanted() < 2 * BLOCK
    assert feed.gaps.first() == range(BLOCK, 2 * BLOCK) and not feed.summarisable(10**9)


def test_gaps_agree_with_a_set():
    rng, gaps, missing = np.random.default_rng(1), Gaps(3), set(range(3, 60))
    for _ in range(2000):
        start, length, least, opens = rng.integers([40, 6, 45, 2]).tolist()
        (gaps.open if opens else gaps.fill)(start, start + length)
        (missing.update if opens else missing.difference_update)(range(start, start + length))
        first = gaps.first(least)
        assert first.start == min(index for index in missing if index >= least)
        assert first.stop not in missing and missing.issuperset(first[:10])
