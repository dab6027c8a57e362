"""One draw of a run, made again."""

from __future__ import annotations

from typing import Any

from .._errors import SamplerError
from .._numbers import whole_number
from .._options import Options
from .._rules.base import MOST_DRAWS
from .._sampling.global_state import GlobalState, other_threads_may_draw
from .._sampling.items import order_of
from .._sampling.outputs import row_of
from .._sampling.seeds import Streams, seed_as_int
from .._sampling.values import BadDraw
from .items import checked_items
from .requests import form_and_layout


def replay(
    sampler: Any,
    seed: Any,
    index: int,
    *,
    vectorized: bool | None = None,
    batch_size: int | None = None,
    max_seed: int | None = None,
    items: Any = None,
) -> Any:
    """Make draw `index` of the run with this seed again, in this process, and return it unchecked.

    An exception from the sampler passes through as it is, so a debugger stops at its source. The earlier
    draws of the same stream, at most 255 or one batch, are made again too. A draw with several outputs is
    returned whole. Give the options that the run had, and its `items`.

    Examples
    --------
    >>> replay(lambda rng: rng.random(), 7, 3) == replay(lambda rng: rng.random(), 7, 3)
    True
    """
    given: Options = {"vectorized": vectorized, "batch_size": batch_size, "max_seed": max_seed, "items": items}
    items = checked_items(given)
    form, layout = form_and_layout(sampler, given, items)
    index = whole_number("index", index, 0, MOST_DRAWS if items is None else len(items) - 1)
    if seed is None:
        raise TypeError("seed is None, which repeats no run. Give the seed of the result or of the error.")
    seed = seed_as_int(seed)
    item = None if items is None else items.at(order_of(seed, len(items)).positions(index, index + 1))[0]
    before = None if other_threads_may_draw() else GlobalState.now()
    streams = Streams(seed, seed_globals=before is not None, max_seed=layout.max_seed)
    start, size = layout.floor(index), layout.size_at(index)
    try:
        stream = streams.watched(start, lambda: first)
        for first in [start] if layout.vectorized else range(start, index + 1):
            call_seed = streams.call_seed(layout.call_number(first)) if form.takes("seed") else None
            returned = form.call(rng=stream.rng, size=size, seed=call_seed, item=item)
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
