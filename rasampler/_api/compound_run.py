"""Runs a sum or a product as one sampler, after a pilot that shares out the draws."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._audit.loop_variables import notes_on_twins
from .._audit.reproducibility import form_notes
from .._checkpoint.file import CheckpointFile
from .._checkpoint.record import KeptRecord, Record
from .._driver.request import Combination, Settings
from .._errors import CheckpointError
from .._estimator.draws import Floats
from .._files.names import FileName, checkpoint_name, kept_name
from .._kept.file import side_of
from .._notes import about
from .._numbers import whole_number
from .._options import Options
from .._report.fields import Status
from .._report.result import Result, with_details
from .._rules.allocation import ProductCost, SumCost, cheapest_counts
from .._sampling.compound import CappedCompound, Compound, Part, in_rows, recorded_plan
from .._sampling.seeds import seed_as_int
from . import arguments as check
from .asked import asked_of
from .call import Call
from .compound_pilot import NO_TIME, USUAL_SIZE, Pilot, run_pilot, time_left
from .execution import delivered, execute
from .keywords import with_defaults
from .requests import request_for, settings_from

_PASSED_ON = ("eps", "delta", "checkpoint", "keep", "checkpoint_key")
_MOST_NOTES = 10
_IN_PILOT = "The run ended during its pilot, which only shares out the draws among the samplers."


@dataclass(frozen=True)
class CompoundJob:
    samplers: dict[Any, Any]
    parts: tuple[Part, ...]
    costs: Floats
    is_product: bool
    needs_pilot: bool
    model: Callable[[Pilot], ProductCost | SumCost]
    arguments: Callable[[Floats], Options]  # those of `approximate` that depend on the kind, given the counts


@dataclass(frozen=True)
class _Plan:
    counts: list[int]
    pilot_draws: int
    seed: Any
    stopped: Status | None = None  # if the pilot was cut short
    notes: dict[int, list[str]] = field(default_factory=dict)  # by a sampler's position


def run_compound(job: CompoundJob, given: Options) -> Result:
    began = time.perf_counter()
    settings = settings_from(given)
    budget = None if given["max_draws"] is None else whole_number("max_draws", given["max_draws"], 1)
    max_seed = check.largest_seed(given["max_seed"], takes_seed=any(part.form.takes("seed") for part in job.parts))
    plan = _plan(job, given | {"max_seed": max_seed}, settings, budget)
    options = with_defaults("approximate", {}, seed=plan.seed, **{name: given.get(name) for name in _PASSED_ON})
    options |= job.arguments(np.array(plan.counts, float))
    if budget is not None:
        options["max_draws"] = averages = (budget - plan.pilot_draws) // sum(plan.counts)
        if averages < 1 and not plan.stopped:
            raise ValueError(
                f"max_draws={budget} counts the draws of all the samplers, and one average of each takes "
                f"{plan.pilot_draws + sum(plan.counts):,}. Allow more, or set max_time instead."
            )
    if plan.stopped:
        options |= {"max_draws": 1, "checkpoint": None, "keep": None, "checkpoint_key": None}
        settings = replace(settings, max_time=NO_TIME, progress=False)
    sampler = Compound(in_rows(plan.counts), plan.pilot_draws, job.is_product, job.parts)
    if max_seed is not None:
        sampler = CappedCompound(sampler.counts, plan.pilot_draws, job.is_product, job.parts, max_seed)
        options["max_seed"] = max(max_seed // sampler.seeds_per_draw(), 1)
    notes: list[str] = [
        about(f"Sampler {key!r}: ", note)
        for position, (key, part) in enumerate(zip(job.samplers, job.parts, strict=True))
        for note in (*form_notes(part.form), *plan.notes.get(position, ()))
    ]
    notes[:0] = dict.fromkeys(notes_on_twins(job.samplers).values())
    keys, counts = tuple(job.samplers), sum(plan.counts)
    combination = Combination(keys, job.is_product, plan.pilot_draws, counts, budget, tuple(notes[:_MOST_NOTES]))
    request = replace(request_for(sampler, asked_of(options), settings), combination=combination)
    answer = execute(Call.of({None: request}, time_left(settings, began), options, is_sweep=False))
    result = answer.results[None]
    answer.ending = plan.stopped or answer.ending
    changes: dict[str, Any] = {"notes": (_IN_PILOT,), "status": plan.stopped} if plan.stopped else {}
    changes["threshold"] = None if given["threshold"] is None else float(cast(float, given["threshold"]))
    result = with_details(result, log=bool(given["log"]), assumed="the bounds on each sampler")
    final: Result = delivered(answer, replace(result, elapsed=time.perf_counter() - began, **changes))
    return final


def _stored_run(given: Options) -> tuple[FileName | None, Record | KeptRecord | None, bool]:
    """Return the checkpoint or the kept file, what it says of its run, and whether it holds draws."""
    path = check.path("checkpoint", given["checkpoint"])
    kept = check.keep(given["keep"])
    stored = None if path is None else CheckpointFile(path).load()
    has_draws = stored is not None and bool(stored.outputs[0].evidence.witnesses)
    if has_draws or not isinstance(kept, Path):
        return None if path is None else checkpoint_name(path), stored, has_draws
    record = side_of(kept).load_as(KeptRecord)
    has_draws = record is not None and bool(record.columns) and kept.exists()
    return kept_name(kept), record if has_draws or (record and not record.columns) else stored, has_draws


def _plan(job: CompoundJob, given: Options, settings: Settings, budget: int | None) -> _Plan:
    file, stored, has_draws = _stored_run(given)
    k = len(job.parts)
    if file is not None and stored is not None and has_draws:
        # The stored draws are averages of these counts, whatever a new goal would choose.
        counts, pilot_draws = recorded_plan(stored.evidence.parameters)
        if len(counts) != k:
            held = f"a sum or product of {len(counts)} samplers" if counts else "no sum or product"
            raise CheckpointError(f"{file.opening} is from {held}, and this has {k}. Give another path.")
        return _Plan(counts, pilot_draws, given["seed"])
    # With a checkpoint a budget is for one sitting, so the plan is that of the whole run.
    limit = None if file else budget
    # A first draw that a stop cut off must be made again, and not replaced.
    seed = stored.seed if stored is not None and given["seed"] is None else seed_as_int(given["seed"])
    size = USUAL_SIZE if limit is None else min(USUAL_SIZE, limit // (8 * k) * 2)
    if job.needs_pilot and size < 2:
        return _Plan([1] * k, 0, seed)
    if budget is not None and job.needs_pilot and budget < (size + 1) * k:
        raise ValueError(f"max_draws={budget} does not cover the pilot, of {size * k:,} draws in all. Allow more.")
    pilot = run_pilot(job.samplers, job.parts, max(size, 1), seed, given, settings, for_sds=job.needs_pilot)
    if pilot.stopped:
        return _Plan([1] * k, pilot.draws, seed, pilot.stopped)
    counts = cheapest_counts(job.model(pilot), job.costs, None if limit is None else limit - pilot.draws)
    return _Plan(counts, pilot.draws, seed, notes=pilot.notes)
