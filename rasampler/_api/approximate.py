"""The public functions that draw: one sampler, or a sweep of them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, overload

from .._checkpoint.file import CheckpointFile, exclusive_use
from .._driver.loop import Settings, drive
from .._driver.run import Request, Run
from .._errors import Interrupted, SamplerError
from .._report.result import Result, warn
from .._sampling.forms import form_of
from .._sampling.seeds import seed_as_int
from . import arguments as check
from . import sweep
from .goals import goal_and_support
from .options import Number, Options, Spread, list_in_signature, with_defaults

if TYPE_CHECKING:
    from typing_extensions import Unpack

Key = TypeVar("Key")
_FOR_EACH = ("eps", "atol", "c", "lower", "upper", "sd", "kurtosis", "threshold", "method")


def approximate(
    sampler: Any, eps: Number = None, delta: float | None = None, c: Spread = None, **options: Unpack[Options]
) -> Result:
    """Estimate a sampler's mean within a factor 1 ± eps, except with probability delta.

    Parameters
    ----------
    sampler
        ``f(rng)``, ``f(rng, size)``, ``f(seed)``, ``f()``, ``f(size)``, a frozen SciPy distribution or
        a `Command`.
    eps, delta
        Both strictly between 0 and 1.
    c
        A bound on sd(X)/mean(X), or "estimate" to take one from a pilot run, with no guarantee.
    upper
        A bound with 0 <= X <= upper. It is enough without `c`.
    method
        "psi", "catoni-giulini", "mean", "sequential" or "bernoulli". The default is "sequential" if
        `upper` is given, and else "psi".
    log
        The sampler returns ln X, and `upper` is a logarithm too. The target is still the mean of X.
    seed
        An int, a SeedSequence or a Generator. One seed gives one result, for any number of workers.
    n_jobs
        "auto" follows an enclosing ``joblib.parallel_config``, or else starts in this process and moves
        to all cores once that pays. An int or None means what it does in joblib.
    vectorized
        Overrides what the signature says about a `size` parameter.
    batch_size
        How many draws a vectorised sampler is asked for in each call.
    max_draws, max_time
        Budgets, in draws and in seconds. A run that hits one warns, and returns a wider interval.
    checkpoint
        A file to which the run saves as it goes, and from which it resumes.
    checkpoint_key
        Names the sampler's version, and then alone decides whether the checkpoint belongs to it.
    progress
        Forces the bar on or off. By default a terminal or notebook shows it after a second.

    Raises
    ------
    SamplerError
        The sampler raised, died or returned something unusable.
    CheckpointError
        The checkpoint cannot be used.
    Interrupted
        Ctrl-C was pressed. Its `result` holds what the run had earned.

    Examples
    --------
    >>> result = approximate(lambda rng: rng.exponential(2.0), 0.05, 1e-6, 1.0, seed=1)
    >>> result.n_draws, result.interval[0] < 2 < result.interval[1]
    (11666, True)
    """
    given: dict[str, Any] = with_defaults("approximate", options) | {"eps": eps, "delta": delta, "c": c}
    settings = _settings(given)
    path = check.checkpoint_path(given["checkpoint"], given["checkpoint_key"])
    request = _request(sampler, given, settings)
    seed = given["seed"]
    chosen = seed_as_int(seed)
    with exclusive_use(path) if path else contextlib.nullcontext():
        run = Run(request, chosen, seed is not None, CheckpointFile(path) if path else None, given["checkpoint_key"])
        ending = drive([run], settings)
    result, warnings = run.conclude(ending)
    if ending == "interrupted":
        interrupted = Interrupted(f"Stopped by the user. What the run had earned is in .result:\n{result}")
        interrupted.result = result
        raise interrupted
    warn(warnings)
    return result


@overload
def approximate_many(
    samplers: Mapping[Key, Any], eps: Any = None, delta: Any = None, c: Any = None, **options: Any
) -> dict[Key, Result]: ...


@overload
def approximate_many(
    samplers: Iterable[Any], eps: Any = None, delta: Any = None, c: Any = None, **options: Any
) -> list[Result]: ...


def approximate_many(  # type: ignore[misc]
    samplers: Mapping[Any, Any] | Iterable[Any],
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    **options: Unpack[Options],
) -> dict[Any, Result] | list[Result]:
    """Run `approximate` for many samplers on one pool. A mapping gives a dict, and a sequence a list.

    Parameters
    ----------
    c, upper
        One value for all, or a mapping from key or position.
    joint
        Split `delta` among the samplers, so that all the intervals hold at once.
    seed
        Each sampler's own seed derives from this and its key, and is in its result.
    max_draws, max_time
        The first is for each sampler, and the second for the whole sweep.
    checkpoint
        A folder, which gets a file for each sampler.

    The other parameters are those of `approximate`.

    Examples
    --------
    >>> samplers = {scale: lambda rng, scale=scale: rng.exponential(scale) for scale in (1, 10)}
    >>> results = approximate_many(samplers, 0.05, 0.01, 1.0, seed=1)
    >>> round(results[10].estimate)
    10
    """
    given: dict[str, Any] = with_defaults("approximate_many", options) | {"eps": eps, "delta": delta, "c": c}
    settings = _settings(given)
    folder = check.checkpoint_path(given["checkpoint"], given["checkpoint_key"])
    keyed = sweep.by_key(samplers)
    given["delta"] = check.probability("delta", delta) / (
        max(len(keyed), 1) if check.flag("joint", given["joint"]) else 1
    )
    each = {name: sweep.for_each(name, given[name], keyed) for name in _FOR_EACH}
    requests = {}
    for key, sampler in keyed.items():
        with sweep.naming(key):
            requests[key] = _request(sampler, given | {name: each[name][key] for name in each}, settings)
    with sweep.opened(requests, given["seed"], folder, given["checkpoint_key"]) as runs:
        ending = drive(list(runs.values()), settings)

    results, warnings, errors = {}, [], []
    for key, run in runs.items():
        try:
            results[key], messages = run.conclude(ending)
            warnings += [f"Sampler {key!r}: {message}" for message in messages]
        except SamplerError as error:
            error.key, error.args = key, (f"Sampler {key!r}: {error}",)
            errors.append(error)
    if errors:
        errors[0].results = {key: result for key, result in results.items() if not runs[key].unfinished}
        raise errors[0]
    shaped = results if isinstance(samplers, Mapping) else list(results.values())
    if ending == "interrupted":
        interrupted = Interrupted("Stopped by the user. What the sweep had earned is in .results.")
        interrupted.results = shaped
        raise interrupted
    warn(warnings)
    return shaped


list_in_signature(approximate)
list_in_signature(approximate_many)


def _settings(given: dict[str, Any]) -> Settings:
    return Settings(
        check.jobs(given["n_jobs"]),
        check.executor(given["executor"], given["n_jobs"]),
        check.seconds(given["max_time"]),
        check.flag("progress", given["progress"], optional=True),
        check.flag("audit", given["audit"]),
    )


def _request(sampler: Any, given: dict[str, Any], settings: Settings) -> Request:
    form = form_of(sampler, check.flag("vectorized", given["vectorized"], optional=True))
    layout = check.layout_for(form, given["batch_size"])
    goal, support = goal_and_support(given, timed=settings.max_time is not None, layout=layout)
    return Request(sampler, form, layout, support, goal, given["vectorized"])
