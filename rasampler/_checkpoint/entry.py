"""One kind of object in a checkpoint, and the live class that it converts to and from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """`tag` and the keys of `fields` are the format. `live` and the attribute names may change freely."""

    tag: str
    live: type
    fields: Mapping[str, str]  # from the name in the file to the attribute


def entry(tag: str, live: type, *alike: str, **renamed: str) -> Entry:
    """List a field in `alike` while its attribute has the file's name, and else as stored="attribute"."""
    return Entry(tag, live, {**{name: name for name in alike}, **renamed})
