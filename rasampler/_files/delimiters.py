"""From a table's first lines, what separates its cells."""

from __future__ import annotations

import itertools
import re

from .cells import is_meant_as_data
from .lines import ANY_COMMENT, SPACES, SURE_COMMENT
from .text import BadLine, quoted

_GROUPED = r"[-+]?[0-9]+(,[0-9]{3})+(\.[0-9]+)?"
_DECIMAL_COMMA = re.compile(rf"[-+]?[0-9]+(\.[0-9]{{3}})*(,[0-9]+)?([eEdD][-+]?[0-9]+)?|{_GROUPED}")


def delimiter_of(lines: list[str], wanted: str | None, decimal: str | None) -> str | None:
    """Return None for one cell a line."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return declared[1]
    comment = ANY_COMMENT if any(re.match(r'[\s"]*[-+.]?\d', line) for line in lines) else SURE_COMMENT
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in lines if line.strip() and not comment.match(line)]
    # Titles are at the top, so the lower half shows the table.
    body = [line for line in bare[len(bare) // 2 :] if line.strip(",;\t|&")]

    def is_usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    for delimiter in "\t;|":
        if is_usual(re.escape(delimiter)):
            return delimiter
    if is_usual(r"[^,\s]\s+[^,\s]") and not is_usual(r"\D,|,\D|\.\d+,"):
        grouped = all(re.fullmatch(r"[-+]?\d{1,3}( \d{3})*,\d+", line) for line in body)
        return None if grouped else SPACES
    if not is_usual(",") and not any(line.endswith(",") for line in body):
        return None
    return None if _commas_are_in_numbers(lines, bare, wanted, decimal) else ","


def _commas_are_in_numbers(lines: list[str], bare: list[str], wanted: str | None, decimal: str | None) -> bool:
    """Tell one column of 1,5 from two columns of whole numbers, or raise if nothing does."""
    titles = list(itertools.takewhile(lambda line: not _DECIMAL_COMMA.fullmatch(line), bare))
    numbers = [line for line in bare[len(titles) :] if _DECIMAL_COMMA.fullmatch(line)]
    if 2 * len(numbers) <= len(bare) - len(titles) or any(is_meant_as_data(t.split(",")[0]) for t in titles[-1:]):
        return False
    if decimal == "." and not all(re.fullmatch(_GROUPED, line) for line in numbers if "," in line):
        return False
    if decimal == "," and wanted is None:
        return True
    if any(re.search(r",0[0-9]", line) for line in numbers):
        return True
    if titles:
        return "," not in titles[-1]
    if wanted is not None:
        return decimal == "," and wanted == "1"
    firsts = [int(first) for line in numbers if (first := line.partition(",")[0]).isdecimal() and len(first) < 20]
    if len(firsts) > 2 and all(b == a + 1 for a, b in itertools.pairwise(firsts)):
        return False
    if decimal or any(re.search(r"^[^,]*$|,[0-9]{7}|[eEdD.]", line) for line in numbers):
        return True
    line = next(number for number, text in enumerate(lines, 1) if text.strip() == numbers[0])
    raise BadLine(
        line,
        f"{quoted(numbers[0])} is ambiguous: one number, or two columns. For columns, choose one with --column. "
        f"For a number, give its decimal mark with --decimal comma or --decimal point.",
    )
