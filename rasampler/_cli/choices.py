"""`rasampler best` and `rasampler first`: a choice among the samplers that they name."""

from __future__ import annotations

import argparse

from .. import best_of, first_to_meet
from .._report.choice import Choice
from .._report.first_choice import FirstChoice
from .loading import load_samplers
from .messages import live_notes
from .per_output import SAMPLERS, given_options, run_options
from .targets import target_arguments


def best(arguments: argparse.Namespace) -> Choice:
    samplers = load_samplers(arguments.samplers)
    options = given_options(arguments, list(samplers), SAMPLERS) | run_options(arguments)
    with live_notes():
        return best_of(samplers, minimize=arguments.minimize, paired=arguments.paired, **options)


def first(arguments: argparse.Namespace) -> FirstChoice:
    samplers = load_samplers(arguments.samplers)
    if arguments.target:
        target, options = target_arguments(arguments, positions=True, samplers=list(samplers))
    else:
        target, options = None, given_options(arguments, list(samplers), SAMPLERS)
    options |= run_options(arguments) | {"at_most": arguments.at_most, "at_least": arguments.at_least}
    with live_notes():
        return first_to_meet(samplers, target=target, **options)
