"""What is asked of one sampler: for each output its mean, or its quantiles at some levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._sampling.outputs import WHOLE
from .for_each import FOR_EACH, WrongShape, for_each, is_for_each
from .keys import key_text

MOST_OUTPUTS = 1000
_FOR_A_MEAN = ("c", "sd", "kurtosis", "method")


@dataclass(frozen=True)
class Question:
    given: Mapping[str, Any]
    key: Any = None  # of its result
    stored_name: str | None = None  # None if the call returns one result
    pick: Any = WHOLE  # the output that it is about


def questions_of(given: Mapping[str, Any], names: Mapping[Any, str] | None) -> list[Question]:
    levels = given.get("quantile")
    if names is None and (isinstance(levels, Mapping) or not is_for_each(levels)):
        for option in (option for option in (*FOR_EACH, "quantile") if isinstance(given.get(option), Mapping)):
            raise WrongShape(f"{option} is a mapping, but there are no outputs. Give outputs, or one value.")
        return [Question({**given, "quantile": _level(levels)})]
    if names is None:
        asked = [(level, WHOLE, own, level) for level, own in for_each(given, _listed(levels), "level").items()]
    else:
        asked = []
        for name, own in for_each(
            given, names, "output", (*FOR_EACH, *(["quantile"] if isinstance(levels, Mapping) else []))
        ).items():
            if is_for_each(own.get("quantile")):
                asked += [((name, level), name, own, level) for level in _listed(own["quantile"])]
            else:
                asked.append((name, name, own, own.get("quantile")))
    if len(asked) > MOST_OUTPUTS:
        raise ValueError(
            f"A run can have at most {MOST_OUTPUTS:,} results, but its outputs and levels come to {len(asked):,}."
        )
    with_mean = [pick for _, pick, _, level in asked if _level(level) is None]
    questions = []
    for key, pick, own, level in asked:
        # A bound is for the means that it could be meant for. If there are none, the quantile refuses it.
        for_means = [
            name for name in _FOR_A_MEAN if (pick in with_mean if is_for_each(given[name]) and names else with_mean)
        ]
        own = {**own, "quantile": _level(level), **dict.fromkeys(for_means if _level(level) is not None else ())}
        questions.append(Question(own, key, key_text(key), pick))
    return questions


def _level(level: Any) -> Any:
    return None if isinstance(level, str) and level == "mean" else level


def _listed(levels: Any) -> list[Any]:
    listed = [level.item() if hasattr(level, "item") else level for level in levels]
    if not listed or any(map(is_for_each, listed)) or len(set(listed)) < len(listed):
        raise ValueError(f"quantile must list at least one level, and each once, not {listed!r}.")
    return listed
