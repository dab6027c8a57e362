"""The checks of `items`, and of what is asked about them."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from .._audit.item_digest import digest_of_items
from .._estimator.item_score import ItemScore
from .._notes import Note, refusal
from .._options import Options
from .._rules.items import over_items
from .._rules.methods import METHODS
from .._sampling.items import Items
from .._targets.target import Proof, Setting
from . import arguments as check
from .asked import Asked

_LARGEST = 1e280  # so that the sum of all the scores fits a float
_RANGE = 'Give <lower> and <upper>, between which every score lies, or <method="bernoulli"> if each is 0 or 1.'


def checked_items(options: Options) -> Items | None:
    if (given := options.get("items")) is None or isinstance(given, Items):
        return given
    if isinstance(given, (str, bytes, Mapping, set, frozenset, int)):
        raise TypeError(f"items must be a sequence or a DataFrame, not {reprlib.repr(given)}. Give a list of them.")
    if not (hasattr(given, "__len__") and hasattr(given, "__getitem__")):
        raise TypeError(
            f"items are taken in a random order, so they must be a sequence or a DataFrame, and not of type "
            f"{type(given).__name__}. Give list(items)."
        )
    if not len(given):
        raise refusal("<items> is empty, so it has no mean. Give at least one item.")
    is_stored = options.get("checkpoint") is not None or isinstance(check.keep(options.get("keep")), Path)
    return Items(given, digest_of_items(Items(given)) if is_stored else None)


def proof_over_items(asked: Asked, count: int, setting: Setting) -> Proof:
    """Only a range serves, since the items that are left need not keep any other bound of the whole set's."""
    given = asked.given
    for name in (name for name in ("c", "sd", "kurtosis", "log") if given.get(name) not in (None, False)):
        raise refusal(f"<items> takes no <{name}>: a range is the only bound that every part of a set keeps. {_RANGE}")
    if given.get("method") in METHODS and not METHODS[str(given["method"])].is_proven:
        raise refusal(f'<items> takes no <method="{given["method"]}">, which is for independent draws. {_RANGE}')
    if not asked.target.is_a_mean:
        raise ValueError(
            Note("<items> is for means and probabilities, and not for the ")
            + asked.target.description
            + ". Score every item, and work it out from all the scores."
        )
    if "upper" in asked.target.takes and given.get("upper") is None and given.get("method") != "bernoulli":
        raise refusal(f"No method can promise an accuracy for <items> without a range. {_RANGE}")
    proof = asked.target.proof(given, replace(setting, is_relative_only=False))
    if any(end is not None and abs(float(end)) > _LARGEST for end in (proof.goal.lower, proof.goal.upper)):
        raise refusal(f"With <items>, the range must lie within ±{_LARGEST:g}. Rescale the scores.")
    return Proof(
        replace(proof.goal, score=ItemScore(count, asked.target.is_difference)), over_items(proof.method), proof.columns
    )
