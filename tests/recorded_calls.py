"""A broad set of seeded calls, and what each gives and says. `python tests/recorded_calls.py` records them afresh."""

import json
import math
import random
import re
import warnings
from pathlib import Path

import numpy as np
from laws import coin, exponential, exponentials, uniform

from rasampler import (
    SamplerError,
    Study,
    approximate,
    approximate_many,
    approximate_product,
    approximate_sum,
    best_of,
    from_counts,
    from_draws,
)

RECORD = Path(__file__).with_name("recorded_calls.json")
DRAWS = np.random.default_rng(1).exponential(2.0, 600)
TABLE = {"wait": DRAWS, "busy": np.random.default_rng(2).random(600)}


def day(rng):
    return {"wait": rng.exponential(2.0), "busy": rng.random(), "late": rng.random() < 0.2}


def days(rng, size):
    return np.column_stack([rng.exponential(2.0, size), rng.random(size)])


def normals(rng, size):
    return rng.normal(0.3, 1, size)


def run(sampler, **options):
    return lambda: approximate(sampler, **{"delta": 0.05, "seed": 1, "n_jobs": 1, **options})


def told(**options):
    def call():
        study = Study(delta=0.05, seed=1, **options)
        while not study.done:
            for trial in study.ask(40):
                value = random.Random(trial.seed).random()
                study.tell(trial.index, {"a": value, "b": value < 0.3} if "outputs" in options else value)
        return study.result()

    return call


def existing(values, **options):
    return lambda: from_draws(values, 0.05, seed=1, **options)


def several(function, samplers, **options):
    return lambda: function(samplers, delta=0.05, seed=1, n_jobs=1, **options)


BOUNDS = {
    "range": (uniform, {"upper": 1}),
    "signed range": (uniform, {"lower": -1, "upper": 2}),
    "sd": (normals, {"sd": 1.2}),
    "kurtosis": (exponentials, {"kurtosis": 10}),
    "c": (exponentials, {"c": 1.0}),
    "loose c": (exponentials, {"c": 3.0, "method": "sequential"}),
    "several bounds": (uniform, {"upper": 1, "kurtosis": 3, "sd": 0.4}),
    "bernoulli": (coin, {"method": "bernoulli"}),
    "clt": (exponentials, {"method": "clt"}),
    "median": (exponentials, {"quantile": 0.5}),
    "quantile of counts": (lambda rng, size: rng.poisson(3, size), {"quantile": 0.9}),
}
GOALS = {
    "eps": {"eps": 0.1},
    "atol": {"atol": 0.08},
    "threshold": {"eps": 0.02, "threshold": 0.9},
    "n_draws": {"n_draws": 700},
    "budget": {"max_draws": 300},
    "cut short": {"eps": 0.01, "max_draws": 200},
    "too few": {"n_draws": 4},
}
PAIR = {"a": uniform, "b": lambda rng: 0.8 * rng.random()}
CALLS = {
    **{f"{b}, {g}": run(sampler, **bounds, **GOALS[g]) for b, (sampler, bounds) in BOUNDS.items() for g in GOALS},
    **{method: run(exponential, eps=0.2, c=1.0, method=method) for method in ("catoni-giulini", "mean")},
    "c estimated": run(exponentials, eps=0.1, c="estimate"),
    "logarithms": run(lambda rng: rng.normal(-900, 0.5), eps=0.1, kurtosis=12, log=True),
    "a long run": run(exponentials, eps=0.003, kurtosis=10),
    "a constant": run(lambda rng: 0.5, eps=0.1, kurtosis=3),
    "zeros": run(lambda rng: 0, eps=0.1, upper=1, max_draws=500),
    "a false sd": run(exponentials, n_draws=3000, sd=0.5),
    "a false kurtosis": run(exponentials, n_draws=5000, kurtosis=1.2),
    "a gap": run(lambda rng, size: rng.integers(1, 7, size), eps=0.05, quantile=0.5),
    "outputs": run(day, eps=0.1, outputs=["wait", "busy"], kurtosis={"wait": 10}, upper={"busy": 1}, joint=True),
    "an output that follows": run(day, eps={"wait": 0.1}, outputs=["wait", "busy"], kurtosis=10),
    "positions": run(days, eps=[0.1, 0.05], outputs=[0, 1], kurtosis=10),
    "levels": run(exponential, eps=0.2, quantile=[0.5, "mean", 0.9], kurtosis=10),
    "levels of outputs": run(day, eps=0.2, outputs=["wait", "busy"], quantile={"wait": [0.5, "mean"]}, kurtosis=10),
    "a sweep": several(approximate_many, PAIR, eps=0.1, upper={"a": 1, "b": 0.8}, joint=True),
    "a sweep of outputs": several(approximate_many, {1: day, 2: day}, eps=0.2, kurtosis=10, outputs=["wait", "busy"]),
    "a sweep of levels": several(approximate_many, PAIR, eps=0.2, quantile={"a": 0.5}, upper=1),
    "a sum": several(approximate_sum, PAIR, atol=0.05, upper=1),
    "a product": several(approximate_product, PAIR, eps=0.1, c=1),
    **{
        f"a race, {b}": several(best_of, PAIR, atol=0.02, **{b: v})
        for b, v in [("upper", 1), ("sd", 0.3), ("kurtosis", 4)]
    },
    "a study": told(eps=0.1, upper=1),
    "a study of outputs": told(atol=0.1, outputs=["a", "b"], upper={"a": 1}, method={"b": "bernoulli"}),
    "a study of a quantile": told(n_draws=100, quantile=0.8),
    **{f"existing, {b}": existing(DRAWS, **{b: v}) for b, v in [("c", 1), ("upper", 30), ("sd", 2), ("kurtosis", 10)]},
    "existing, clt": existing(DRAWS, method="clt"),
    "existing, bernoulli": existing(DRAWS > 2, method="bernoulli", threshold=0.2),
    "existing, levels": existing(DRAWS, quantile=[0.5, 0.999]),
    "existing, sorted": existing(np.sort(DRAWS), sd=2),
    "existing, outputs": existing(TABLE, outputs=["wait", "busy"], kurtosis=10, joint=True),
    "existing, stopped": lambda: from_draws(run(uniform, eps=0.1, upper=1, keep=True)().draws, 0.05, upper=1),
    "counts": lambda: from_counts({"a": 3, "b": 0}, 1000, 0.05, threshold=0.02),
    "arithmetic": lambda: run(uniform, eps=0.1, upper=1)() / run(exponential, eps=0.1, c=1)() + 1,
    "no bound": run(uniform, eps=0.1),
    "no tolerance": run(uniform, upper=1),
    "lower alone": run(uniform, eps=0.1, lower=0),
    "an unknown option": run(uniform, eps=0.1, rtol=0.1),
    "a bound for a quantile": run(uniform, eps=0.1, quantile=0.5, kurtosis=3),
    "a method for a quantile": run(uniform, eps=0.1, quantile=0.5, method="clt"),
    "a quantile with no level": run(uniform, eps=0.1, method="quantile"),
    "an unknown method": run(uniform, eps=0.1, method="bootstrap"),
    "an unused bound": run(uniform, eps=0.1, method="psi", c=1, sd=1),
    "a mapping with no outputs": run(uniform, eps={"a": 0.1}, upper=1),
    "a bound for no output": run(day, eps=0.1, outputs=["wait"], upper={"cost": 1}),
    "an output with no bound": run(day, eps=0.1, outputs=["wait", "busy"], upper={"busy": 1}),
    "joint for one": run(uniform, eps=0.1, upper=1, joint=True),
    "a missing output": run(day, eps=0.1, outputs=["cost"], upper=1),
    "outputs not named": run(day, eps=0.1, upper=1),
    "out of range": run(day, eps=0.1, outputs=["busy", "wait"], upper=1),
    "not binary": run(uniform, eps=0.1, method="bernoulli"),
    "a sampler that raises": run(lambda rng: 1 / 0, eps=0.1, upper=1),
    "a negative mean": run(lambda rng: -rng.random(), eps=0.01, c=1),
    "existing, a bad draw": existing([1, 2, math.nan], sd=1),
    "existing, no column": existing(TABLE, outputs=["cost"], sd=1),
    "existing, no bound": existing(DRAWS),
    "existing, a threshold for clt": existing(DRAWS, method="clt", threshold=1),
    "a study with workers": told(eps=0.1, upper=1, n_jobs=2),
    "a race for a quantile": several(best_of, PAIR, atol=0.1, quantile=0.5),
    "a sum of quantiles": several(approximate_sum, PAIR, atol=0.1, quantile=0.5),
}
_FIELDS = ("estimate", "interval", "eps", "delta", "n_draws", "method", "status", "guaranteed", "side", "quantile")


def fields_of(answer):
    if isinstance(answer, dict):
        return [fields_of(each) for each in answer.values()]
    if hasattr(answer, "results"):
        return fields_of(answer.results)
    return [value for name, value in answer.to_dict().items() if name in _FIELDS]


def outcome_of(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = CALLS[name]()
        except (TypeError, ValueError, SamplerError) as error:
            return {"text": f"{type(error).__name__}: {error}", "fields": []}
    said = "".join(f"\nWarning: {each.message}" for each in caught)
    return {"text": re.sub(r" in [\d.,]+ s", "", str(answer)) + said, "fields": fields_of(answer)}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outcome_of(name))}" for name in CALLS]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
