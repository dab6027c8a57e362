"""What the --target flags of a command ask for, as arguments for the library."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, cast

from .._api.asked import Asked, asked_of
from .._options import Options
from .._sampling.outputs import WHOLE
from .._targets.target import Target
from .per_output import SAMPLERS, given_options, options_of
from .target_text import named_target_in

_RIVALS = {
    "outputs": "name each output in a target, as in --target 'mean(wait)'",
    "column": "name each column in a target, as in --target 'mean(wait)'",
    "quantile": "write the level in a target, as in --target 'quantile(0.95, wait)'",
    "lam": "leave out one of them",
}


def refuse_rivals(arguments: argparse.Namespace) -> None:
    for flag, remedy in _RIVALS.items():
        if getattr(arguments, "target", None) and getattr(arguments, flag, None) is not None:
            raise ValueError(f"--target cannot be used with --{flag}: {remedy}.")


def targets_by_key(arguments: argparse.Namespace, *, positions: bool) -> dict[str, Target]:
    targets: dict[str, Target] = {}
    for name, target in (named_target_in(text, positions=positions) for text in arguments.target or ()):
        if (key := name or target.text) in targets:
            raise ValueError(
                f"--target has {key!r} twice. Leave one out, or give each a name of its own, as in "
                f"--target {'other=' + target.text!r}."
            )
        targets[key] = target
    return targets


def target_arguments(
    arguments: argparse.Namespace, *, positions: bool, samplers: Sequence[Any] | None = None
) -> tuple[Any, dict[str, Any]]:
    """Return the library's `target`, and the options that can be given by key. With one, `samplers` are the keys."""
    targets = targets_by_key(arguments, positions=positions)

    def as_key(name: str) -> str:
        """A target that is its own key may be spelled in any way that means the same."""
        with contextlib.suppress(ValueError):
            return name if name in targets else named_target_in(name, positions=positions)[1].text
        return name

    name, first = named_target_in(arguments.target[0], positions=positions)
    is_single = name is None and len(targets) == 1
    if is_single and samplers is not None:
        return first, given_options(arguments, samplers, SAMPLERS)
    options = given_options(arguments, list(targets), "--target", as_key)
    return (first, options_of(first.text, options)) if is_single else (targets, options)


def asked_by_targets(arguments: argparse.Namespace, *, positions: bool) -> list[Asked]:
    """Each has all of delta."""
    target, options = target_arguments(arguments, positions=positions)
    return asked_of(cast(Options, options | {"delta": arguments.delta, "log": arguments.log}), None, target)


def columns_of(target: Target) -> list[Any]:
    """Return what a target reads from a table, where None is the only column."""
    return [None if pick is WHOLE else pick for pick in target.picks]


def chooser_for(asked: Sequence[Asked]) -> str:
    """Say how a column is chosen, in words that can follow "with"."""
    if not asked[0].is_named:
        return "--column"
    target = asked[0].target
    names: dict[str, Any] = dict.fromkeys(target.output_fields, "NAME")
    return f"--target {dataclasses.replace(target, **names).text!r}"
