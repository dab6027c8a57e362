"""`rasampler run`: one sampler or program, or a sweep of samplers."""

from __future__ import annotations

import argparse
from typing import Any

from .. import approximate, approximate_many
from .._api.requests import by_key
from .loading import is_several, load_samplers, sampler_of, sampler_source
from .messages import live_notes
from .per_output import SAMPLERS, given_options, output_keys, run_options
from .targets import target_arguments, targets_by_key


def results(arguments: argparse.Namespace) -> Any:
    targets_by_key(arguments, positions=not arguments.program)  # so that a slip shows before a slow import
    if arguments.others:
        sampler_source(arguments)  # which refuses a program beside them
        return _sweep(arguments, load_samplers([arguments.sampler, *arguments.others]))
    sampler = sampler_of(arguments)
    if is_several(sampler):
        return _sweep(arguments, by_key(sampler))
    options = _options(arguments, None)
    if sampler is None:
        raise ValueError("There is no sampler. Name one, as in model.py:sampler, or end with -- and a program.")
    if arguments.joint and arguments.target and not isinstance(options["target"], dict):
        raise ValueError("--joint splits delta among several targets. Give --target again, or drop --joint.")
    if arguments.baseline is not None or arguments.paired:
        raise ValueError(
            f"{'--paired' if arguments.baseline is None else '--baseline'} is for several samplers. Name each, as in "
            f"model.py:today model.py:new, or name a dict of them. For programs, fill it with rasampler.Command."
        )
    with live_notes():
        return approximate(sampler, **options)


def _sweep(arguments: argparse.Namespace, samplers: dict[Any, Any]) -> Any:
    options = _options(arguments, list(samplers))
    baseline = next((key for key in samplers if str(key) == arguments.baseline), arguments.baseline)
    with live_notes():
        return approximate_many(samplers, baseline=baseline, paired=arguments.paired, **options)


def _options(arguments: argparse.Namespace, samplers: list[Any] | None) -> dict[str, Any]:
    """NAME=VALUE is for an output or a target if there are several, and else for one of the samplers."""
    positions = not arguments.program
    if arguments.target:
        target, options = target_arguments(arguments, positions=positions, samplers=samplers)
        return options | run_options(arguments) | {"target": target}
    outputs = output_keys(arguments.outputs, positions=positions)
    keys, source = (outputs, "--outputs") if outputs or samplers is None else (samplers, SAMPLERS)
    return given_options(arguments, keys, source) | run_options(arguments) | {"outputs": outputs}
