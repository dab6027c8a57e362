"""A file's content as a stream, with gzip, bz2 or xz undone."""

from __future__ import annotations

import importlib
import io
import re
import zlib
from typing import IO, Any

_HEAD = 4096
# The modules are loaded on demand, since Python can be built without them.
_MODULES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "lzma": rb"\xfd7zXZ\x00"}
_UNREADABLE = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is a workbook or an archive, not text. Save it as text or CSV.",
    rb"7z\xbc\xaf|.{257}ustar[ \x00]": "is an archive. Unpack it, and name the file in it.",
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": "is compressed with zstd or lz4. Unpack it, or use gzip, bz2 or xz.",
}


class Content(io.RawIOBase):
    """What `stream` holds. `head` shows the first bytes without using them up, since a pipe cannot seek."""

    def __init__(self, stream: Any, name: str, damage: tuple[type[Exception], ...] = ()) -> None:
        self._stream = stream
        self._name = name
        self._damage = damage
        self.head = self._unread = self._more(_HEAD)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread[: len(buffer)] or self._more(len(buffer))
        self._unread = self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _more(self, size: int) -> bytes:
        try:
            return bytes(self._stream.read(size))
        except self._damage as error:
            raise damaged(self._name, error) from None


def unpacked(stream: IO[bytes], name: str) -> Content:
    content = Content(stream, name)
    for module_name, mark in _MODULES.items():
        if re.match(mark, content.head):
            try:
                module = importlib.import_module(module_name)
            except ImportError:
                raise ValueError(f"{name} is compressed, and this Python lacks {module_name}. Unpack it.") from None
            damage = (EOFError, OSError, getattr(module, "LZMAError", zlib.error))
            content = Content(module.open(io.BufferedReader(content)), name, damage)
            break
    for mark, problem in _UNREADABLE.items():
        if re.match(mark, content.head, re.DOTALL):
            raise ValueError(f"{name} {problem}")
    return content


def damaged(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name} is cut short or damaged ({error}). Copy or save it again.")
