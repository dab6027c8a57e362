"""Feeds draws to a sequential rule with no driver."""

import numpy as np

from rasampler._api.goals import goal_and_support
from rasampler._estimator.draws import Draws
from rasampler._rules.sequential import SequentialRule
from rasampler._sampling.layout import Layout


def goal_of(**given):
    return goal_and_support({"delta": 0.05, "method": "sequential", **given}, timed=False, layout=Layout(True))[0]


def rule_of(goal, seed=0, state=None):
    return SequentialRule(goal, lambda name: np.random.default_rng([seed, 1]), state)


def feed(rule, values, piece=2**16):
    """Tell the rule these draws, from the index that it is at, until they or it end."""
    while (room := min(rule.wanted(), len(values)) - rule.n) > 0:
        rule.tell(Draws(np.array(values[rule.n : rule.n + min(room, piece)], float)))
    return rule


def finished(draw, goal, seed):
    rule, rng = rule_of(goal, seed), np.random.default_rng(seed)
    while (room := rule.wanted() - rule.n) > 0:
        rule.tell(Draws(np.array(draw(rng, room), float)))
    return rule
