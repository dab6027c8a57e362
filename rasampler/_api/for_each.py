"""Options that are one value for all, or one for each output, target or sampler."""

from __future__ import annotations

import contextlib
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, cast

from .._errors import CheckpointError
from .._notes import message_of
from .._options import BY_KEY, Options


class WrongShape(TypeError, ValueError):
    """Several values are the wrong type for one number, and a combination with no meaning."""


def is_for_each(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes)) and getattr(value, "ndim", 1) > 0


def for_each(given: Options, keys: Collection[Any], kind: str, names: Iterable[str] = BY_KEY) -> dict[Any, Options]:
    """Return the arguments for each key. A mapping that leaves a key out does not give it that option."""
    mappings = {
        name: values_for_each(name, given.get(name), keys, kind) for name in names if is_for_each(given.get(name))
    }
    return {key: cast(Options, {**given, **{name: each[key] for name, each in mappings.items()}}) for key in keys}


def values_for_each(name: str, value: Any, keys: Collection[Any], kind: str) -> dict[Any, Any]:
    """Return one argument's value for each key, which is None where a mapping leaves the key out."""
    if not is_for_each(value):
        return dict.fromkeys(keys, value)
    if not isinstance(value, Mapping):
        if len(values := list(value)) != len(keys):
            many = f"{kind}s" if kind in ("output", "target") else "samplers"
            raise WrongShape(f"{name} has {len(values)} values for {len(keys)} {many}. Give one, or one for each.")
        return dict(zip(keys, values, strict=True))
    for key in (key for key in value if key not in keys):
        raise ValueError(
            f"{name} has an entry for {key!r}, which is no {kind}. Choose from {reprlib.repr(list(keys))}."
        )
    return {key: value.get(key) for key in keys}


@contextlib.contextmanager
def naming(kind: str, key: Any) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, CheckpointError) as error:
        error.args = (f"{kind} {key!r}: " + message_of(error),)
        raise
