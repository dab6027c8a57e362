"""The public function that picks the best of several samplers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._kept.store import MOST_NUMBERS
from .._keys import key_text
from .._notes import Note, refusal
from .._numbers import MissingArgument, flag, one_of, positive, probability
from .._options import OPTIONS, taken_by
from .._report.choice import Choice
from .._report.result import with_details
from .._report.results import Results
from .._rules.methods import METHODS
from .._rules.race import Race, RaceTerms
from .._sampling.seeds import seed_as_int, seed_for_key
from . import arguments as check
from .asked import asked_of
from .call import Answer, Call, delivered, execute
from .for_each import for_each, naming
from .keywords import with_defaults
from .requests import by_key, request_for, settings_from

MOST_SAMPLERS = 10_000
_REFUSED = ("outputs", "target", *(name for name in OPTIONS if name not in taken_by("best")))
_CHOICES = 'Give every sampler one kind of bound: a range, <sd>, <kurtosis> or <method="bernoulli">.'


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
    for name in _REFUSED:
        if (value := options.pop(name, None)) is not None and value is not False:
            raise ValueError(f"best_of takes no {name}: it compares single means, to within atol. Leave it out.")
    if atol is None or delta is None:
        raise MissingArgument(Note("Give <atol>, the largest difference that does not matter to you, and <delta>."))
    atol = positive("atol", atol)
    delta = probability("delta", delta)
    keyed = by_key(samplers)
    if not 2 <= len(keyed) <= MOST_SAMPLERS:
        raise ValueError(f"Give from 2 to {MOST_SAMPLERS:,} samplers to choose among, not {len(keyed):,}.")
    given = with_defaults("best_of", options, delta=delta / len(keyed))
    if flag("paired", paired):
        if given["batch_size"] not in (None, 1):
            raise refusal(
                "<paired=True> gives each draw a call of its own, so it takes no <batch_size>. Leave one out."
            )
        given["batch_size"] = 1
    method = METHODS[one_of("method", given["method"] or "sequential", METHODS)]
    if method.size or (method.needs and all(given.get(name) is None for name in method.needs)):
        raise refusal(f'{_CHOICES} For an answer with no guarantee, use <method="clt">.')
    # The bets read the draws themselves, so a race is saved as kept draws.
    if not isinstance(check.keep(given["keep"]), Path):
        given["keep"] = check.path("checkpoint", given["checkpoint"]) or True
        given["checkpoint"] = None
    settings = settings_from(given)
    requests = {}
    for key, own in for_each(given, keyed, "sampler's key").items():
        with naming("Sampler", key):
            requests[key] = replace(request_for(keyed[key], asked_of(own), settings, follows=True), is_raced=True)
    goals = [request.questions[0].goal for request in requests.values()]
    scale = -atol if flag("minimize", minimize) else atol
    terms = RaceTerms.of(goals, scale, delta, goals[0].max_draws or MOST_NUMBERS, is_paired=paired)
    if not terms.has_a_common_bound:
        raise refusal(_CHOICES)
    seed = seed_as_int(given["seed"])
    call = Call.of(requests, settings, given, is_sweep=True)
    answer = execute(
        replace(call, race=terms, unseeded_base=seed, seed=given["seed"] if given["seed"] is None else seed)
    )
    assert answer.race is not None
    assumed = "the bound on kurtosis for each difference too" if paired and given["kurtosis"] is not None else ""
    choice: Choice = delivered(answer, _choice(answer, answer.race, seed, assumed))
    return choice


def _choice(answer: Answer, race: Race, seed: int, assumed: str) -> Choice:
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
        notes.append("Not every sampler's result is guaranteed, so the choice is not: see their notes.")
    is_repeated = all(
        each.seed == (seed if terms.is_paired else seed_for_key(seed, key_text(key))) for key, each in results.items()
    )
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
        seed if is_repeated else None,
        race.paths,
        terms.scale < 0,
        assumed,
    )
