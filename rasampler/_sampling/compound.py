"""One draw of a sum or a product of means: the sum or product of an average of fresh draws of each sampler."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimator.draws import Draws, Floats, Scaled, joined, shifted_array
from .call_context import check_wanted
from .forms import Form
from .retries import current_retrier
from .seeds import Streams
from .values import BadDraw, Support, as_batch, as_draws, as_scaled

USUAL_BATCH = 2**14
MOST_PARTS = 10_000
_ROW = 1000  # a checkpoint records no more of one tuple
_POSITION = "_rasampler_position"


class BadPartDraw(Exception):
    """One of the samplers returned something that is no draw."""


@dataclass(frozen=True)
class Part:
    form: Form
    support: Support
    batch_size: int

    def average(self, count: int, streams: Streams, calls: Iterator[int]) -> Scaled:
        totals = [_total(draws) for draws in self._batches(count, streams, calls)]
        total = totals[0] if len(totals) == 1 else _total(_as_draws(totals))
        return _plain_if_possible(total.value / count, total.exponent)

    def addends(self, count: int, streams: Streams, calls: Iterator[int]) -> list[Scaled]:
        """Return the average as the first draw and the rest, so that its rounding is of the size of the spread."""
        first = None
        rest = []
        for draws in self._batches(count, streams, calls):
            first = draws[:1].copy() if first is None else first
            if count > 1:
                values, exponent = _on_a_safe_scale(joined([first, draws]))
                rest.append(Scaled(float((values - values[0]).sum()) / count, exponent))
        assert first is not None
        return [first.at(0), *rest]

    def _batches(self, count: int, streams: Streams, calls: Iterator[int]) -> Iterator[Draws]:
        for start in range(0, count, self.batch_size):
            size = min(self.batch_size, count - start)
            if self.form.takes("size"):
                returned, problem = as_batch(self._call(streams, next(calls), size), size)
            else:
                returned, problem = as_draws([_as_number(self._call(streams, next(calls), 1)) for _ in range(size)])
            draws, earlier = self.support.admit(returned)
            if bad := earlier or problem:
                raise bad
            yield draws

    def _call(self, streams: Streams, number: int, size: int) -> Any:
        check_wanted()
        # Each call has a stream to itself, so that generators which it derives from that are its own too.
        seed = streams.call_seed(number) if self.form.takes("seed") else None
        rng = streams.open(number) if self.form.takes("rng") else None
        if (retrier := current_retrier.get()) is None:
            return self.form.call(rng=rng, seed=seed, size=size)
        return retrier.call(self.form, lambda: streams.open(number), rng=rng, seed=seed, size=size)


@dataclass(frozen=True)
class Compound:
    """A sampler f(rng). Checkpoints record `counts` and `pilot_draws` under these names."""

    counts: tuple[tuple[int, ...], ...]  # the draws in each part's average, in rows
    pilot_draws: int
    is_product: bool
    parts: tuple[Part, ...]

    def __call__(self, rng: np.random.Generator) -> Scaled:
        calls = Streams(int.from_bytes(rng.bytes(16), "little"), seed_globals=False), itertools.count()
        return self._draw(calls, calls)

    def _draw(self, seeded_calls: tuple[Streams, Iterator[int]], other_calls: tuple[Streams, Iterator[int]]) -> Scaled:
        numbers = []
        for position, (part, count) in enumerate(zip(self.parts, itertools.chain(*self.counts), strict=True)):
            try:
                try:
                    calls = seeded_calls if part.form.takes("seed") else other_calls
                    numbers += [part.average(count, *calls)] if self.is_product else part.addends(count, *calls)
                except BadDraw as bad:
                    raise BadPartDraw(f"A draw {bad}") from None
            except Exception as error:
                # On the error itself, which then travels back from a worker as any sampler's does.
                with contextlib.suppress(AttributeError):
                    setattr(error, _POSITION, position)
                raise
        return _product_of(numbers) if self.is_product else sum_of(numbers)


@dataclass(frozen=True)
class CappedCompound(Compound):
    """A sampler f(seed). Each of its seeds stands for its own share of the seeds up to `max_seed`."""

    max_seed: int

    def seeds_per_draw(self) -> int:
        counts = zip(self.parts, itertools.chain(*self.counts), strict=True)
        return sum(
            -(-n // part.batch_size) if part.form.takes("size") else n for part, n in counts if part.form.takes("seed")
        )

    def __call__(self, seed: int) -> Scaled:  # type: ignore[override]
        capped = Streams(0, seed_globals=False, max_seed=self.max_seed)
        numbers = itertools.count((seed - 1) * self.seeds_per_draw())
        return self._draw((capped, numbers), (Streams(seed, seed_globals=False), itertools.count()))


def forms_in(form: Form) -> list[Form]:
    """Return the forms of the caller's own samplers."""
    return [part.form for part in form.function.parts] if isinstance(form.function, Compound) else [form]


def in_rows(counts: list[int]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(counts[start : start + _ROW]) for start in range(0, len(counts), _ROW))


def recorded_plan(parameters: Mapping[str, str]) -> tuple[list[int], int]:
    """Read the counts and the pilot's draws from what a checkpoint recorded of a compound sampler."""
    places = ((re.fullmatch(r"sampler\.counts\[(\d+)\]\[(\d+)\]", name), text) for name, text in parameters.items())
    found = sorted((int(place[1]), int(place[2]), int(text)) for place, text in places if place and text.isdigit())
    pilot_draws = parameters.get("sampler.pilot_draws", "")
    return [count for *_, count in found], int(pilot_draws) if pilot_draws.isdigit() else 0


def position_that_raised(error: BaseException | None) -> int | None:
    position: int | None = getattr(error, _POSITION, None)
    return position


def sum_of(numbers: list[Scaled]) -> Scaled:
    """Round only once. Large terms can then cancel, and a sum of draws never passes the sum of their bounds."""
    values, exponent = _on_a_safe_scale(_as_draws(numbers))
    return _plain_if_possible(math.fsum(values.tolist()), exponent)


def _as_draws(numbers: list[Scaled]) -> Draws:
    exponents = np.array([number.exponent for number in numbers], np.int64)
    return Draws(np.array([number.value for number in numbers]), exponents if exponents.any() else None)


def _as_number(returned: Any) -> Any:
    """Convert at once whatever the sampler's next call could change."""
    return returned if isinstance(returned, (float, int, np.generic)) else as_scaled(returned)


def _total(draws: Draws) -> Scaled:
    values, exponent = _on_a_safe_scale(draws)
    return _plain_if_possible(float(values.sum()), exponent)


def _on_a_safe_scale(draws: Draws) -> tuple[Floats, int]:
    values, exponent = draws.on_one_scale()
    low, high = (draws if values is draws.values else Draws(values)).extent
    return (shifted_array(values, -100), exponent + 100) if max(-low, high) > 1e280 else (values, exponent)


def _product_of(numbers: list[Scaled]) -> Scaled:
    value, exponent = 1.0, 0
    for number in numbers:
        fraction, power = math.frexp(number.value)
        value, carry = math.frexp(value * fraction)
        exponent += number.exponent + power + carry
    return _plain_if_possible(value, exponent)


def _plain_if_possible(value: float, exponent: int) -> Scaled:
    if not value or not exponent or abs(math.frexp(value)[1] + exponent) < 1000:
        return Scaled(math.ldexp(value, exponent) if value else 0.0)
    return Scaled(value, exponent)
