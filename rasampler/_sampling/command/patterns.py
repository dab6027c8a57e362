"""The check of a Command's pattern, and a pattern to suggest for output that has words in it."""

from __future__ import annotations

import contextlib
import difflib
import re
import reprlib
from collections.abc import Iterator

from .output import lines_in, matched, number

_EXAMPLE = r"mean wait: (\S+)"
# Not the 2 of x2, R's [1], or either half of 1,78.
_NUMBER = re.compile(
    r"(?<![\w.])(?!(?<=\[)\d+\])(?!(?<=\d,)\d+(?![\d.]))[-+]?(?:\d+\.?\d*(?<!\.)|\.\d+)(?:[eEdD][-+]?\d+)?(?!,?\d)"
)
_EVERY_NUMBER = r"(?<!\S)([-+.\d]\S*)"
_LINES_TRIED = 5
_LONGEST_LINE = 200


def checked_pattern(pattern: object) -> re.Pattern[str]:
    text = pattern.pattern if isinstance(pattern, re.Pattern) else pattern
    if not isinstance(text, str):
        raise TypeError(
            f"pattern must be a regular expression as a string, such as r'{_EXAMPLE}', not {reprlib.repr(text)}."
        )
    try:
        compiled = re.compile(text, re.MULTILINE | getattr(pattern, "flags", 0))
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(
            f"The pattern `{text}` is no regular expression: {error}. For a plain bracket, write \\( or \\[."
        ) from None
    if not compiled.groups:
        raise ValueError(f"The pattern `{text}` has no group. Put brackets around the number, as in `{_EXAMPLE}`.")
    if compiled.groups > 1 and not compiled.groupindex:
        raise ValueError(
            f"The pattern `{text}` has {compiled.groups} groups, and a draw is one number. Write the others as "
            f"(?:...), or name each output, as in (?P<wait>...)."
        )
    return compiled


def suggestion(output: str, size: int | None, tried: str) -> str:
    """Return a sentence with a pattern that has been seen to read this output, and is most like the one tried."""
    for text in sorted(_candidates(output, size), key=lambda text: -difflib.SequenceMatcher(a=tried, b=text).ratio()):
        with contextlib.suppress(ValueError):
            pattern = checked_pattern(text)
            matched(output, pattern, size)
            last = pattern.findall(output)[-1]
            what = last if size is None else f"the {size} numbers up to {last}"
            return f"To take {what}, pass pattern=r'{text}' to Command, or --pattern '{text}' on the command line."
    return ""


def _candidates(output: str, size: int | None) -> Iterator[str]:
    for line in reversed(lines_in(output)[-_LINES_TRIED:]):
        found = list(_NUMBER.finditer(line)) if len(line) <= _LONGEST_LINE else []
        if found and number(line) is None:
            before = line[: found[-1].start()]
            after = re.split(r"\s", line[found[-1].end() :])[0]
            # \S+ also takes a nan, which a stricter group would pass over for an earlier line's number.
            if before:
                yield rf"{_loosened(before.rstrip())}\s*(\S+){_loosened(after)}"
            else:
                yield rf"^\s*(\S+){_loosened(line[found[-1].end() :])}"
    if size is not None:
        yield _EVERY_NUMBER


def _loosened(text: str) -> str:
    """Return a pattern for this text that allows other numbers and padding, and has no quote to escape."""
    pattern = r"\S+".join(re.sub(r"\d+", r"\\d+", re.escape(part)) for part in _NUMBER.split(text))
    pattern = re.sub(r"(?<=[^\W\d])\\ (?=[^\W\d])", " ", pattern)
    return re.sub("['\"]", ".", re.sub(r"(?:\\\s)+", r"\\s+", pattern))
