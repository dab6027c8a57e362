"""The experiment that tells whether a sampler makes the same draw twice. Agreement by chance does not count."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable

from .._sampling.repeats import digest_of_batch
from .._sampling.task import Outcome
from .calls import MadeCall, Seen
from .check import Repeat

_NEEDED = math.log(1e6)
_LEAST_AGREEMENTS = 3  # a rare event of the sampler's own may hide behind a value that is seeded
_MOST_AGREEMENTS = 40


def repeats_itself(
    made: MadeCall, others: Iterable[MadeCall], outputs: list[int], seen: Seen, ask: Callable[[MadeCall], Repeat]
) -> Generator[list[Repeat], list[Outcome], bool | None]:
    """Return None if nothing could be shown.

    `made` is a call that has just been made as `ask` would have it. If its value is too common for agreement to
    mean anything, `others` are made in turn until one is not. Only `outputs` give evidence.
    """
    call: MadeCall | None = made
    remaining = iter(others)
    while call is None or (needed := _agreements_needed(call, outputs, seen)) is None:
        if (other := next(remaining, None)) is None:
            return None
        call = other.again((yield [ask(other)])[0])
    for _ in range(needed):
        if (again := call.again((yield [ask(call)])[0])) is None:
            return None
        if any(difference.output in outputs for difference in seen.differences(call, again)):
            return False
    return True


def _agreements_needed(call: MadeCall, outputs: list[int], seen: Seen) -> int | None:
    counts = [_for_output(call, output, seen) for output in outputs[:8] if output in call.values]
    return min((max(count, _LEAST_AGREEMENTS) for count in counts if count is not None), default=None)


def _for_output(call: MadeCall, output: int, seen: Seen) -> int | None:
    value = call.values[output]
    evidence = 0.0
    if len(value) > 1:
        each = digest_of_batch(0, value).surprise
        return math.ceil(_NEEDED / each) if each * _MOST_AGREEMENTS >= _NEEDED else None
    like = seen.count_like(output, value)
    total = len(seen.draws(output))
    for agreed in range(_MOST_AGREEMENTS):
        # Laplace's rule of succession: each agreement makes the value seem more common.
        evidence -= math.log((like + agreed + 1) / (total + agreed + 2))
        if evidence >= _NEEDED:
            return agreed + 1
    return None
