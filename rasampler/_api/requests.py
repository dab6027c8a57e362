"""From the caller's arguments to what the driver is asked, with a goal for each output."""

from __future__ import annotations

import contextlib
import itertools
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._driver.request import Output, Request, Settings, refuse_out_of_reach
from .._errors import CheckpointError
from .._notes import message_of
from .._sampling.forms import form_of
from .._sampling.task import RetryPolicy
from . import arguments as check
from .goals import goal_and_support
from .keys import key_text
from .questions import MOST_OUTPUTS, questions_of

_MOST_RETRIES, _LONGEST_TIMEOUT = 10**6, 10**8  # a timer takes no more seconds on some systems


def settings_from(given: Mapping[str, Any]) -> Settings:
    return Settings(
        check.jobs(given["n_jobs"]),
        check.executor(given["executor"], given["n_jobs"]),
        check.seconds("max_time", given["max_time"]),
        check.flag("progress", given["progress"], optional=True),
        check.flag("audit", given["audit"]),
        RetryPolicy(
            check.whole_number("retries", given["retries"] or 0, 0, _MOST_RETRIES),
            check.seconds("draw_timeout", given["draw_timeout"], _LONGEST_TIMEOUT),
        ),
    )


def output_names(outputs: Any) -> dict[Any, str] | None:
    """Return each output with the name that a checkpoint knows it by."""
    if outputs is None:
        return None
    if isinstance(outputs, (set, frozenset, bytes)) or not isinstance(outputs, Iterable):
        hint = f" For the first {outputs}, write range({outputs})." if isinstance(outputs, int) else ""
        raise TypeError(f"outputs must list keys or positions, in order, not {reprlib.repr(outputs)}.{hint}")
    names = [outputs] if isinstance(outputs, str) else list(itertools.islice(outputs, MOST_OUTPUTS + 1))
    if not names:
        raise ValueError("outputs is empty. Name at least one, or leave it out if the sampler returns one number.")
    if len(names) > MOST_OUTPUTS:
        raise ValueError(
            f"A run can have at most {MOST_OUTPUTS:,} outputs, and more were given. "
            f"Make several runs with the same seed, each with some of them."
        )
    texts: dict[str, Any] = {}
    for name in names:
        with naming("Output", name):
            hash(name)
            if (text := key_text(name)) in texts:
                raise ValueError("It is listed twice in outputs. List it once.")
        texts[text] = name
    return {name: text for text, name in texts.items()}


def shared_delta(given: Mapping[str, Any], intervals: int) -> Any:
    if not check.flag("joint", given["joint"]) or given["delta"] is None:
        return given["delta"]
    return check.probability("delta", given["delta"]) / max(intervals, 1)


def by_key(samplers: Any) -> dict[Any, Any]:
    if isinstance(samplers, Mapping):
        return dict(samplers)
    if isinstance(samplers, (str, bytes, set, frozenset)) or not isinstance(samplers, Iterable):
        raise TypeError(
            f"samplers must be a sequence or a mapping, not of type {type(samplers).__name__}. "
            f"For one sampler, use approximate."
        )
    return dict(enumerate(samplers))


def single_request(sampler: Any, given: Mapping[str, Any], outputs: Any, settings: Settings) -> Request:
    names = output_names(outputs)
    questions = questions_of(given, names)
    given = {**given, "delta": shared_delta(given, len(questions))}
    if given["joint"] and questions[0].stored_name is None:
        raise ValueError("joint splits delta among several outputs, but there are none. Give outputs, or leave it out.")
    return request_for(sampler, given, names, settings)


def request_for(
    sampler: Any, given: Mapping[str, Any], names: dict[Any, str] | None, settings: Settings, *, follows: bool = False
) -> Request:
    """`follows` says that something else will end a run with no tolerance."""
    form = form_of(sampler, check.flag("vectorized", given["vectorized"], optional=True))
    layout = check.layout_for(form, given["batch_size"], given["max_seed"])
    questions = questions_of(given, names)
    outputs = []
    follows |= any(each.given["eps"] is not None or each.given["atol"] is not None for each in questions)
    for each in questions:
        with naming("Output" if names else "Level", each.key) if each.stored_name else contextlib.nullcontext():
            goal, support = goal_and_support(
                each.given, timed=settings.max_time is not None, layout=layout, follows=follows
            )
            refuse_out_of_reach(goal, form, layout, len(names or [None]) * bool(check.keep(given["keep"])))
        outputs.append(
            Output(goal, support, each.key, each.stored_name, each.pick, names[each.pick] if names else None)
        )
    return Request(form, layout, tuple(outputs), given["vectorized"], settings.retry)


@contextlib.contextmanager
def naming(kind: str, key: Any) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, CheckpointError) as error:
        error.args = (f"{kind} {key!r}: " + message_of(error),)
        raise
