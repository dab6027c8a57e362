"""The options of a call whose samplers are paired or compared, draw by draw."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._notes import refusal
from .._numbers import flag
from .._options import Options
from .._sampling.forms import form_of
from . import arguments as check
from .asked import Asked
from .for_each import naming


def saved_as_kept_draws(given: Options) -> Options:
    """A referee reads the draws themselves, so a checkpoint has to be a folder of kept ones."""
    if isinstance(check.keep(given["keep"]), Path):
        return given
    return given | {"keep": check.path("checkpoint", given["checkpoint"]) or True, "checkpoint": None}


def with_a_call_for_each_draw(given: Options) -> Options:
    """Samplers that used one stream for several draws, at different rates, would have dependent differences."""
    if given["batch_size"] not in (None, 1):
        raise refusal("<paired=True> gives each draw a call of its own, so it takes no <batch_size>. Leave one out.")
    return given | {"batch_size": 1}


def with_common_random_numbers(
    samplers: Mapping[Any, Any], asked: Mapping[Any, list[Asked]], *, is_compared: bool
) -> dict[Any, list[Asked]]:
    if any(each[0].given["items"] is not None for each in asked.values()):
        return dict(asked)  # one seed gives them one order, and each item has a call of its own
    paired = {}
    for key, sampler in samplers.items():
        with naming("Sampler", key):
            form = form_of(sampler, flag("vectorized", asked[key][0].given["vectorized"], optional=True))
            if not (form.takes("rng") or form.takes("seed")):
                raise refusal(
                    "<paired=True> gives every sampler the same random numbers, but this one takes no rng and no "
                    "seed. Give it one to draw from, which for a program is {seed}, or leave <paired> out."
                )
        # With no differences to keep independent, batches line up well enough and are far quicker.
        keeps_batches = form.takes("size") and not is_compared
        paired[key] = [
            each if keeps_batches else replace(each, given=with_a_call_for_each_draw(each.given)) for each in asked[key]
        ]
    return paired
