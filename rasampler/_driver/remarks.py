"""The sentences in which a run tells of its sampler and of its own end."""

from __future__ import annotations

import math

from .._audit.reachable import Reachable
from .._checkpoint.record import Record
from .._errors import SamplerError
from .._estimator.draws import Draws
from .._report.digits import percent_text
from .._rules.base import Goal, Verdict
from .._sampling.command import CommandFailed
from .._sampling.forms import Form
from .._sampling.layout import Layout
from .._sampling.repeats import batches_repeat, values_repeat
from .._sampling.task import Failure

USE_RNG = "Draw from the generator that is passed in, as in `def sampler(rng): return rng.random()`, f(rng)"
_SEEDS_ITSELF = "as happens when a sampler sets its own fixed seed inside each call"
_SEEDING = {"seed", "default_rng", "RandomState", "Random", "Generator", "manual_seed", "PRNGKey"}


def sampler_error(failure: Failure, seed: int, vectorized: bool | None, layout: Layout) -> SamplerError:
    if failure.index is None:
        return SamplerError(failure.reason, seed)
    cause, subject = failure.cause, f"Draw {failure.index}"
    if failure.reason:
        text = f"{subject} {failure.reason}"
    else:
        subject = f"The batch that starts with draw {failure.index}" if layout.vectorized else subject
        what = "failed:" if isinstance(cause, CommandFailed) else f"raised {type(cause).__name__}:"
        text = f"{subject} {what} {cause}".rstrip(": ")
        if isinstance(cause, TypeError) and "Generator" in str(cause):
            text += "\nIts parameter was given a random generator. If it is the number of draws, name it `size`."
    if isinstance(cause, CommandFailed):  # which shows the command to run
        return SamplerError(text, seed, failure.index)
    options = "" if vectorized is None else f", vectorized={vectorized}"
    options += "" if layout.batch_size is None else f", batch_size={layout.batch_size}"
    call = f"rasampler.replay(sampler, {seed}, {failure.index}{options})"
    return SamplerError(f"{text}\nTo make it again in this process: {call}", seed, failure.index)


def on_carried_state(description: str) -> str:
    return (
        f"The sampler draws from {description}, which every worker would copy and so repeat the same draws. "
        f"It ran in one process, and the seed does not reproduce it. {USE_RNG}, to use all cores."
    )


def on_randomness(
    record: Record, first: Draws, verdict: Verdict, reach: Reachable, form: Form
) -> tuple[list[str], list[str]]:
    """Return notes, and the doubts that void the guarantee."""
    notes, doubts = [], []
    if record.unseeded_globals:
        notes.append(
            f"np.random or random was used while other threads shared it, so the draws are independent but "
            f"the seed does not reproduce them. {USE_RNG}."
        )
    if record.redrawn and (record.unrepeatable or not record.seeded):
        doubts.append(
            "Draws that a stop or a dead worker cut off were replaced by new ones, since the seed does not reproduce "
            "this sampler. That favours quick draws, so the result is not guaranteed, unless a draw's value is "
            "unrelated to its time. Take all randomness from f(rng), f(seed) or a command's {seed}."
        )
    values = first.on_one_scale()[0]
    if batches_repeat(record.marks):
        doubts.append(f"Whole batches repeat, {_SEEDS_ITSELF}. The result is not guaranteed. {USE_RNG}.")
    elif values_repeat(first):
        doubts.append(
            f"Draws repeat far more regularly than chance allows, as happens when copies of a generator start "
            f"from one fixed seed. The result is not guaranteed. {USE_RNG}."
        )
    elif len(values) > 1 and values.min() == values.max() and not record.used_rng and not verdict.observed_c > 0:
        sameness = f"The draws were all the same, {_SEEDS_ITSELF}."
        # A constant is a fair sampler, and so is a nearly sure event that is drawn from the seed it was given.
        if reach.names & _SEEDING and not (form.takes("seed") and values[0].is_integer()):
            doubts.append(f"{sameness} Its code does seed a generator, so the result is not guaranteed. {USE_RNG}.")
        else:
            notes.append(f"{sameness} If so, the mean is unknown.")
    return notes, doubts


def on_shortfall(status: str, verdict: Verdict, goal: Goal) -> str:
    cause = {"interrupted": "An interrupt", "max_time": "max_time", "max_draws": f"max_draws={goal.max_draws}"}[status]
    if status == "max_draws" and goal.max_draws is None:
        cause = "The limit on draws that are all 0"
    earned = f"eps is {percent_text(verdict.eps)}" if verdict.eps < math.inf else "they bound no relative error"
    return f"{cause} ended the run after {verdict.point.n:,} draws: {earned}, where {percent_text(goal.eps)} was asked."
