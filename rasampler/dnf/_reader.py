"""The DIMACS-style file format."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import IO

import numpy as np

from .._estimator.draws import Ints
from .._files.text import chunks_of_lines, unpacked
from ._formula import MOST_VARIABLES, Formula, as_weight

_NUMERIC = b"0123456789+- \t\n\r\f\v"
_DIRECTIVE = re.compile(r"^[ \t]*([^\s\d+-].*)$", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")


def read(path: str | os.PathLike[str]) -> Formula:
    """Read a file of `c` comments, a `p dnf VARS TERMS` header, `w VAR P` weights and terms that end in 0.

    Raises
    ------
    ValueError
        The file breaks the format. The message gives the line.
    """
    with open(path, "rb") as file:
        return read_stream(file, os.fsdecode(path))


def read_stream(stream: IO[bytes], name: str) -> Formula:
    """Read a formula from a file or pipe that messages call `name`."""
    reader = _Reader(name)
    for line, chunk in chunks_of_lines(*unpacked(stream, name), name):
        reader.take(line, chunk)
    return reader.formula()


@dataclass
class _Reader:
    name: str
    header_line: int = 0
    n_vars: int = 0
    n_terms: int = 0
    weights: dict[int, Fraction] = field(default_factory=dict)
    numbers: list[Ints] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    terms_seen: int = 0
    last_line: int = 0  # that held a number

    def take(self, line: int, chunk: str) -> None:
        start = 0
        for match in () if _is_numeric(chunk) else _DIRECTIVE.finditer(chunk):
            self._take_terms(line, chunk[start : match.start()])
            line += chunk.count("\n", start, match.start())
            self._take_directive(line, match[1].split())
            start = match.end()
        self._take_terms(line, chunk[start:])

    def formula(self) -> Formula:
        if not self.header_line:
            raise self._error(1, "there is no header. Begin the file with `p dnf VARS TERMS`.")
        numbers = np.concatenate([np.empty(0, np.int64), *self.numbers])
        self.numbers.clear()
        if len(numbers) and numbers[-1]:
            raise self._error(self.last_line, "the last term is unfinished. End it with 0.")
        if self.terms_seen != self.n_terms:
            raise self._error(
                self.header_line,
                f"the header says {self.n_terms} terms, but the file has {self.terms_seen}. Mend the header, "
                f"or check that the file is whole.",
            )
        ends = np.flatnonzero(numbers == 0) - np.arange(self.n_terms)
        return Formula._from_arrays(self.n_vars, numbers[numbers != 0], ends, self.weights, tuple(self.notes))

    def _take_terms(self, line: int, text: str) -> None:
        if not text or text.isspace():
            return
        numbers = _integers(text) if self.header_line else None
        if numbers is None or max(int(numbers.max()), -int(numbers.min())) > self.n_vars:
            numbers = self._word_by_word(line, text)
        self.numbers.append(numbers)
        self.terms_seen += len(numbers) - int(np.count_nonzero(numbers))
        self.last_line = line + text.rstrip().count("\n")

    def _word_by_word(self, first_line: int, text: str) -> Ints:
        numbers = []
        for line, content in enumerate(text.split("\n"), first_line):
            for word in content.split():
                if not self.header_line:
                    raise self._error(line, "a term comes before the header. Put `p dnf VARS TERMS` above it.")
                if not _INTEGER.fullmatch(word):
                    raise self._error(line, f"{word[:40]!r} is no literal. A term is signed whole numbers, then 0.")
                if abs(int(word)) > self.n_vars:
                    raise self._error(
                        line, f"the literal {word} is out of range: the header says {self.n_vars} variables."
                    )
                numbers.append(int(word))
        return np.array(numbers, np.int64)

    def _take_directive(self, line: int, words: list[str]) -> None:
        kind = words[0].lower()
        if kind == "p":
            self._take_header(line, words)
        elif kind == "w":
            self._take_weight(line, words)
        elif [word.lower() for word in words[:3]] == ["c", "p", "weight"] and not self.notes:
            self.notes.append(
                f"Line {line} gives a weight as a comment, `{' '.join(words)[:60]}`, and such weights play no part. "
                f"To use them, write `w VAR P` lines below the header, as in `w 1 0.1`."
            )
        elif not kind.startswith("c"):
            raise self._error(line, f"{words[0][:40]!r} begins no header, weight or term. Begin a comment with `c`.")

    def _take_header(self, line: int, words: list[str]) -> None:
        if self.header_line:
            raise self._error(line, f"a second header, after that on line {self.header_line}. Keep one.")
        if [word.lower() for word in words[1:2]] == ["cnf"]:
            raise self._error(line, "`p cnf` marks a CNF formula, but only DNF can be counted: `p dnf VARS TERMS`.")
        if len(words) != 4 or words[1].lower() != "dnf" or not all(re.fullmatch("[0-9]{1,30}", w) for w in words[2:]):
            raise self._error(line, f"the header must read `p dnf VARS TERMS`, not `{' '.join(words)[:60]}`.")
        self.header_line, self.n_vars, self.n_terms = line, int(words[2]), int(words[3])
        if self.n_vars > MOST_VARIABLES:
            raise self._error(line, f"{self.n_vars} variables are more than the limit of {MOST_VARIABLES:.0e}.")

    def _take_weight(self, line: int, words: list[str]) -> None:
        if not self.header_line:
            raise self._error(line, "a weight comes before the header. Put `p dnf VARS TERMS` above it.")
        if len(words) < 3 or words[3:] not in ([], ["0"]) or not _INTEGER.fullmatch(words[1]):
            raise self._error(line, f"a weight must read `w VAR P`, not `{' '.join(words)[:60]}`.")
        if not 1 <= (variable := int(words[1])) <= self.n_vars:
            raise self._error(line, f"the weight is for {variable}, but the variables are 1 to {self.n_vars}.")
        try:
            weight = as_weight(words[2])
        except ValueError as error:
            raise self._error(line, f"t{str(error)[1:]}") from None
        if self.weights.setdefault(variable, weight) != weight:
            raise self._error(line, f"variable {variable} has another weight already. Keep one.")

    def _error(self, line: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {line}: {problem}")


def _is_numeric(text: str) -> bool:
    return text.isascii() and not text.encode().translate(None, _NUMERIC)


def _integers(text: str) -> Ints | None:
    """Parse in bulk, or return None. NumPy would read `1-2` or `- 2` without complaint, so check the signs first."""
    if not _is_numeric(text):
        return None
    codes = np.frombuffer(f" {text} ".encode(), np.uint8)
    signs = np.flatnonzero((codes == ord("-")) | (codes == ord("+")))
    if (codes[signs - 1] > ord(" ")).any() or (codes[signs + 1] < ord("0")).any():
        return None
    return np.fromstring(text, np.int64, sep=" ")
