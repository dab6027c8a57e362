"""The DIMACS-style file format."""

from __future__ import annotations

import array
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import IO

import numpy as np

from .._estimator.draws import Ints
from .._files.text import FENCE, BadLine, TextFile, quoted
from ._formula import MOST_VARIABLES, Formula, as_weight

MOST_TERMS = 2**28
MOST_LITERALS = 2**30
_LONGEST_DIRECTIVE = 2**16  # or word; anything longer is refused as it stands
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
    try:
        file = TextFile(stream, name)
        return _read(file)
    except BadLine as bad:
        raise file.error(bad) from None
    except MemoryError:
        pass  # leaving the handler frees what was read
    raise ValueError(f"The formula in {name} does not fit in memory. Run it where there is more.")


def _read(file: TextFile) -> Formula:
    reader = _Reader()
    for line, chunk, within_terms in _whole_words(file.chunks()):
        reader.take(line, chunk, within_terms)
    return reader.formula(tuple(map(file.as_written, reader.notes)))


def _whole_words(chunks: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, bool]]:
    """Cut a long line of terms between words, and say whether each piece begins within such a line."""
    line, held, within_terms = 1, "", False
    for line, chunk in chunks:
        chunk = held + chunk
        start = chunk.rfind("\n") + 1
        tail = chunk[start:]
        space = " " if chunk[-1:].isspace() else ""
        is_terms = (within_terms and not start) or tail.lstrip()[:1] in set("+-0123456789")
        if is_terms:
            held = "" if space else tail.rsplit(None, 1)[-1] if tail else ""
            start = len(chunk) - len(held)
        elif tail.lstrip()[:1] in ("c", "C"):
            held = tail.lstrip()[:_LONGEST_DIRECTIVE]
        else:
            held = tail if len(tail) <= _LONGEST_DIRECTIVE else " ".join(tail.split()) + space
        if len(held) > _LONGEST_DIRECTIVE:
            start = len(chunk)
            held = ""
        yield line, chunk[:start], within_terms
        line = line + chunk.count("\n")
        within_terms = is_terms
    yield line, held, within_terms


@dataclass
class _Reader:
    header_line: int = 0
    n_vars: int = 0
    n_terms: int = 0
    weights: dict[int, Fraction] = field(default_factory=dict)
    literals: array.array[int] = field(default_factory=lambda: array.array("b"))
    ends: array.array[int] = field(default_factory=lambda: array.array("q"))
    notes: list[str] = field(default_factory=list)
    noted: set[str] = field(default_factory=set)
    last_line: int = 0  # that held a number

    def take(self, line: int, chunk: str, within_terms: bool) -> None:
        start = 0
        for match in () if _is_numeric(chunk) else _DIRECTIVE.finditer(chunk, within_terms):
            self._take_terms(line, chunk[start : match.start()])
            line += chunk.count("\n", start, match.start())
            self._take_directive(line, match[1].rstrip())
            start = match.end()
        self._take_terms(line, chunk[start:])

    def formula(self, notes: tuple[str, ...]) -> Formula:
        if not self.header_line:
            raise BadLine(1, "there is no header. Begin the file with `p dnf VARS TERMS`.")
        if len(self.literals) > (self.ends[-1] if self.ends else 0):
            raise BadLine(self.last_line, "the last term is unfinished. End it with 0.")
        if len(self.ends) < self.n_terms:
            raise self._miscounted(str(len(self.ends)), "check that the file is whole")
        literals = np.frombuffer(self.literals, self.literals.typecode)
        ends = np.frombuffer(self.ends, np.int64)
        return Formula._from_arrays(self.n_vars, literals, ends, self.weights, notes)

    def _take_terms(self, line: int, text: str) -> None:
        if not text or text.isspace():
            return
        numbers = _integers(text) if self.header_line else None
        if numbers is None or max(int(numbers.max()), -int(numbers.min())) > self.n_vars:
            numbers = self._word_by_word(line, text)
        zeros = np.flatnonzero(numbers == 0)
        self.ends.frombytes((zeros - np.arange(len(zeros)) + len(self.literals)).astype(np.int64).tobytes())
        self.literals.frombytes(numbers[numbers != 0].astype(self.literals.typecode).tobytes())
        self.last_line = line + text.rstrip().count("\n")
        if len(self.ends) > self.n_terms:
            raise self._miscounted(f"{len(self.ends)} by line {self.last_line}", "remove the extra terms")
        if len(self.literals) > MOST_LITERALS:
            raise BadLine(self.last_line, f"the terms have more than {MOST_LITERALS:,} literals, which is the limit.")

    def _miscounted(self, found: str, remedy: str) -> BadLine:
        problem = f"the header says {self.n_terms} terms, but the file has {found}. Mend the header, or {remedy}."
        return BadLine(self.header_line, problem)

    def _word_by_word(self, first_line: int, text: str) -> Ints:
        numbers = []
        for line, content in enumerate(text.split("\n"), first_line):
            for word in content.split():
                if not self.header_line:
                    raise BadLine(line, "a term comes before the header. Put `p dnf VARS TERMS` above it.")
                if not _INTEGER.fullmatch(word):
                    raise BadLine(line, f"{quoted(word)} is no literal. A term is signed whole numbers, then 0.")
                if abs(int(word)) > self.n_vars:
                    raise BadLine(line, f"the literal {word} is out of range: the header says {self.n_vars} variables.")
                numbers.append(int(word))
        return np.array(numbers, np.int64)

    def _take_directive(self, line: int, text: str) -> None:
        words = text.split(None, 4)
        kind = words[0].lower()
        if kind == "p":
            self._take_header(line, text, words)
        elif kind == "w":
            self._take_weight(line, text, words)
        elif kind.startswith("c"):
            self._take_comment(line, text, text[:200].lower().split())
        elif not re.fullmatch(FENCE, text):
            raise BadLine(line, f"{quoted(text)} is no header, weight or term. Begin a comment with `c`.")

    def _take_comment(self, line: int, text: str, words: list[str]) -> None:
        """Tell of the model counting competition's directives, which would change the answer if they were obeyed."""
        kind = words[2] if len(words) > 2 and words[:2] == ["c", "p"] else None
        if kind not in ("weight", "show") or kind in self.noted:
            return
        self.noted.add(kind)
        if kind == "show":
            advice = "asks for a projected count, which is not supported. Every variable was counted."
        else:
            given = re.fullmatch(r"([1-9]\d{0,15}) (0?\.\d{1,20}|[01])( 0)?", " ".join(words[3:]))
            example = f"w {given[1]} {given[2]}" if given else "w 1 0.1"
            advice = (
                f"gives a weight in a comment, so it and any others like it were not used. To use them, write a line "
                f"`w VAR P` below the header for each variable, as in `{example}`. P is its chance of being true."
            )
        self.notes.append(f"Line {line}, {quoted(text)}, {advice}")

    def _take_header(self, line: int, text: str, words: list[str]) -> None:
        if self.header_line:
            raise BadLine(line, f"a second header, after that on line {self.header_line}. Keep one.")
        if [word.lower() for word in words[1:2]] == ["cnf"]:
            raise BadLine(
                line,
                "`p cnf` marks a CNF formula, an AND of clauses, and only DNF can be counted. If the lines below are "
                "terms, each an AND of literals, change `p cnf` to `p dnf`. If they are clauses, use a CNF counter.",
            )
        if len(words) != 4 or words[1].lower() != "dnf" or not all(re.fullmatch("[0-9]{1,30}", w) for w in words[2:]):
            raise BadLine(line, f"the header must read `p dnf VARS TERMS`, not {quoted(text)}.")
        self.header_line = line
        self.n_vars = int(words[2])
        self.n_terms = int(words[3])
        if self.n_vars > MOST_VARIABLES:
            raise BadLine(line, f"{self.n_vars} variables are more than the limit of {MOST_VARIABLES:.0e}.")
        if self.n_terms > MOST_TERMS:
            raise BadLine(line, f"{self.n_terms} terms are more than the limit of {MOST_TERMS:,}.")
        self.literals = array.array(next(code for code in "bhiq" if self.n_vars <= np.iinfo(code).max))

    def _take_weight(self, line: int, text: str, words: list[str]) -> None:
        if not self.header_line:
            raise BadLine(line, "a weight comes before the header. Put `p dnf VARS TERMS` above it.")
        if len(words) < 3 or words[3:] not in ([], ["0"]) or not _INTEGER.fullmatch(words[1]):
            raise BadLine(line, f"a weight must read `w VAR P`, not {quoted(text)}.")
        if not 1 <= (variable := int(words[1])) <= self.n_vars:
            raise BadLine(line, f"the weight is for {variable}, but the variables are 1 to {self.n_vars}.")
        try:
            weight = as_weight(words[2])
        except ValueError as error:
            raise BadLine(line, f"t{str(error)[1:]}") from None
        if self.weights.setdefault(variable, weight) != weight:
            raise BadLine(line, f"variable {variable} has another weight already. Keep one.")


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
