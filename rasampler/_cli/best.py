"""`rasampler best`: the samplers that it names, and the race among them."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any

from .. import best_of
from .._api.requests import by_key
from .._report.choice import Choice
from .loading import load_sampler
from .messages import live_notes
from .per_output import given_options


def choice(arguments: argparse.Namespace, run_options: dict[str, Any]) -> Choice:
    references = arguments.samplers
    names = [reference.rpartition(":")[2] for reference in references]
    samplers: Any = dict(
        zip(names if len(set(names)) == len(names) else references, map(load_sampler, references), strict=True)
    )
    if len(references) == 1 and isinstance(listed := samplers[names[0]], (Mapping, list, tuple)):
        samplers = by_key(listed)
    options = given_options(arguments, list(samplers), "the list of samplers") | run_options
    with live_notes():
        return best_of(samplers, minimize=arguments.minimize, paired=arguments.paired, **options)
