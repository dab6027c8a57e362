"""Exceptions, warnings and log records in forms that are sure to cross back, and their delivery in the caller."""

from __future__ import annotations

import logging
import pickle
import sys
import traceback
import warnings
from dataclasses import dataclass
from typing import Any

from .joblib_private import cloudpickle

_PLAIN = (str, int, float, bool, type(None))


class WorkerTraceback(Exception):
    """The text of a traceback in a worker."""


@dataclass(frozen=True)
class SentException:
    content: bytes | None
    name: str
    text: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> SentException:
        try:
            text = str(error)
        except Exception:
            text = ""
        return cls(_pickled(error), type(error).__name__, text, "".join(traceback.format_exception(error)))

    def restored(self) -> BaseException:
        error: BaseException | None = _unpickled(self.content)
        if error is None:
            error = RuntimeError(f"{self.name}: {self.text}")
        error.__cause__ = WorkerTraceback(f"\n{self.traceback}")
        return error


@dataclass(frozen=True)
class SentWarning:
    content: bytes | None
    builtin: type[Warning]  # the nearest category that the caller is sure to have
    key: tuple[str, str, str, int]  # the category's name, the text, the file and the line
    module: str | None

    @classmethod
    def of(cls, warning: Warning, key: tuple[str, str, str, int], module: str | None) -> SentWarning:
        builtin = next(k for k in type(warning).__mro__ if k.__module__ == "builtins" and issubclass(k, Warning))
        return cls(_pickled(warning), builtin, key, module)

    def show(self) -> None:
        _, text, file, line = self.key
        warning = _unpickled(self.content)
        if warning is None or str(warning) != text:
            warning = self.builtin(text)
        # The module's registry knows whether a draw in this process has shown the same warning.
        space = getattr(sys.modules.get(self.module or ""), "__dict__", {})
        registry = space.setdefault("__warningregistry__", {})
        try:
            warnings.warn_explicit(warning, type(warning), file, line, self.module or file, registry)
        except Warning:
            # It was no error in the worker, so the sampler has a filter of its own for it.
            warnings.showwarning(warning, type(warning), file, line)


@dataclass(frozen=True)
class SentRecord:
    fields: dict[str, Any]
    extras: dict[str, tuple[bytes | None, str]]  # each pickled, and as text

    @classmethod
    def of(cls, record: logging.LogRecord) -> SentRecord:
        fields = {**vars(record), "msg": record.getMessage(), "args": None, "exc_info": None}
        if record.exc_info and not record.exc_text:
            fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
        others = {name: fields.pop(name) for name in list(fields) if type(fields[name]) not in _PLAIN}
        return cls(fields, {name: (_pickled(value), str(value)) for name, value in others.items()})

    def log(self) -> None:
        extras = {name: _unpickled(content, text) for name, (content, text) in self.extras.items()}
        record = logging.makeLogRecord({**self.fields, **extras})
        logger = logging.getLogger(record.name)
        if logger.isEnabledFor(record.levelno):
            logger.handle(record)


def _pickled(value: Any) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return None


def _unpickled(content: bytes | None, otherwise: Any = None) -> Any:
    try:
        return otherwise if content is None else pickle.loads(content)
    except Exception:
        return otherwise
