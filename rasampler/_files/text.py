"""Text files as people save them: compressed or not, in any common encoding, with any line end."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from typing import IO

_CHUNK = 2**20
_LONGEST_LINE = 2**28
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# No-break and thin spaces, stray byte-order marks, and the typographic minus.
_PLAIN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": None, "\u200b": None, "\u2212": "-"})
_PLAIN.update({code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)})  # full-width forms


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits are the same in every legacy code page, so a wrong guess can only garble a title.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("rasampler-legacy", _as_windows_1252)


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes] | gzip.GzipFile) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data, self._head = self._head[: len(buffer)] or self._rest.read(len(buffer)), self._head[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def unpacked(stream: IO[bytes], name: str) -> tuple[bytes, IO[bytes]]:
    """Return the first bytes of the content, and all of it as a stream, with gzip undone."""
    head = stream.read(4096)
    whole = io.BufferedReader(_Rewound(head, stream))
    if not head.startswith(b"\x1f\x8b"):
        return head, whole
    inner = gzip.GzipFile(fileobj=whole)
    try:
        head = inner.read(4096)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise _damaged(name, error) from None
    return head, io.BufferedReader(_Rewound(head, inner))


def _damaged(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name} is cut short or damaged ({error}). Copy or save it again.")


def _encoding(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{name} is a workbook or an archive, not text. Save it as text or CSV.")
    if not even + odd:
        return "utf-8"
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise ValueError(f"{name} holds binary data, not text. Save it as text or CSV.")


def chunks_of_lines(head: bytes, stream: IO[bytes], name: str) -> Iterator[tuple[int, str]]:
    """Yield the text in pieces of whole lines that end in a newline, each with the number of its first line."""
    encoding = _encoding(head, name)
    text = io.TextIOWrapper(stream, encoding, "rasampler-legacy" if encoding == "utf-8" else "strict")
    line = 1
    try:
        while chunk := text.read(_CHUNK):
            chunk += (rest := text.readline(_LONGEST_LINE))
            if len(rest) == _LONGEST_LINE:
                raise ValueError(f"{name} has a line of more than {_LONGEST_LINE:,} characters. Break it up.")
            chunk = (chunk if chunk.isascii() else chunk.translate(_PLAIN)).rstrip("\x1a")
            yield line, chunk if chunk.endswith("\n") else chunk + "\n"
            line += chunk.count("\n")
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeDecodeError) as error:
        raise _damaged(name, error) from None
