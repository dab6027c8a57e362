"""A rule's state as format 1 stored it, in the present format."""

from __future__ import annotations

from typing import Any


def migrated_state(state: dict[str, Any]) -> dict[str, Any]:
    """Take and return plain JSON: a tally, or the state of bernoulli, of sequential or of a pilot."""
    return state
