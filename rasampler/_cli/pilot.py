"""A short trial of a sampler, for `plan`: its mean, its spread and its speed."""

from __future__ import annotations

import importlib
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import GuaranteeWarning, Result, Results, approximate
from .._estimator.draws import Floats
from .per_output import Key

MOST_DRAWS = 10**6
# The pilot ends once it has so many draws and they took so many seconds.
_ENOUGH = ((1000, 0.3), (100, 2.0), (20, 10.0))
TRIAL_DELTA = 0.05


@dataclass(frozen=True)
class Moments:
    """For draws that are logarithms, these are in units of the mean, whose logarithm is `log_unit`."""

    mean: float
    sd: float
    log_unit: float | None = None


def pilot(sampler: Any, options: dict[str, Any], *, timing_only: bool) -> dict[Key | None, Result]:
    """Return each output's result, or one under None. Timing alone takes fewer draws."""
    importlib.import_module("scipy.special")  # now, or clt would import it on the sampler's time
    # The first call may have paid for imports or compiling, so it never counts unless it was very slow.
    size = 1
    enough = ((2, 0.3), (1, 10.0)) if timing_only else _ENOUGH
    options = {"eps": 1e-15, "method": "clt", **options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuaranteeWarning)
        while True:
            # A tolerance out of reach, so that the budget ends the trial.
            trial: Any = approximate(sampler, delta=TRIAL_DELTA, max_draws=size, n_jobs=1, **options)
            results: dict[Key | None, Result] = dict(trial) if isinstance(trial, Results) else {None: trial}
            seconds = max(result.elapsed for result in results.values())
            if size >= MOST_DRAWS or any(size >= draws and seconds > least for draws, least in enough):
                return results
            # Each trial starts afresh, so aim to make the next one the last.
            aims = (max(draws, math.ceil(1.3 * least * size / max(seconds, 1e-6))) for draws, least in enough)
            size = min(MOST_DRAWS, max(min(aims), 2 * size), 100 * size if size > 1 else 2)


def pilot_rows(sampler: Any, outputs: list[Key] | None, options: dict[str, Any]) -> tuple[list[Floats], float]:
    """Return the draws of each output, row for row, and the seconds that a draw takes."""
    # A median accepts every number, so what is allowed is left to the targets.
    options = options | {"outputs": outputs, "method": None, "quantile": 0.5, "keep": True, "eps": None}
    trials = list(pilot(sampler, options, timing_only=False).values())
    if any(trial.draws is None for trial in trials):
        raise ValueError("plan needs draws within the range of a float. Rescale them, or return their logarithms.")
    size = min(trial.n_draws for trial in trials)
    return [np.asarray(trial.draws)[:size] for trial in trials], max(trial.elapsed / trial.n_draws for trial in trials)


def moments_of(result: Result, *, log: bool) -> Moments | None:
    """Return None if the draws were all the same, and so show nothing of the spread."""
    from scipy.special import stdtrit

    if log:
        return Moments(1.0, result.observed_c, result.log_estimate) if result.observed_c > 0 else None
    if result.estimate > 0:
        sd = result.observed_c * result.estimate
    else:
        sd = result.atol * math.sqrt(result.n_draws) / abs(float(stdtrit(result.n_draws - 1, TRIAL_DELTA / 2)))
    return Moments(result.estimate, sd) if 0 < sd < math.inf else None
