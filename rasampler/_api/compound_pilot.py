"""A few draws of each sampler of a sum or product by itself. None of them enters the estimate.

They show how to share out the draws. They also expose a sampler that fixes or caps its seed, which others would hide.
"""

from __future__ import annotations

import math
import sys
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._audit.fixed_seeds import SEEDING_NAMES
from .._audit.reachable import reachable_from
from .._driver.request import Settings
from .._errors import SamplerError
from .._estimator.draws import Floats
from .._notes import Note
from .._options import Options
from .._report.result import Result, Status
from .._sampling.compound import Part
from .._sampling.seeds import seed_for_key
from .asked import asked_of
from .call import Call
from .execution import execute
from .keywords import with_defaults
from .requests import request_for

USUAL_SIZE = 128
NO_TIME = sys.float_info.min
_DELTA = 0.05


@dataclass(frozen=True)
class Pilot:
    draws: int = 0
    size: int = 0  # for each sampler
    sds: Floats | None = None  # None unless they were asked for
    total: float = 0.0  # of the samplers' averages
    stopped: Status | None = None
    notes: dict[int, list[str]] = field(default_factory=dict)  # by position


def time_left(settings: Settings, began: float) -> Settings:
    return replace(
        settings, max_time=settings.max_time and max(settings.max_time - (time.perf_counter() - began), NO_TIME)
    )


def run_pilot(
    samplers: dict[Any, Any],
    parts: tuple[Part, ...],
    size: int,
    seed: int,
    given: Options,
    settings: Settings,
    *,
    for_sds: bool,
) -> Pilot:
    options = with_defaults("approximate", {"log": given["log"], "vectorized": given["vectorized"]})
    options |= {"delta": _DELTA, "c": None, "method": "clt", "max_draws": size}
    keys = list(samplers)
    requests = {}
    for position, (sampler, part) in enumerate(zip(samplers.values(), parts, strict=True)):
        if for_sds or (settings.audit and size > 1 and (part.form.takes("seed") or _may_seed_itself(part))):
            batched = part.form.takes("size")
            # Single draws that differ soon clear a sampler, so a loose eps may end those. Batches must be two.
            options["eps"] = 1e-15 if for_sds or batched or part.form.takes("seed") else 0.99
            options["batch_size"] = min(part.batch_size, max(size // 2, 1)) if batched else None
            options["max_seed"] = given["max_seed"] if part.form.takes("seed") else None
            requests[position] = request_for(sampler, asked_of(options), settings)
    if not requests:
        return Pilot()
    try:
        answer = execute(Call(requests, settings, seed_for_key(seed, "pilot"), shown_keys=keys))
        if settings.max_rate is not None and answer.ending == "complete":
            time.sleep(1 / settings.max_rate)  # the run that follows begins a queue of its own
    except SamplerError as error:
        error.results = None
        raise
    results = list(answer.results.values())
    notes = {}
    for position, result in answer.results.items() if settings.audit else ():
        found = [note for note in result.notes if isinstance(note, Note)]
        notes[position] = [str(note) for note in found if note.code in ("all the same", "seeds alike")]
        for note in (note for note in found if note.code in ("repeats", "dependent")):
            refusal = SamplerError(
                f"Sampler {keys[position]!r}: {note} If the sampler is sound, pass audit=False.", seed
            )
            refusal.key = keys[position]
            raise refusal
    # Calls that only test a sampler's use of its seed are the audit's, which are never counted.
    draws = sum(result.n_draws for i, result in answer.results.items() if for_sds or not parts[i].form.takes("seed"))
    if answer.ending != "complete":
        return Pilot(draws, stopped=answer.ending)
    sds = np.array([_sd(result) for result in results]) if for_sds else None
    return Pilot(draws, size, sds, sum(result.estimate for result in results) if for_sds else 0.0, notes=notes)


def _may_seed_itself(part: Part) -> bool:
    return bool(reachable_from(part.form.function).names & SEEDING_NAMES)


def _sd(result: Result) -> float:
    """Read it, to a few percent, from Student's interval. That has no ends if the draws were all the same."""
    half = result.interval[1] / 2 - result.interval[0] / 2
    return half / 2 * math.sqrt(result.n_draws) if half < math.inf else 0.0
