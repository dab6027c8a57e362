"""The public function that finds the first of some ordered samplers to meet a limit."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .._driver.search_referee import SearchReferee, most_steps
from .._notes import Note, refusal
from .._numbers import MissingArgument, finite_number, positive, probability
from .._report.choice import NOT_ALL_GUARANTEED
from .._report.fields import Status
from .._report.first_choice import FirstChoice
from .._report.limit import Limit
from .._report.result import with_details
from .._report.results import Results
from .._targets.target import Target
from .asked import asked_of
from .best_of import MOST_SAMPLERS
from .call import Call
from .execution import Answer, delivered, execute
from .for_each import for_each, is_for_each, naming
from .items import checked_items
from .keywords import refuse_others, with_defaults
from .requests import by_key, request_for, settings_from


def first_to_meet(
    samplers: Mapping[Any, Any] | Iterable[Any],
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    atol: float | None = None,
    delta: float | None = None,
    target: Target | None = None,
    **options: Any,
) -> FirstChoice:
    """Find the first sampler whose target meets a limit, such as the fewest servers that keep the wait under 5.

    You vouch that the target only improves along the order. Then, except with probability delta, the choice meets the
    limit to within `atol`, and the one before it does not beat the limit by more than `atol`. A binary search tries
    about log₂ k of the k samplers, and the others are never called.

    Parameters
    ----------
    samplers
        A mapping or a sequence of up to 10,000 samplers, from the worst to the best.
    at_most, at_least
        The limit. Give one of the two.
    atol
        How far from the limit a target may be, and still be judged either way.
    target
        One target. The default is the mean of a draw that is one number.
    options
        The target's bounds and `method`, for all or for each; `quantile`; and the options of `approximate_many` for
        how to run. `max_draws` is for each sampler.

    Examples
    --------
    >>> waits = {servers: lambda rng, n=servers: rng.exponential(24 / n) for servers in range(1, 41)}
    >>> first_to_meet(waits, at_most=5.4, atol=0.25, delta=0.05, kurtosis=10, seed=1).key
    5
    """
    refuse_others("first_to_meet", "first", options, "it holds one target against a limit, to within atol")
    limit = _limit(at_most, at_least, atol)
    if delta is None:
        raise MissingArgument(Note("Give delta, the chance of a wrong choice that you accept, such as <delta=0.05>."))
    delta = probability("delta", delta)
    keyed = by_key(samplers)
    if not 1 <= len(keyed) <= MOST_SAMPLERS:
        raise ValueError(f"Give from 1 to {MOST_SAMPLERS:,} samplers to search among, not {len(keyed):,}.")
    if None in keyed:
        raise ValueError("The key None is the answer when no sampler meets the limit. Give that sampler another key.")
    if isinstance(target, Mapping) or is_for_each(options.get("quantile")):
        raise refusal("A search holds one number against its limit. Give one <target>, or one level for <quantile>.")
    given = with_defaults("first_to_meet", options, delta=delta / most_steps(len(keyed)), atol=limit.atol)
    given["items"] = checked_items(given)  # once, for all the samplers
    settings = settings_from(given)
    requests = {}
    for key, own in for_each(given, keyed, "sampler's key").items():
        with naming("Sampler", key):
            # The normal approximation may not stop at a threshold, so each of its steps goes on to atol.
            own = own | {"threshold": None if own["method"] == "clt" else limit.value}
            requests[key] = request_for(keyed[key], asked_of(own, None, target), settings)
    call = Call.of(requests, settings, given, is_sweep=True)
    answer = execute(replace(call, referee=functools.partial(SearchReferee, limit)))
    choice: FirstChoice = delivered(answer, _choice(answer, list(keyed), limit, delta))
    return choice


def _limit(at_most: Any, at_least: Any, atol: Any) -> Limit:
    if at_most is None and at_least is None:
        raise MissingArgument(Note("Give the limit that the target is to meet, as <at_most> or as <at_least>."))
    if at_most is not None and at_least is not None:
        raise refusal("<at_most> and <at_least> are two limits, and a search has one. Leave one of them out.")
    if atol is None:
        raise MissingArgument(
            Note("Give <atol>, the largest distance from the limit that does not matter to you, or a tie never ends.")
        )
    value = finite_number("at_least", at_least) if at_most is None else finite_number("at_most", at_most)
    return Limit(value, at_most is not None, positive("atol", atol))


def _choice(answer: Answer, keys: list[Any], limit: Limit, delta: float) -> FirstChoice:
    search = answer.referee
    assert isinstance(search, SearchReferee)
    results = Results({key: with_details(result, absolute=True) for key, result in answer.results.items()})
    answers = [*keys, None]
    status: Status = "complete"
    notes: list[str] = []
    # The claim rests on the choice and the sampler before it. The other steps only led to them.
    pair = keys[max(search.last - 1, 0) : search.last + 1]
    if search.first < search.last:
        status = answer.ending
        cause = "<max_time>" if status == "max_time" else "An interrupt"
        notes.append(Note(f"{cause} ended the search while {search.last - search.first + 1:,} answers were open."))
    elif unjudged := [key for key in pair if not limit.is_judged_by(results[key])]:
        status = results[unjudged[0]].status
        cause = "<max_draws> ended its run" if status == "max_draws" else "its interval cannot get any narrower"
        remedy = "Allow more draws, or give" if status == "max_draws" else "Give"
        notes.append(
            f"Sampler {unjudged[0]!r} could be on either side of the limit, and "
            + Note(f"{cause}. So the choice is not guaranteed. {remedy} a larger <atol>.")
        )
    notes += _contradiction(results, limit)
    answer.warnings += notes
    if not all(result.guaranteed for result in results.values()):
        notes.append(NOT_ALL_GUARANTEED)
    return FirstChoice(
        answers[search.last],
        results,
        _contenders(results, answers, limit),
        limit.atol,
        delta,
        sum(result.n_draws for result in results.values()),
        status,
        not notes,
        tuple(notes),
        answer.seed,
        limit,
        keys,
    )


def _contradiction(results: Results, limit: Limit) -> list[str]:
    for earlier, later in itertools.combinations(results, 2):
        if limit.is_worse(results[later], results[earlier]):
            return [
                f"The results contradict the order: sampler {later!r} comes after {earlier!r}, but its interval lies "
                f"{'above' if limit.is_upper else 'below'} that one's. So the choice is not guaranteed. List the "
                f"samplers from the worst to the best, or if they have no such order, estimate each of them."
            ]
    return []


def _contenders(results: Results, answers: list[Any], limit: Limit) -> list[Any]:
    """Return the answers that the intervals allow for the limit itself, with no tolerance."""
    sides = {place: limit.is_met_by(results[key]) for place, key in enumerate(answers) if key in results}
    first = max((place + 1 for place, is_met in sides.items() if is_met is False), default=0)
    last = min((place for place, is_met in sides.items() if is_met), default=len(answers) - 1)
    return answers[first : last + 1]
