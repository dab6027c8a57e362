"""Feeds draws to a sequential rule with no driver."""

import numpy as np

from rasampler._api.asked import asked_of
from rasampler._api.goals import question_for_run
from rasampler._estimator.draws import Draws
from rasampler._rules.sequential import SequentialRule
from rasampler._sampling.layout import Layout


def question_of(target=None, **given):
    (asked,) = asked_of({"delta": 0.05, "method": "sequential", **given}, None, target)
    return question_for_run(asked, timed=False, layout=Layout(True))


def goal_of(**given):
    return question_of(**given).goal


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
