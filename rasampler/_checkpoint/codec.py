"""Live objects as plain JSON, and back, as the schema says."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from . import schema_draws, schema_rules, schema_run, schema_sequential

# Only these types are ever built from a file.
ENTRIES = [*schema_draws.ENTRIES, *schema_rules.ENTRIES, *schema_sequential.ENTRIES, *schema_run.ENTRIES]
_BY_TAG = {entry.tag: entry for entry in ENTRIES}
_BY_CLASS = {entry.live: entry for entry in ENTRIES}
_ARRAYS = {"floats": "<f8", "ints": "<i8"}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        tag = "floats" if value.dtype.kind == "f" else "ints"
        data = base64.b64encode(value.astype(_ARRAYS[tag]).tobytes()).decode()
        return {"type": tag, "shape": list(value.shape), "data": data}
    if entry := _BY_CLASS.get(type(value)):
        return {"type": entry.tag, **{name: encode(getattr(value, live)) for name, live in entry.fields.items()}}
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
    entry = _BY_TAG[tag]
    return entry.live(**{live: decode(value[name]) for name, live in entry.fields.items()})
