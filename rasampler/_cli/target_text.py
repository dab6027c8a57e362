"""Reads a target as `Target.text` writes it, such as ratio(cost, orders). Nothing in it is evaluated."""

from __future__ import annotations

import dataclasses
import decimal
import json
import re
from typing import Any

from .._targets.table import TARGETS
from .._targets.target import Target

_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_NAME_IN_FRONT = re.compile(rf"""\s*({_QUOTED}|[^=()"']*)\s*=(.*)""", re.DOTALL)
_CALL = re.compile(r"\s*(\w+)\s*(?:\((.*)\))?\s*", re.DOTALL)
_ARGUMENT = re.compile(rf"""\s*(?:(\w+)\s*=\s*)?({_QUOTED}|[^,=()"'\s][^,=()"']*)\s*(,|\Z)""", re.DOTALL)
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
_POSITION = re.compile(r"-?[0-9]{1,18}")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_QUOTE_IT = "Put a name with odd characters in quotes."


def named_target_in(text: str, *, positions: bool) -> tuple[str | None, Target]:
    """Return the NAME in front, if any, and the target. With `positions`, digits are numbers and not a name."""
    try:
        if (found := _NAME_IN_FRONT.fullmatch(text)) is None:
            return None, _target_in(text, positions)
        if not (name := _unquoted(found[1].strip())):
            raise ValueError("There is no name before the =. Write NAME=TARGET, or the target alone.")
        return name, _target_in(found[2], positions)
    except ValueError as error:
        raise ValueError(f"--target {text!r}: {error}") from None


def forms() -> str:
    return "; ".join(map(_form_of, TARGETS.values()))


def _form_of(kind: type[Target]) -> str:
    """Write such as quantile(LEVEL[, OUTPUT])."""
    text = ""
    for field in _fields_of(kind):
        part = f"{field.name}={'WORD' if _is_word(field) else 'NUMBER'}" if field.kw_only else field.name.upper()
        part = f", {part}" if text else part
        text += part if _is_required(field) else f"[{part}]"
    return f"{kind.name}({text})"


def _target_in(text: str, positions: bool) -> Target:
    start = re.match(r"\s*(\w*)", text)
    kind = TARGETS.get(start[1].lower() if start else "")
    if kind is None:
        raise ValueError(f"There is no such kind of target. Write one of these: {forms()}.")
    try:
        call = _CALL.fullmatch(text)
        if call is None or call[2] is None:
            raise ValueError("It must end with its arguments, in one pair of parentheses.")
        return kind(**_values(kind, _arguments(call[2]), positions))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{error} The form is {_form_of(kind)}.") from None


def _arguments(text: str) -> list[tuple[str | None, str]]:
    """Return each argument's keyword, if it has one, and its value as it was typed."""
    arguments = []
    while text.strip():
        if (found := _ARGUMENT.match(text)) is None:
            raise ValueError(f"{text.strip()!r} cannot be read as arguments. {_QUOTE_IT}")
        arguments.append((found[1], found[2].strip()))
        text = text[found.end() :]
    return arguments


def _values(kind: type[Target], arguments: list[tuple[str | None, str]], positions: bool) -> dict[str, Any]:
    fields = {field.name: field for field in _fields_of(kind)}
    in_order = [name for name, field in fields.items() if not field.kw_only]
    unnamed = [value for keyword, value in arguments if keyword is None]
    if len(unnamed) > len(in_order):
        raise ValueError(f"It has {len(unnamed)} arguments without a keyword, and takes at most {len(in_order)}.")
    typed = dict(zip(in_order, unnamed, strict=False))
    for keyword, value in arguments:
        if keyword is None:
            continue
        if keyword not in fields:
            raise ValueError(f"It takes no {keyword}.")
        if keyword in typed:
            raise ValueError(f"It has {keyword} twice.")
        typed[keyword] = value
    if lacking := [name.upper() for name, field in fields.items() if _is_required(field) and name not in typed]:
        raise ValueError(f"It lacks {' and '.join(lacking)}.")
    return {
        name: _output(value, positions) if name in kind.output_fields else _setting(fields[name], value)
        for name, value in typed.items()
    }


def _output(text: str, positions: bool) -> str | float:
    if _NUMBER.fullmatch(text):
        return text if not positions else int(text) if _POSITION.fullmatch(text) else float(text)
    if text[0] not in "\"'" and not _PLAIN_NAME.fullmatch(text):
        raise ValueError(f"{text!r} is not a plain name, and a target does no arithmetic. {_QUOTE_IT}")
    return _unquoted(text)


def _setting(field: dataclasses.Field[Any], text: str) -> str | float:
    if _is_word(field):
        return _unquoted(text)
    if not _NUMBER.fullmatch(digits := text.removesuffix("%")):
        raise ValueError(f"Its {field.name} must be a number, not {text!r}.")
    if _POSITION.fullmatch(text):
        return int(text)
    return float(digits if digits == text else decimal.Decimal(digits) / 100)


def _unquoted(text: str) -> str:
    """Double quotes take JSON's escapes, and single ones none."""
    if not text.startswith('"'):
        return text[1:-1] if text.startswith("'") else text
    try:
        return str(json.loads(text, strict=False))
    except ValueError:
        raise ValueError(f"{text} has a backslash that escapes nothing. Double it, or use single quotes.") from None


def _fields_of(kind: type[Target]) -> list[dataclasses.Field[Any]]:
    return sorted((field for field in dataclasses.fields(kind) if field.init), key=lambda field: bool(field.kw_only))


def _is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def _is_word(field: dataclasses.Field[Any]) -> bool:
    return isinstance(field.default, str) or bool(re.search(r"\b(str|Literal)\b", str(field.type)))
