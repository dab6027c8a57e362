"""Results with chosen numbers, which no run has to hit."""

import math

from rasampler._estimator.draws import Scaled
from rasampler._report.result import result_from
from rasampler._rules.base import Goal, Point, Verdict
from rasampler._rules.methods import METHODS
from rasampler._sampling.columns import Column
from rasampler._sampling.values import Support
from rasampler._targets.mean import Mean
from rasampler._targets.question import Question


def made(estimate, low, high, *, exponent=0, eps=None, delta=0.05, status="complete", log=False, notes=(), **goal):
    point = Point(100, estimate, low, high, exponent)
    if eps is None:
        eps = max(abs(estimate / end - 1) for end in (low, high)) if low > 0 or high < 0 else math.inf
    if "threshold" in goal:
        goal["threshold"] = Scaled(goal["threshold"])
    method, proven = goal.pop("method", "sequential"), goal.pop("proven", True)
    goal = Goal(method, 0.0 if "atol" in goal else 0.1, delta, **goal)
    verdict = Verdict(point, eps, delta, math.nan, proven and method != "clt", notes)
    question = Question(Mean(), goal, METHODS[method], (Column(support=Support(log)),))
    return result_from(verdict, list, question, 7, 0.0, status)
