"""Makes a share of the stored draws again, and compares their mean.

A new threshold leaves nearly every 0 or 1 as it was, and a new row in a table most draws, so that a few replayed
draws say nothing.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Generator

import numpy as np

from .._estimator.draws import Draws, Scaled
from .._estimator.summary import BLOCK, Summary, exact_summary
from .._estimator.tally import Piece
from .._rules.base import MOST_DRAWS
from .._sampling.task import Outcome, Task
from .calls import TOLERANCE
from .check import Repeat, RepeatFailed, Subject
from .evidence import OutputEvidence

_TASKS = 256
_TASK_SECONDS = 0.5
_MOST_VALUES = 64 * BLOCK  # in the tasks that are asked for at once


def extend(prefixes: list[Summary], piece: Piece) -> None:
    """Add the next draws. The last prefix covers them all, and an earlier one stays at each growth by half."""
    longest = _with(prefixes[-1] if prefixes else Summary(), piece)
    if len(prefixes) > 1 and 2 * len(prefixes[-1]) < 3 * len(prefixes[-2]):
        prefixes.pop()
    prefixes.append(longest)


def has_ties(stored: OutputEvidence) -> bool:
    values = [witness.value for witness in stored.witnesses]
    return len(set(values)) < len(values) or any(not v.exponent and v.value.is_integer() for v in values)


def changed_mean(
    subject: Subject, outputs: list[int], eps: float
) -> Generator[list[Repeat], list[Outcome], str | None]:
    """Return the evidence, if the mean of an output's first draws is not what was stored."""
    by_length: dict[int, dict[int, Summary]] = collections.defaultdict(dict)
    for output in outputs:
        prefixes = subject.outputs[output].prefixes
        # An edit that moves the result by eps changes about 4/eps draws of 0 or 1, so several fall in this share.
        enough = max(2 * eps * len(prefixes[-1]), 5 / eps)
        stored = next((prefix for prefix in prefixes if len(prefix) >= enough), prefixes[-1])
        by_length[len(stored)][output] = stored
    for length, group in by_length.items():
        made = yield from _first_draws(subject, list(group), length)
        for output, summary in made.items():
            stored = group[output]
            then = stored.body
            now = Scaled(summary.body.mean, summary.exponent).in_units(stored.exponent)
            if not math.isclose(then.mean, now, rel_tol=TOLERANCE, abs_tol=1e-12 * then.sd):
                change = "has changed" if stored.exponent else f"was {then.mean:.7g} and is now {now:.7g}"
                return f"the mean of its first {then.count:,} draws{subject.of_output(output)} {change}"
    return None


def _first_draws(
    subject: Subject, outputs: list[int], length: int
) -> Generator[list[Repeat], list[Outcome], dict[int, Summary]]:
    layout = subject.source.layout
    made = dict.fromkeys(outputs, Summary())
    step = max(min(length // _TASKS, 8 * BLOCK // len(outputs)), 1)
    at_once, seconds, finished = 1, 0.0, 0
    to_do = []
    start = 0
    while start < length:
        to_do.append((start, start := min(layout.ceiling(start + step), length)))
    while to_do:
        ranges, to_do = to_do[:at_once], to_do[at_once:]
        tasks = [Task(start, stop, dict.fromkeys(outputs, range(MOST_DRAWS)), _TASK_SECONDS) for start, stop in ranges]
        outcomes = yield [Repeat(task, seconds=(task.stop - task.start) * seconds / max(finished, 1)) for task in tasks]
        for task, outcome in zip(tasks, outcomes, strict=True):
            if failure := outcome.first_failure():
                raise RepeatFailed(failure)
            for output, part in outcome.parts.items():
                for piece in part.pieces:
                    made[output] = _with(made[output], piece)
            if outcome.stop < task.stop:
                to_do.append((outcome.stop, task.stop))
            seconds = seconds + outcome.seconds
            finished = finished + outcome.stop - outcome.start
        at_once = max(_MOST_VALUES // (min(step, 2 * BLOCK) * len(outputs)), 1)
    return made


def _with(moments: Summary, piece: Piece) -> Summary:
    summary = exact_summary(piece) if isinstance(piece, Draws) else piece
    return moments.merged(Summary(np.empty(0), summary.whole(), summary.exponent))
