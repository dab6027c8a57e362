"""What a call asks of one sampler: its targets, each with its own options. `outputs` and `quantile` are short forms."""

from __future__ import annotations

import contextlib
import itertools
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from .._keys import key_text
from .._notes import Note, refusal
from .._numbers import flag, one_of, probability
from .._options import BOUNDS, BY_KEY, Options
from .._rules.methods import METHODS
from .._sampling.outputs import WHOLE
from .._targets.mean import Mean
from .._targets.quantile import Quantile
from .._targets.table import METHOD_NAMES
from .._targets.target import Target
from .for_each import WrongShape, for_each, is_for_each, naming

MOST_RESULTS = 1000


@dataclass(frozen=True)
class Asked:
    """A question whose options have yet to be checked."""

    target: Target
    given: Options
    key: Any = None  # of its result
    noun: str | None = None  # "Output", "Level" or "Target", for its key in a message; None if it is the only result
    is_named: bool = False  # the caller gave `target`

    @property
    def stored_name(self) -> str | None:
        return None if self.noun is None else key_text(self.key)

    def naming(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext() if self.noun is None else naming(self.noun, self.key)


def asked_of(given: Options, outputs: list[Any] | None = None, target: Any = None) -> list[Asked]:
    """`outputs` come from `listed_outputs`. Each target keeps the bounds that it takes, and refuses any other."""
    if target is None:
        asked = _short_forms(given, outputs)
    elif outputs is not None or given.get("quantile") is not None:
        other = "<quantile>" if outputs is None else "<outputs>"
        raise refusal(f"<target> and {other} are two ways to say what you want. Give <target> alone.")
    else:
        asked = _named_targets(given, target)
    if len(asked) > MOST_RESULTS:
        raise ValueError(f"A run can have at most {MOST_RESULTS:,} results, but this one comes to {len(asked):,}.")
    asked = _without_bounds_for_others(asked, given)
    for each in asked:
        with each.naming():
            _refuse_what_it_cannot_use(each)
    return asked


def shared_delta(given: Options, intervals: int) -> Any:
    if not flag("joint", given.get("joint", False)) or given.get("delta") is None:
        return given.get("delta")
    return probability("delta", given["delta"]) / max(intervals, 1)


def with_delta(asked: list[Asked], delta: Any) -> list[Asked]:
    return [replace(each, given=each.given | {"delta": delta}) for each in asked]


def listed_outputs(outputs: Any) -> list[Any] | None:
    if outputs is None:
        return None
    if isinstance(outputs, (set, frozenset, bytes)) or not isinstance(outputs, Iterable):
        hint = f" For the first {outputs}, write range({outputs})." if isinstance(outputs, int) else ""
        raise TypeError(f"outputs must list keys or positions, in order, not {reprlib.repr(outputs)}.{hint}")
    names = [outputs] if isinstance(outputs, str) else list(itertools.islice(outputs, MOST_RESULTS + 1))
    if not names:
        raise ValueError("outputs is empty. Name at least one, or leave it out if the sampler returns one number.")
    if len(names) > MOST_RESULTS:
        raise ValueError(
            f"A run can have at most {MOST_RESULTS:,} outputs, and more were given. "
            f"Make several runs with the same seed, each with some of them."
        )
    if any(isinstance(name, Target) for name in names):
        raise TypeError("outputs lists keys or positions. For targets, give target a mapping from names to them.")
    _refuse_repeats("Output", names, "It is listed twice in outputs. List it once.")
    return names


def _refuse_repeats(noun: str, keys: Iterable[Any], problem: str) -> None:
    texts = set()
    for key in keys:
        with naming(noun, key):
            hash(key)
            if (text := key_text(key)) in texts:
                raise ValueError(problem)
        texts.add(text)


def _named_targets(given: Options, target: Any) -> list[Asked]:
    if isinstance(target, Target):
        _refuse_mappings(given, BY_KEY, "there is one target. Give one value, or a mapping of targets.")
        return [Asked(target, given, is_named=True)]
    if not isinstance(target, Mapping) or not target:
        raise TypeError(
            f'target must be one such as rasampler.Quantile(0.95, "wait"), or a mapping from names to those, '
            f"not {reprlib.repr(target)}."
        )
    for key, each in target.items():
        if not isinstance(each, Target):
            raise TypeError(f'Target {key!r} must be one such as rasampler.Mean("wait"), not {reprlib.repr(each)}.')
    _refuse_repeats("Target", target, "Its key reads the same as an earlier one. Give it another.")
    if len({pick is WHOLE for each in target.values() for pick in each.picks}) > 1:
        raise ValueError(
            "One target takes the draw as one number, and another takes an output of it. Name each output."
        )
    return [Asked(target[key], own, key, "Target", True) for key, own in for_each(given, target, "target").items()]


def _short_forms(given: Options, outputs: list[Any] | None) -> list[Asked]:
    levels = given.get("quantile")
    if outputs is None and (isinstance(levels, Mapping) or not is_for_each(levels)):
        _refuse_mappings(given, (*BY_KEY, "quantile"), "there are no outputs. Give outputs, or one value.")
        return [Asked(_target_at(levels, None), given)]
    if outputs is None:
        by_level = for_each(given, _listed_levels(levels), "level")
        return [_short_form(level, None, own, level, "Level") for level, own in by_level.items()]
    asked = []
    by_key = (*BY_KEY, "quantile") if isinstance(levels, Mapping) else BY_KEY
    for output, own in for_each(given, outputs, "output", by_key).items():
        if is_for_each(own_levels := own.get("quantile")):
            asked += [
                _short_form(level, output, own, (output, level), "Output") for level in _listed_levels(own_levels)
            ]
        else:
            asked.append(_short_form(own_levels, output, own, output, "Output"))
    return asked


def _short_form(level: Any, output: Any, given: Options, key: Any, noun: str) -> Asked:
    with naming(noun, key):
        return Asked(_target_at(level, output), given, key, noun)


def _target_at(level: Any, output: Any) -> Target:
    is_mean = level is None or (isinstance(level, str) and level == "mean")
    return Mean(output) if is_mean else Quantile(probability("quantile", level), output)


def _listed_levels(levels: Any) -> list[Any]:
    listed = [level.item() if hasattr(level, "item") else level for level in levels]
    if not listed or any(map(is_for_each, listed)) or len(set(listed)) < len(listed):
        raise ValueError(f"quantile must list at least one level, and each once, not {listed!r}.")
    return listed


def _refuse_mappings(given: Options, options: Iterable[str], why: str) -> None:
    for option in (option for option in options if isinstance(given.get(option), Mapping)):
        raise WrongShape(f"{option} is a mapping, but {why}")


def _without_bounds_for_others(asked: list[Asked], given: Options) -> list[Asked]:
    """A bound or a method that was given for several targets at once is for those of them that take it."""

    def given_for(each: Asked, option: str) -> Any:
        if not is_for_each(given.get(option)):
            return None
        return each.key if each.is_named else each.target.picks

    options = (*BOUNDS, "method")
    used = {(option, given_for(each, option)) for each in asked for option in options if _takes(each, option)}
    kept = []
    for each in asked:
        others = [
            option for option in options if not _takes(each, option) and (option, given_for(each, option)) in used
        ]
        kept.append(replace(each, given=cast(Options, {**each.given, **dict.fromkeys(others)})))
    return kept


def _takes(asked: Asked, option: str) -> bool:
    if option != "method":
        return option in asked.target.takes
    method, methods = asked.given.get("method"), asked.target.methods
    if method is None or methods is None:
        return True
    # The short form `quantile` has always refused clt.
    return one_of("method", method, METHOD_NAMES) in methods and (asked.is_named or method not in METHODS)


def _refuse_what_it_cannot_use(asked: Asked) -> None:
    target, given = asked.target, asked.given
    what = f"the {target.description}" if asked.is_named else Note("<quantile>")
    for name in (name for name in BOUNDS if given.get(name) is not None and not _takes(asked, name)):
        raise ValueError(Note(f"<{name}> means nothing for ") + what + Note(f", which {target.needs}. Leave it out."))
    if not _takes(asked, "method"):
        start = Note(f'<method="{given["method"]}"> is for a mean, and ')
        raise ValueError(start + what + " has a method of its own. Leave it out.")
    if flag("log", given.get("log", False)) and "log" not in target.takes:
        raise ValueError(Note("") + what + Note(f" takes no <log=True>: {target.why_no_log}."))
    if isinstance(method := given.get("method"), str) and method == Quantile.name and target.methods is None:
        raise refusal('<method="quantile"> needs a level, as in <quantile=0.95>. Give that, and no method.')
