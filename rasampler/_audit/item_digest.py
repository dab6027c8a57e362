"""A short mark of a set of items, by which a resume can tell that they have changed."""

from __future__ import annotations

import json

from .._sampling.items import Items
from .digests import UNKNOWN, Digester, digest_of

_AT_ONCE = 1000


def digest_of_items(items: Items) -> str | None:
    """Return None if they have none. Stored runs hold the digest, so it must never change."""
    marks = []
    for start in range(0, len(items), _AT_ONCE):
        some = items.at(range(start, min(start + _AT_ONCE, len(items))))
        try:
            # Plain data is quick in this way, and the same under any version of any library.
            marks.append(digest_of(json.dumps(some, sort_keys=True).encode()))
        except (TypeError, ValueError, RecursionError):
            if UNKNOWN in (mark := Digester().hash(some, ())):
                return None
            marks.append(mark)
    return digest_of("".join(marks).encode())
