"""The public functions for a product or a sum of several samplers' means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from .._estimator.draws import Floats, Scaled
from .._numbers import MissingArgument, flag, one_of, positive, probability
from .._options import BOUNDS, Options
from .._report.result import Result
from .._rules import allocation
from .._rules.base import Goal
from .._rules.methods import METHODS, Method
from .._sampling.compound import MOST_PARTS, USUAL_BATCH, Part, sum_of
from .._sampling.forms import form_of
from .._sampling.values import Support
from .._targets.bounds import checked_bounds
from .._targets.target import Setting
from . import arguments as check
from .compound_pilot import Pilot
from .compound_run import CompoundJob, run_compound
from .for_each import for_each, naming, values_for_each
from .goals import goal_of
from .keywords import with_defaults
from .requests import by_key

_BOUNDS = tuple(name for name in BOUNDS if name != "c")
_KEY = "sampler's key"
_SUM_CHOICES = (
    "A sum needs one kind of assumption that holds for every sampler: sd, kurtosis, or a range (upper, with lower if "
    'that is not 0). For an answer with no guarantee, use method="clt".'
)


def approximate_product(
    samplers: Mapping[Any, Any] | Iterable[Any],
    eps: float | None = None,
    delta: float | None = None,
    c: Any = None,
    *,
    costs: Any = None,
    **options: Any,
) -> Result:
    """Estimate the product of the samplers' means within a factor 1 ± eps, except with probability delta.

    Parameters
    ----------
    samplers
        A sequence or a mapping of samplers, of any form, whose means are positive.
    c
        A bound on sd/mean: one for all, or one for each sampler.
    costs
        What a draw of each sampler costs, in any unit. Dear ones get fewer draws.
    options
        Those of `approximate`, less the other bounds, `atol`, `outputs` and `joint`. `max_draws`, like the
        result's `n_draws`, counts the draws of all the samplers.

    Examples
    --------
    >>> factors = [lambda rng, size: rng.exponential(2.0, size)] * 5
    >>> low, high = approximate_product(factors, eps=0.1, delta=0.01, c=1, seed=1).interval
    >>> low < 2**5 < high
    True
    """
    given = _given("approximate_product", options, eps, delta)
    for name in (*_BOUNDS, "atol"):
        if given.get(name) is not None:
            raise ValueError(
                f"approximate_product takes no {name}: it needs eps, and c for each sampler. Draws in [0, upper] "
                f"whose mean is at least m have c = sqrt(upper/m − 1)."
            )
    if c is None or isinstance(c, str) or "c" not in _row(given).uses:
        raise ValueError(
            'approximate_product needs a number for c, and one of the methods that use it: "psi", "catoni-giulini", '
            '"mean" or "sequential". Draws of 0 or 1 whose chance is at least p have c = sqrt(1/p − 1).'
        )
    keyed = _keyed(samplers)
    cs = np.array([min(value, 1e100) for value in _positive_for_each("c", c, keyed).values()])
    goal = goal_of(given | {"c": 1.0})
    support = checked_bounds(given | {"c": 1.0, "method": goal.method}, Setting())[1]
    # The compound draws are no logarithms, even if the samplers' are.
    arguments = cast(Options, {"method": goal.method, "threshold": goal.threshold})
    job = CompoundJob(
        keyed,
        _parts(keyed, dict.fromkeys(keyed, support), given),
        _costs(costs, keyed),
        is_product=True,
        needs_pilot=False,
        model=lambda pilot: allocation.ProductCost(goal, cs),
        arguments=lambda counts: arguments | {"c": max(allocation.product_c(cs, counts), 1e-100)},
    )
    return run_compound(job, given)


def approximate_sum(
    samplers: Mapping[Any, Any] | Iterable[Any],
    eps: float | None = None,
    delta: float | None = None,
    *,
    costs: Any = None,
    **options: Any,
) -> Result:
    """Estimate the sum of the samplers' means, such as strata or the levels of multilevel Monte Carlo.

    Parameters
    ----------
    samplers
        A sequence or a mapping of samplers, of any form.
    eps
        As for `approximate`. It, `delta`, `atol` and `threshold` are about the sum.
    costs
        What a draw of each sampler costs, in any unit. Dear ones get fewer draws.
    options
        Those of `approximate`, less `c`, `log`, `outputs` and `joint`. Give `sd`, `kurtosis` or a range, as one
        value for all or one for each sampler, or else ``method="clt"``. `max_draws`, like the result's `n_draws`,
        counts the draws of all the samplers.

    Examples
    --------
    >>> terms = [lambda rng, size: rng.normal(5, 1, size), lambda rng, size: rng.normal(-1, 0.1, size)]
    >>> low, high = approximate_sum(terms, atol=0.05, delta=0.01, sd=[1, 0.1], seed=1).interval
    >>> low < 4 < high
    True
    """
    if options.pop("c", None) is not None:
        raise ValueError(f"approximate_sum takes no c. {_SUM_CHOICES}")
    given = _given("approximate_sum", options, eps, delta)
    if flag("log", given["log"]):
        raise ValueError("approximate_sum takes no log=True. Return the draws themselves, all divided by one constant.")
    if _row(given).size or _row(given).is_binary:
        raise ValueError(f"approximate_sum cannot use method={given['method']!r}. {_SUM_CHOICES}")
    keyed = _keyed(samplers)
    bounds, supports = _SumBounds.checked(keyed, given)
    shared = bounds.of_sum(np.ones(len(keyed)))
    goal = goal_of(given | shared)
    arguments: Options = {"method": given["method"], "atol": given["atol"], "threshold": given["threshold"]}
    job = CompoundJob(
        keyed,
        _parts(keyed, supports, given),
        _costs(costs, keyed),
        is_product=False,
        needs_pilot=bounds.sds is None or goal.eps > 0 or goal.threshold is not None,
        model=lambda pilot: _sum_cost(goal, bounds, pilot),
        arguments=lambda counts: arguments | bounds.of_sum(counts),
    )
    return run_compound(job, given)


class _SumBounds:
    """The kinds of bound that every sampler has. The others are None."""

    def __init__(self, goals: list[Goal]) -> None:
        self.lower = _total([g.lower for g in goals])
        self.upper = _total([g.upper for g in goals])
        self.kurtoses = _all([g.kurtosis for g in goals])
        self.widths = _all([g.lower and g.upper and float(g.upper) - float(g.lower) for g in goals])
        sds = [g.sd or (g.lower and g.upper and (float(g.upper) - float(g.lower)) / 2) for g in goals]
        self.sds = _all(sds) if any(g.sd for g in goals) else None

    @staticmethod
    def checked(keyed: dict[Any, Any], given: Options) -> tuple[_SumBounds, dict[Any, Support]]:
        each = for_each(given, keyed, _KEY, _BOUNDS)
        goals = []
        supports = {}
        is_unproven = not _row(given).is_proven
        for key in keyed:
            if not is_unproven and all(each[key].get(name) is None for name in ("upper", "sd", "kurtosis")):
                raise ValueError(f"Sampler {key!r} has no bound. {_SUM_CHOICES}")
            with naming("Sampler", key):
                goal, supports[key] = checked_bounds(each[key], Setting())
            goals.append(goal)
        bounds = _SumBounds(goals)
        if not is_unproven and bounds.sds is None and bounds.kurtoses is None and bounds.widths is None:
            raise ValueError(f"The samplers have different kinds of bound. {_SUM_CHOICES}")
        return bounds, supports

    def of_sum(self, counts: Floats) -> Options:
        sd = None if self.sds is None else allocation.sum_sd(self.sds, counts)
        kurtosis = None if self.kurtoses is None else allocation.sum_kurtosis(self.kurtoses, counts)
        return cast(Options, {"lower": self.lower, "upper": self.upper, "sd": sd, "kurtosis": kurtosis})


def _sum_cost(goal: Goal, bounds: _SumBounds, pilot: Pilot) -> allocation.SumCost:
    spreads, tolerance = bounds.sds, goal.atol
    if pilot.sds is not None:
        if spreads is None:
            # A pilot can miss a value as rare as one in its own size, so no spread is no sign of a constant.
            spreads = np.where(pilot.sds > 0, pilot.sds, pilot.sds.max())
            if bounds.widths is not None:
                spreads = np.hypot(pilot.sds, bounds.widths / 2 / pilot.size**0.5)
        error = math.hypot(*pilot.sds.tolist()) / math.sqrt(pilot.size)
        tolerance = max(tolerance, goal.eps * max(abs(pilot.total), error))
        if goal.threshold is not None:
            tolerance = max(tolerance, (abs(pilot.total - float(goal.threshold)) - error) / 2)
    sds = pilot.sds if bounds.sds is None else bounds.sds
    assert spreads is not None and sds is not None
    width = None if bounds.widths is None else float(bounds.widths.sum())
    return allocation.SumCost(goal, spreads, sds, tolerance or math.inf, bounds.kurtoses, width)


def _all(values: list[Any]) -> Floats | None:
    return None if any(value is None for value in values) else np.array(values, float)


def _total(bounds: list[Scaled | None]) -> Scaled | None:
    known = [bound for bound in bounds if bound is not None]
    return sum_of(known) if len(known) == len(bounds) else None


def _given(function: str, options: dict[str, Any], eps: Any, delta: Any) -> Options:
    if options.pop("outputs", None) is not None or options.pop("joint", False):
        raise ValueError(f"{function} gives one number, so it takes no outputs or joint. Leave them out.")
    if options.pop("target", None) is not None:
        raise ValueError(
            f"{function} combines means, so it takes no target. Use approximate on a sampler of the total."
        )
    if options.get("quantile") is not None:
        raise ValueError(
            f"{function} combines means, so it takes no quantile. Use approximate on a sampler of the total."
        )
    if options.get("items") is not None:
        raise ValueError(f"{function} combines samplers, so it takes no items. Use approximate, and add the results.")
    if options.get("one_sided") is not None:
        raise ValueError(f"{function} shares out its draws by a tolerance, so it takes no one_sided. Leave it out.")
    if options.get("n_draws") is not None or (eps is None and options.get("atol") is None):
        raise MissingArgument(f"{function} shares out its draws by a tolerance, so give one. It takes no n_draws.")
    if delta is None:
        raise MissingArgument("Give delta, the chance of a wrong answer that you accept, such as delta=0.05.")
    return with_defaults(function, options, eps=eps, delta=probability("delta", delta))


def _row(given: Options) -> Method:
    return METHODS[one_of("method", given["method"] or "sequential", METHODS)]


def _keyed(samplers: Any) -> dict[Any, Any]:
    keyed = by_key(samplers)
    if not 1 <= len(keyed) <= MOST_PARTS:
        raise ValueError(f"Give from 1 to {MOST_PARTS:,} samplers, not {len(keyed):,}.")
    return keyed


def _positive_for_each(name: str, value: Any, keyed: dict[Any, Any]) -> dict[Any, float]:
    values = values_for_each(name, value, keyed, _KEY)
    for key, own in values.items():
        if own is None:
            raise MissingArgument(f"Sampler {key!r} has no value in {name}. Give one for all, or one for each.")
        with naming("Sampler", key):
            values[key] = positive(name, own)
    return values


def _costs(costs: Any, keyed: dict[Any, Any]) -> Floats:
    return np.array(list(_positive_for_each("costs", 1.0 if costs is None else costs, keyed).values()))


def _parts(keyed: dict[Any, Any], supports: dict[Any, Support], given: Options) -> tuple[Part, ...]:
    forms = {}
    vectorized = flag("vectorized", given["vectorized"], optional=True)
    for key, sampler in keyed.items():
        with naming("Sampler", key):
            forms[key] = form_of(sampler, vectorized)
    layout = check.layout_for(max(forms.values(), key=lambda form: form.takes("size")), given["batch_size"])
    return tuple(Part(forms[key], supports[key], layout.batch_size or USUAL_BATCH) for key in keyed)
