"""The public function that draws from many samplers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, overload

from .._numbers import flag, probability
from .._options import BY_KEY, Keywords, Number, Spread
from .._report.result import Result
from .._report.results import Results
from .._targets.target import Target
from .asked import asked_of, listed_outputs, shared_delta, with_delta
from .baseline import compared
from .call import Call
from .execution import delivered, execute
from .for_each import for_each, is_for_each, naming
from .items import checked_items
from .keywords import list_in_signature, with_defaults
from .lockstep import with_common_random_numbers
from .requests import by_key, request_for, settings_from

if TYPE_CHECKING:
    from typing_extensions import Unpack

Key = TypeVar("Key")


class _SweepKeywords(Keywords, total=False):
    paired: bool


@overload
def approximate_many(  # type: ignore[overload-overlap]
    samplers: Mapping[Any, Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: None = None,
    target: Target | None = None,
    **options: Unpack[_SweepKeywords],
) -> Results: ...


@overload
def approximate_many(  # type: ignore[overload-overlap]
    samplers: Mapping[Key, Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any],
    **options: Unpack[_SweepKeywords],
) -> dict[Key, Results]: ...


@overload
def approximate_many(  # type: ignore[overload-overlap]
    samplers: Mapping[Key, Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    target: Mapping[Any, Target],
    **options: Unpack[_SweepKeywords],
) -> dict[Key, Results]: ...


@overload
def approximate_many(
    samplers: Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: None = None,
    target: Target | None = None,
    **options: Unpack[_SweepKeywords],
) -> list[Result]: ...


@overload
def approximate_many(
    samplers: Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any],
    **options: Unpack[_SweepKeywords],
) -> list[Results]: ...


@overload
def approximate_many(
    samplers: Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    target: Mapping[Any, Target],
    **options: Unpack[_SweepKeywords],
) -> list[Results]: ...


@overload
def approximate_many(
    samplers: Mapping[Any, Any] | Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any] | None = None,
    target: Target | Mapping[Any, Target] | None = None,
    baseline: Any,
    **options: Unpack[_SweepKeywords],
) -> Any: ...


def approximate_many(
    samplers: Mapping[Any, Any] | Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any] | None = None,
    target: Target | Mapping[Any, Target] | None = None,
    baseline: Any = None,
    paired: bool = False,
    **options: Unpack[Keywords],
) -> Any:
    """Run `approximate` for many samplers on one pool. A mapping gives `Results`, and a sequence a list.

    With `outputs` or a mapping of targets, each sampler has `Results` of its own, in a list, or in a dict that prints,
    plots and exports as one table.

    Parameters
    ----------
    samplers
        A mapping or a sequence of samplers.
    baseline
        The key of one of the samplers. Each other result is then its mean minus the baseline's, and the baseline has
        none. So a sequence too gives `Results`, by position. Bounds are about each sampler's own draws, and must be of
        one kind: a range, `sd`, `kurtosis` or ``method="bernoulli"``. The tolerance and `threshold` are about the
        difference. `checkpoint` then holds kept draws.
    paired
        Give every sampler the same random numbers in each draw. With a baseline, `kurtosis` must then bound the
        differences too. Without one, it makes the curve of a sweep smooth.
    options
        Those of `approximate`. A tolerance, a bound, `threshold` or `method` is one value for all, a mapping or a
        sequence: for each output or target if there are several, and else for each sampler. `joint` splits `delta`
        among all the results. Each sampler's seed derives from `seed` and its key, and is in its result.
        `max_draws` is for each sampler, and `max_time` for the whole sweep. `checkpoint` and `keep` name a folder,
        which gets a file for each sampler.

    Examples
    --------
    >>> samplers = {scale: lambda rng, scale=scale: rng.exponential(scale) for scale in (1, 10)}
    >>> results = approximate_many(samplers, eps=0.05, delta=0.01, c=1.0, seed=1)
    >>> round(results[10].estimate)
    10
    >>> round(approximate_many(samplers, atol=0.4, delta=0.01, kurtosis=10, baseline=1, paired=True, seed=1)[10])
    9
    """
    given = with_defaults("approximate_many", options, eps=eps, delta=delta, c=c)
    given["items"] = checked_items(given)  # once, for all the samplers
    settings = settings_from(given)
    names = listed_outputs(outputs)
    keyed = by_key(samplers)
    for name, value in (("eps", None if is_for_each(eps) else eps), ("delta", delta)):
        if value is not None:
            probability(name, value)
    by_sampler = (*BY_KEY, "quantile") if isinstance(given["quantile"], Mapping) else BY_KEY
    has_several = names is not None or isinstance(target, Mapping)
    each = dict.fromkeys(keyed, given) if has_several else for_each(given, keyed, "sampler's key", by_sampler)
    asked = {}
    for key, own in each.items():
        with naming("Sampler", key):
            asked[key] = asked_of(own, names, target)
    if flag("paired", paired):
        asked = with_common_random_numbers(keyed, asked, is_compared=baseline is not None)
    if baseline is not None:
        return compared(keyed, asked, baseline, given, is_paired=paired)
    delta = shared_delta(given, sum(map(len, asked.values())))
    requests = {}
    for key, sampler in keyed.items():
        with naming("Sampler", key):
            requests[key] = request_for(sampler, with_delta(asked[key], delta), settings)
    answer = execute(replace(Call.of(requests, settings, given, is_sweep=True), is_paired=paired))
    shaped = answer.results if isinstance(samplers, Mapping) else list(answer.results.values())
    return delivered(answer, shaped, is_sweep=True)


list_in_signature(approximate_many)
