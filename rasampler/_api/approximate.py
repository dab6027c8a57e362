"""The public function that draws from one sampler."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

from .._options import Keywords, Number, Spread
from .._report.result import Result
from .._report.results import Results
from .._targets.target import Target
from .call import Call
from .execution import delivered, execute
from .keywords import list_in_signature, with_defaults
from .requests import asked_of_one, request_for, settings_from

if TYPE_CHECKING:
    from typing_extensions import Unpack


@overload
def approximate(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: None = None,
    target: Target | None = None,
    **options: Unpack[Keywords],
) -> Result: ...


@overload
def approximate(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any],
    **options: Unpack[Keywords],
) -> Results: ...


@overload
def approximate(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    target: Mapping[Any, Target],
    **options: Unpack[Keywords],
) -> Results: ...


def approximate(
    sampler: Any,
    eps: Number = None,
    delta: float | None = None,
    c: Spread = None,
    *,
    outputs: Iterable[Any] | None = None,
    target: Target | Mapping[Any, Target] | None = None,
    **options: Unpack[Keywords],
) -> Result | Results:
    """Estimate a sampler's mean μ within max(atol, eps·|μ|), except with probability delta.

    Give delta, a tolerance or a budget, and what you know about the draws X: a range, `kurtosis`, `sd`, `c`, or
    ``method="bernoulli"``. Any one is enough for a guarantee, and they can be combined.

    Parameters
    ----------
    sampler
        ``f(rng)``, ``f(rng, size)``, ``f(seed)``, ``f()``, ``f(size)``, a frozen SciPy distribution or
        a `Command`. A function may be a coroutine: `n_jobs` calls are then in flight at once, 8 by default.
        If it uses a client of your running event loop, await `approximate_async`.
    eps
        The relative error, strictly between 0 and 1.
    atol
        The absolute error. A mean near 0 needs it.
    delta
        The chance of a larger error, strictly between 0 and 1.
    c
        A bound on sd(X)/mean(X), or "estimate" to take one from a pilot run, with no guarantee.
    lower
        A least value of X, checked on every draw. It is 0 if you give `upper` without `sd` or `kurtosis`, and with
        `c` under "sequential". Alone it guarantees nothing.
    upper
        A greatest value of X, checked on every draw.
    sd
        A bound on the standard deviation.
    kurtosis
        A bound on E(X − μ)⁴/σ⁴, which is 3 for a normal law and at least 1 for any.
    threshold
        Also stop as soon as the interval excludes this number. The result's `side` says which way. A threshold of 0
        needs `atol`.
    quantile
        Estimate the least x with P(X <= x) >= this level, in place of the mean. It needs no bound. A list of levels,
        among which "mean" may stand, gives `Results` from the same draws.
    n_draws
        Make exactly this many draws, in place of a tolerance, and return the narrowest interval that they prove.
        With neither, the run goes on until `max_time`, `max_draws` or the outputs that have a tolerance end it.
    items
        A sequence or a DataFrame, for the mean score over just these items. They are taken in a random order, and none
        twice, by ``f(item)``, ``f(item, rng)`` or ``f(item, seed)``. A DataFrame's rows are passed as dicts. It needs
        a range, ``method="bernoulli"`` or a `Probability`. If the items run out, the answer is exact.
    method
        "psi", "catoni-giulini", "mean", "sequential", "bernoulli" or "clt", which proves nothing. The default
        is "psi" for `c` and `eps` alone, and else "sequential". The first three take no `atol` or `threshold`,
        "bernoulli" no bounds or `log`, and "clt" no `threshold`.
    one_sided
        "upper" or "lower", with `n_draws`: spend all of `delta` on that end. The other is the known bound, or infinite.
    target
        What to estimate in place of the mean: a `Mean`, `Quantile`, `Probability`, `Difference`, `Ratio`, `Sd`,
        `Shortfall` or `CappedMean`. Each says what its bounds are about. A mapping from names to targets gives
        `Results` from the same draws, and each argument above but `delta` and `n_draws` can then be a mapping from
        name. `outputs` and `quantile` are short forms of it.
    outputs
        The keys or positions to take from a draw of several numbers. The call then returns `Results`, and each
        argument above but `delta` can be a mapping from output.
    joint
        Split `delta` among the outputs or targets, so that all the intervals hold at once.
    log
        The sampler returns ln X, and `lower`, `upper` and `threshold` are logarithms too. The target is still
        the mean of X. It takes no `atol` or `sd`.
    seed
        An int, a SeedSequence, a Generator, or None for fresh entropy. One seed gives one result, on any workers.
    n_jobs
        "auto" follows an enclosing ``joblib.parallel_config``, or else starts in this process and moves
        to all cores once that pays. An int or None means what it does in joblib.
    executor
        A ``concurrent.futures.Executor`` to use in place of joblib's backend, with `n_jobs` tasks at once.
    audit
        False makes no draw twice. By default a few are, to check that the workers' draws are the sampler's.
    vectorized
        Overrides what the signature says about a `size` parameter.
    batch_size
        How many draws a vectorised sampler is asked for in each call. For a scalar one, 1 lets any number of
        workers share the draws one by one.
    max_seed
        The largest seed that an ``f(seed)`` or a `Command` is given. No two calls get the same one, and a run that
        needs more is refused.
    max_draws
        A budget of draws. A run that hits it warns, and returns a wider interval.
    max_time
        The same, in seconds.
    retries
        How many times a call that raises, or a program that fails, is made again with the same random numbers.
        A client's own timeout counts as one at `draw_timeout` does.
    retry_on
        Only these classes of error are retried. It may also be a function of the error that returns false, true, or
        the seconds to wait. It needs `retries`, and a call that overruns `draw_timeout` comes as a TimeoutError.
    max_rate
        At most this many calls start in a second, over all workers and samplers, with retries and the audit's calls.
    draw_timeout
        The seconds after which a call is ended, or else abandoned. That counts as a failure.
    checkpoint
        A file to which the run saves as it goes, and from which it resumes.
    keep
        True puts the draws into the result's `draws`. A path also adds them to a CSV file, from which the run
        resumes, and from which a later question about the same sampler takes every draw that it can.
    checkpoint_key
        Names the sampler's version, and then alone decides whether a checkpoint or kept draws belong to it.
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
    >>> result = approximate(lambda rng: rng.exponential(2.0), eps=0.05, delta=1e-6, c=1.0, seed=1)
    >>> result.n_draws, result.interval[0] < 2 < result.interval[1]
    (11666, True)
    >>> approximate(lambda rng: rng.normal(0.5), atol=0.1, delta=0.01, kurtosis=4, threshold=0, seed=1).side
    'above'
    """
    given = with_defaults("approximate", options, eps=eps, delta=delta, c=c)
    settings = settings_from(given)
    request = request_for(sampler, asked_of_one(given, outputs, target), settings)
    answer = execute(Call.of({None: request}, settings, given, is_sweep=False))
    result: Result | Results = delivered(answer, answer.results[None])
    return result


list_in_signature(approximate)
