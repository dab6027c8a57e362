"""`rasampler plan`: the draws that each method needs, and how long they would take."""

from __future__ import annotations

import datetime
import math
import statistics
import warnings
from typing import Any

from .. import GuaranteeWarning, approximate, required_draws
from .._rules.bernoulli import successes_needed
from .._rules.shares import FALLBACK_SHARE
from .._workers.choice import choose

_TIMING_SECONDS = 0.3


def plan(eps: float, delta: float, c: Any, sampler: Any, n_jobs: Any, options: dict[str, Any]) -> dict[str, Any]:
    draws: dict[str, int | None] = {"psi": required_draws(eps, delta, c)}
    for name, method, share in [
        ("catoni-giulini", "catoni-giulini", 1.0),
        ("mean", "mean", 1.0),
        ("sequential", "psi", FALLBACK_SHARE),
    ]:
        try:
            draws[name] = required_draws(eps, delta * share, c, method=method)
        except ValueError:
            draws[name] = None
    # For draws of 0 or 1, c² = (1 − p)/p.
    draws["bernoulli"] = math.ceil(successes_needed(eps, delta) * (1 + float(c) ** 2))
    draws["floor"] = math.ceil((float(c) * statistics.NormalDist().inv_cdf(max(delta / 2, 5e-324)) / eps) ** 2)
    if sampler is None:
        return {"draws": draws}
    cost = _seconds_per_draw(sampler, eps, delta, c, options)
    workers = choose(n_jobs, prefer_threads=False, timed=False).n_jobs
    seconds = {name: None if n is None else n * cost / workers for name, n in draws.items()}
    return {"draws": draws, "seconds_per_draw": cost, "workers": workers, "seconds": seconds}


def _seconds_per_draw(sampler: Any, eps: float, delta: float, c: Any, options: dict[str, Any]) -> float:
    size, most = 1, max(required_draws(eps, delta, c) // 20, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GuaranteeWarning)
        while True:
            trial = approximate(sampler, eps, delta, c, max_draws=size, n_jobs=1, progress=False, **options)
            # The first call may have paid for imports or compiling, so it never counts unless it was very slow.
            if size >= most or trial.elapsed > (_TIMING_SECONDS if size > 1 else 10):
                return trial.elapsed / trial.n_draws
            size = min(4 * size if trial.elapsed < _TIMING_SECONDS else 2, most)


def as_text(planned: dict[str, Any]) -> str:
    remarks = {
        "sequential": "at most; usually near psi for a tight c, and fewer for a loose one",
        "bernoulli": "at most, on average; only for draws of 0 or 1",
        "floor": "what normal draws would need; no method",
    }
    timed = "seconds" in planned
    lines = [f"{'method':<15}{'draws':>16}" + (f"{'time':>20}" if timed else "")]
    for name, n in planned["draws"].items():
        time = f"{_duration(planned['seconds'][name]):>20}" if timed else ""
        remark = remarks.get(name, "") if n is not None else "not proven for these values, or beyond 2**63 draws"
        lines.append(f"{name:<15}{'-' if n is None else f'{n:,}':>16}{time}  {remark}".rstrip())
    if timed:
        lines.append(
            f"One draw takes {planned['seconds_per_draw']:.2g} s. Times are for {planned['workers']} worker(s)."
        )
    return "\n".join(lines)


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds > 1e8:
        return f"{seconds / 31_557_600:.2g} years"
    return f"{seconds:.2g} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))
