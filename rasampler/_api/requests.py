"""From the caller's arguments to what the driver is asked, with a question for each target."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from .._driver.request import Request, Settings, refuse_out_of_reach
from .._notes import refusal
from .._numbers import flag, positive, whole_number
from .._options import Options
from .._sampling.forms import Form, form_of
from .._sampling.items import Items
from .._sampling.layout import ItemLayout, Layout
from .._sampling.task import RetryPolicy
from . import arguments as check
from .asked import Asked, asked_of, listed_outputs, shared_delta, with_delta
from .goals import question_for_run
from .items import checked_items

_MOST_RETRIES, _LONGEST_TIMEOUT = 10**6, 10**8  # a timer takes no more seconds on some systems


def settings_from(given: Options) -> Settings:
    retries = whole_number("retries", given["retries"] or 0, 0, _MOST_RETRIES)
    return Settings(
        check.jobs(given["n_jobs"]),
        check.executor(given["executor"], given["n_jobs"]),
        check.seconds("max_time", given["max_time"]),
        flag("progress", given["progress"], optional=True),
        flag("audit", given["audit"]),
        RetryPolicy(
            retries,
            check.seconds("draw_timeout", given["draw_timeout"], _LONGEST_TIMEOUT),
            check.retry_on(given["retry_on"], retries),
        ),
        None if given["max_rate"] is None else max(positive("max_rate", given["max_rate"]), 1 / _LONGEST_TIMEOUT),
    )


def by_key(samplers: Any) -> dict[Any, Any]:
    if isinstance(samplers, Mapping):
        return dict(samplers)
    if isinstance(samplers, (str, bytes, set, frozenset)) or not isinstance(samplers, Iterable):
        raise TypeError(
            f"samplers must be a sequence or a mapping, not of type {type(samplers).__name__}. "
            f"For one sampler, use approximate."
        )
    return dict(enumerate(samplers))


def asked_of_one(given: Options, outputs: Any, target: Any) -> list[Asked]:
    """Return what is asked of a call's only sampler, with each question's share of delta."""
    asked = asked_of(given, listed_outputs(outputs), target)
    delta = shared_delta(given, len(asked))
    if given["joint"] and asked[0].noun is None:
        raise ValueError("joint splits delta among several outputs, but there are none. Give outputs, or leave it out.")
    return with_delta(asked, delta)


def form_and_layout(sampler: Any, given: Options, items: Items | None) -> tuple[Form, Layout]:
    vectorized = flag("vectorized", given["vectorized"], optional=True)
    if items is not None and (vectorized or given["batch_size"] not in (None, 1)):
        raise refusal("<items> are scored one in each call, so they take no <vectorized=True> or <batch_size>.")
    form = form_of(sampler, vectorized, takes_items=items is not None)
    layout = check.layout_for(form, given["batch_size"], given["max_seed"])
    return form, layout if items is None else ItemLayout(False, 1, layout.max_seed, len(items), items.digest)


def request_for(sampler: Any, asked: list[Asked], settings: Settings, *, follows: bool = False) -> Request:
    """`follows` says that something else will end a run with no tolerance."""
    given = asked[0].given  # the options for how to run are the same in each
    items = checked_items(given)
    form, layout = form_and_layout(sampler, given, items)
    follows |= any(each.given["eps"] is not None or each.given["atol"] is not None for each in asked)
    kept_columns = len({pick for each in asked for pick in each.target.picks}) if check.keep(given["keep"]) else 0
    questions = []
    for each in asked:
        with each.naming():
            questions.append(
                question_for_run(each, timed=settings.max_time is not None, layout=layout, follows=follows)
            )
            refuse_out_of_reach(questions[-1], form, layout, kept_columns)
    return Request(form, layout, tuple(questions), given["vectorized"], settings.retry, items)
