"""A run as format 1 stored it, in the present format."""

from __future__ import annotations

from typing import Any

from .format_1_rules import migrated_state


def migrated(run: dict[str, Any]) -> dict[str, Any]:
    return {**run, "state": migrated_state(run["state"])}
