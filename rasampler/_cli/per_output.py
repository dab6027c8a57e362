"""The names in --outputs, and options such as --upper that are one VALUE or several NAME=VALUE."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any

from .._files.item_files import read_items
from .._files.text import quoted
from .._options import BY_KEY, OPTIONS, flag_of
from .loading import opened
from .messages import say_notes

Key = str | int
SAMPLERS = "the list of samplers"  # as a source of keys
_NAME = r'\s*(?:"([^"]*)"|([^,]*?))\s*(?:,|\Z)'


def named(convert: Callable[[str], Any]) -> dict[str, Any]:
    """Return argparse's settings for an option that collects (name or None, value)."""

    def pair(text: str) -> tuple[str | None, Any]:
        name, equals, value = text.rpartition("=")
        return name if equals else None, convert(value)

    return {"type": pair, "action": "append"}


def output_keys(lists: Sequence[str] | None, *, positions: bool) -> list[Key] | None:
    """Split at commas. A name in double quotes is taken as it is, and with `positions` other digits are an int."""
    if lists is None:
        return None
    keys: list[Key] = []
    for in_quotes, plain in (found for text in lists for found in re.findall(_NAME, text) if any(found)):
        keys.append(in_quotes or (int(plain) if positions and re.fullmatch(r"-?[0-9]{1,18}", plain) else plain))
    if not keys:
        raise ValueError("--outputs names nothing. List the outputs, as in --outputs wait,utilisation.")
    return keys


def given_options(
    arguments: argparse.Namespace, keys: Sequence[Key] | None, source: str, as_key: Callable[[str], str] = str
) -> dict[str, Any]:
    """Return those of BY_KEY that were given: a value, or a dict by key. `source` is the flag that gives the keys."""
    options = {}
    for option in (*BY_KEY, "quantile"):
        values = {name and as_key(name): value for name, value in getattr(arguments, option, None) or []}
        for name in values:
            if name is not None and name not in map(str, keys or []):
                known = f"{source} has only {', '.join(map(str, keys))}" if keys else f"there is no {source}"
                raise ValueError(f"{flag_of(option)} has a value for {name!r}, but {known}. Name it there, or drop it.")
        if list(values) == [None]:
            options[option] = values[None]
        elif values:
            by_key = {key: values.get(str(key), values.get(None)) for key in keys or []}
            options[option] = {key: value for key, value in by_key.items() if value is not None}
    return options


def options_of(key: Key | None, options: dict[str, Any]) -> dict[str, Any]:
    chosen = {name: value.get(key) if isinstance(value, dict) else value for name, value in options.items()}
    return {name: value for name, value in chosen.items() if value is not None}


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that this command has a flag for, but for those that can be given by key."""
    names = (name for name, option in OPTIONS.items() if not option.is_by_key and name != "quantile")
    options = {name: getattr(arguments, name) for name in names if name in arguments}
    if options.get("items") is not None:
        with opened(options["items"], "There are no items. Name a file, or pipe them in.") as (stream, name):
            items = options["items"] = read_items(stream, name)
        # A row of units or a total cannot be told from an item, so the user is shown both ends.
        first, last = (quoted(str(item), 100) for item in (items[0], items[-1]))
        say_notes([f"{name} has {len(items):,} items, from {first} to {last}."])
    return options
