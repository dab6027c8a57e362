"""A record as plain JSON, and back. The tags and the fields of these types are the checkpoint format."""

from __future__ import annotations

import base64
import dataclasses
from typing import Any

import numpy as np

from .._estimator.betting import Bet
from .._estimator.draws import Draws, Scaled
from .._estimator.histogram import Histogram
from .._estimator.summary import Body, Summary
from .._estimator.tally import Tally
from .._rules.bernoulli import BernoulliState
from .._rules.book import Round
from .._rules.pilot import PilotState
from .._rules.sequential import SequentialState
from .._sampling.layout import Layout
from .._sampling.repeats import BatchMark
from .._sampling.task import Witness
from .record import Record, Stretch

# Only these types are ever built from a file.
_TYPES: dict[str, type] = {
    "record": Record,
    "stretch": Stretch,
    "layout": Layout,
    "witness": Witness,
    "mark": BatchMark,
    "scaled": Scaled,
    "draws": Draws,
    "body": Body,
    "summary": Summary,
    "tally": Tally,
    "histogram": Histogram,
    "bet": Bet,
    "round": Round,
    "sequential": SequentialState,
    "bernoulli": BernoulliState,
    "pilot": PilotState,
}
_TAGS = {kind: tag for tag, kind in _TYPES.items()}
_ARRAYS = {"floats": "<f8", "ints": "<i8"}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        tag = "floats" if value.dtype.kind == "f" else "ints"
        data = base64.b64encode(value.astype(_ARRAYS[tag]).tobytes()).decode()
        return {"type": tag, "shape": list(value.shape), "data": data}
    if type(value) in _TAGS:
        fields = {f.name: encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"type": _TAGS[type(value)], **fields}
    if isinstance(value, dict):
        return {"type": "mapping", "items": value}
    return [encode(item) for item in value] if isinstance(value, list) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    tag = value["type"]
    if tag in _ARRAYS:
        array = np.frombuffer(base64.b64decode(value["data"]), _ARRAYS[tag]).reshape(value["shape"])
        return array.astype(array.dtype.newbyteorder("="))
    if tag == "mapping":
        return value["items"]
    return _TYPES[tag](**{name: decode(item) for name, item in value.items() if name != "type"})
