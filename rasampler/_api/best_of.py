"""The public function that picks the best of several samplers."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .._driver.race_referee import RaceReferee
from .._kept.store import MOST_NUMBERS
from .._notes import Note, refusal
from .._numbers import MissingArgument, flag, one_of, positive, probability
from .._report.choice import NOT_ALL_GUARANTEED, Choice
from .._report.result import with_details
from .._report.results import Results
from .._rules.methods import METHODS
from .._rules.race import Race, RaceTerms
from .._targets.versus import COMMON_BOUNDS
from .asked import asked_of
from .call import Call
from .execution import Answer, delivered, execute
from .for_each import for_each, naming
from .keywords import refuse_others, with_defaults
from .lockstep import saved_as_kept_draws, with_a_call_for_each_draw
from .requests import by_key, request_for, settings_from

MOST_SAMPLERS = 10_000


def best_of(
    samplers: Mapping[Any, Any] | Iterable[Any],
    atol: float | None = None,
    delta: float | None = None,
    *,
    minimize: bool = False,
    paired: bool = False,
    **options: Any,
) -> Choice:
    """Pick a sampler whose mean is within `atol` of the best one, except with probability delta.

    Parameters
    ----------
    samplers
        A mapping or a sequence of from 2 to 10,000 samplers.
    minimize
        The least mean is the best, and not the greatest.
    paired
        Give every sampler the same random numbers in each draw. `kurtosis` must then bound their differences too.
    options
        A range, `sd` or `kurtosis`, for all or for each; or the method "bernoulli" or "clt"; and the options of
        `approximate_many` for how to run. `max_draws` is for each sampler.

    Examples
    --------
    >>> designs = {"a": lambda rng: rng.normal(1, 1), "b": lambda rng: rng.normal(2, 1)}
    >>> best_of(designs, atol=0.2, delta=0.05, sd=1, seed=1).key
    'b'
    """
    refuse_others("best_of", "best", options, "it compares single means, to within atol")
    if atol is None or delta is None:
        raise MissingArgument(Note("Give <atol>, the largest difference that does not matter to you, and <delta>."))
    atol = positive("atol", atol)
    delta = probability("delta", delta)
    keyed = by_key(samplers)
    if not 2 <= len(keyed) <= MOST_SAMPLERS:
        raise ValueError(f"Give from 2 to {MOST_SAMPLERS:,} samplers to choose among, not {len(keyed):,}.")
    given = with_defaults("best_of", options, delta=delta / len(keyed))
    if flag("paired", paired):
        given = with_a_call_for_each_draw(given)
    method = METHODS[one_of("method", given["method"] or "sequential", METHODS)]
    if method.size or (method.needs and all(given.get(name) is None for name in method.needs)):
        raise refusal(f'{COMMON_BOUNDS} For an answer with no guarantee, use <method="clt">.')
    given = saved_as_kept_draws(given)
    settings = settings_from(given)
    requests = {}
    for key, own in for_each(given, keyed, "sampler's key").items():
        with naming("Sampler", key):
            requests[key] = replace(request_for(keyed[key], asked_of(own), settings, follows=True), is_raced=True)
    goals = [request.questions[0].goal for request in requests.values()]
    scale = -atol if flag("minimize", minimize) else atol
    terms = RaceTerms.of(goals, scale, delta, goals[0].max_draws or MOST_NUMBERS, is_paired=paired)
    if not terms.has_a_common_bound:
        raise refusal(COMMON_BOUNDS)
    call = Call.of(requests, settings, given, is_sweep=True)
    answer = execute(replace(call, is_paired=paired, referee=functools.partial(RaceReferee, terms)))
    assert isinstance(answer.referee, RaceReferee)
    assumed = "the bound on kurtosis for each difference too" if paired and given["kurtosis"] is not None else ""
    choice: Choice = delivered(answer, _choice(answer, answer.referee.race, assumed))
    return choice


def _choice(answer: Answer, race: Race, assumed: str) -> Choice:
    terms = race.terms
    keys = list(answer.results)
    # The caller thinks in atol, so each error is told as a distance.
    results = Results({key: with_details(result, absolute=True) for key, result in answer.results.items()})
    status = "complete" if race.is_won else "max_draws" if not len(race.drawing) else answer.ending
    ends = {key: sorted(end / terms.scale for end in result.interval) for key, result in results.items()}
    best_low = max(low for low, _ in ends.values())
    notes: list[str] = []
    if not race.is_won:
        cause = {"max_draws": "<max_draws>", "max_time": "<max_time>"}.get(status, "An interrupt")
        notes.append(
            Note(f"{cause} ended the race before the leader had beaten {len(race.contending) - 1:,} of the others.")
        )
        answer.warnings += notes
    if not all(result.guaranteed for result in results.values()):
        notes.append(NOT_ALL_GUARANTEED)
    return Choice(
        keys[race.leader],
        results,
        [key for key, (_, high) in ends.items() if high >= best_low],
        abs(terms.scale),
        terms.delta,
        sum(result.n_draws for result in results.values()),
        status,
        not notes,
        tuple(notes),
        answer.seed,
        race.paths,
        terms.scale < 0,
        assumed,
    )
