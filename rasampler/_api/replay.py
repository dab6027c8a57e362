"""One draw of a run, made again."""

from __future__ import annotations

from typing import Any

from .._errors import SamplerError
from .._numbers import flag, whole_number
from .._sampling.forms import form_of
from .._sampling.global_state import GlobalState, other_threads_may_draw
from .._sampling.outputs import row_of
from .._sampling.seeds import Streams, seed_as_int
from .._sampling.values import BadDraw
from . import arguments as check


def replay(
    sampler: Any,
    seed: Any,
    index: int,
    *,
    vectorized: bool | None = None,
    batch_size: int | None = None,
    max_seed: int | None = None,
) -> Any:
    """Make draw `index` of the run with this seed again, in this process, and return it unchecked.

    An exception from the sampler passes through as it is, so a debugger stops at its source. The earlier
    draws of the same stream, at most 255 or one batch, are made again too. A draw with several outputs is
    returned whole.

    Examples
    --------
    >>> replay(lambda rng: rng.random(), 7, 3) == replay(lambda rng: rng.random(), 7, 3)
    True
    """
    form = form_of(sampler, flag("vectorized", vectorized, optional=True))
    layout = check.layout_for(form, batch_size, max_seed)
    index = whole_number("index", index, 0)
    if seed is None:
        raise TypeError("seed is None, which repeats no run. Give the seed of the result or of the error.")
    seed = seed_as_int(seed)
    before = None if other_threads_may_draw() else GlobalState.now()
    streams = Streams(seed, seed_globals=before is not None, max_seed=layout.max_seed)
    start, size = layout.floor(index), layout.size_at(index)
    try:
        stream = streams.watched(start, lambda: first)
        for first in [start] if layout.vectorized else range(start, index + 1):
            call_seed = streams.call_seed(layout.call_number(first)) if form.takes("seed") else None
            returned = form.call(rng=stream.rng, size=size, seed=call_seed)
            if stream.lent:
                stream.after_call()
    finally:
        if before is not None:
            before.restore()
    if not layout.vectorized:
        return returned
    try:
        return row_of(returned, size, index - start)
    except BadDraw as bad:
        raise SamplerError(f"Draw {start} {bad}", seed, start) from None
