"""Text files as people save them: in any common encoding, with any line end."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from typing import IO

from .compression import damaged, unpacked

MOST_LINES = 2**28
LONGEST_LINE = 2**28
FENCE = r"(?:```|~~~)[`~]*[ \t]*[\w+-]*"  # what Markdown puts around a pasted file
_CHUNK = 2**20
_READ_AHEAD = 2**18  # bytes of a compressed file that may be read before they are unpacked
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# No-break and thin spaces, the typographic minus, and full-width forms. Each stays one character.
_PLAIN = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x3000: " ", 0x2212: "-"}
_PLAIN.update({code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F) if chr(code) != "＂"})


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits are the same in every legacy code page, so a wrong guess can only garble a title.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("rasampler-legacy", _as_windows_1252)


class BadLine(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def quoted(text: str, most: int = 60) -> str:
    """Quote the user's text. Only what could act on a terminal is escaped."""
    shown = "".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in text[:most])
    return f"'{shown}'" + ("…" if len(text) > most else "")


def choices(names: Sequence[str], most: int = 40) -> str:
    shown = [quoted(name) for name in names if name]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


class TextFile:
    """A file or pipe that messages call `name`. It is read once."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self.name = name
        self._stream = stream
        self._start = stream.tell() if stream.seekable() else 0
        self._size = stream.seek(0, io.SEEK_END) - stream.seek(self._start) if stream.seekable() else 0
        self.content = unpacked(stream, name)
        self._originals: list[str] = []  # of the first chunk that was made plain, and the last two

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield plain text in pieces, each with the number of its first line.

        A piece ends in a newline, unless it is the last or ends within a line of over a million characters.
        """
        encoding = _encoding(self.content.head, self.name)
        errors = "rasampler-legacy" if encoding == "utf-8" else "strict"
        text = io.TextIOWrapper(io.BufferedReader(self.content), encoding, errors)
        line, unfinished = 1, 0
        try:
            while chunk := text.read(_CHUNK):
                chunk += text.readline(_CHUNK)
                if unfinished + len(chunk.partition("\n")[0]) > LONGEST_LINE:
                    raise BadLine(line, f"this line has more than {LONGEST_LINE:,} characters. Break it up.")
                unfinished = len(chunk) - chunk.rfind("\n") - 1 + (0 if "\n" in chunk else unfinished)
                first = line
                line = line + chunk.count("\n")
                self._limit_lines(line - 1)
                yield first, self._made_plain(chunk.rstrip("\x1a"))
        except UnicodeDecodeError as error:
            raise damaged(self.name, error) from None

    def as_written(self, message: str) -> str:
        """Give the quotations in a message the characters that they have in the file."""

        def original(match: re.Match[str]) -> str:
            for text in reversed(self._originals):
                if match[1] not in text and (start := plain(text).find(plain(match[1]))) >= 0:
                    return f"'{text[start : start + len(match[1])]}'"
            return match[0]

        return re.sub(r"(?<!\w)'(.+?)'(?!\w)", original, message)

    def error(self, bad: BadLine) -> ValueError:
        return ValueError(f"{self.name}, {self.as_written(str(bad))}")

    def _made_plain(self, chunk: str) -> str:
        if chunk.isascii():
            return chunk
        original = chunk.replace("\ufeff", "").replace("\u200b", "")
        # Beside a plain delimiter, its full-width form is punctuation in a cell.
        table = {code: new for code, new in _PLAIN.items() if new not in ",;|" or new not in original}
        if (chunk := original.translate(table)) != original:
            self._originals = [*self._originals[:1], *self._originals[1:][-1:], original]
        return chunk

    def _limit_lines(self, lines: int) -> None:
        # Counting is far quicker than parsing, so count ahead if the file is on course to pass the limit.
        position = self._stream.tell() if self._size else 0
        used = position - self._start - (_READ_AHEAD if 64 * lines > MOST_LINES else 0)
        if self._size and lines * self._size > MOST_LINES * used:
            self._stream.seek(self._start)
            content = unpacked(self._stream, self.name)
            lines = 0
            self._size = 0
            while lines <= MOST_LINES and (block := content.read(_CHUNK)):
                lines += block.count(b"\n") or block.count(b"\r")
            self._stream.seek(position)
        if lines > MOST_LINES:
            raise ValueError(f"{self.name} has more than {MOST_LINES:,} lines, which is the limit. Use a part of it.")


def _encoding(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0") if head.endswith(b"\0" * 4) and head.strip(b"\0") else head  # as a crash leaves them
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if not even + odd:
        return "utf-8"
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise ValueError(f"{name} holds binary data, not text. Save it as text or CSV.")
