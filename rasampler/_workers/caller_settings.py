"""The caller's warning filters, np.errstate and logging levels, and how a worker process draws under them.

A worker of Dask's may run other people's tasks in other threads, and any executor's will run them later. So the
filters act only in the threads that are drawing, and everything is put back when the last of those has finished.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import numpy as np

from .._sampling.errstate import errstate_of
from .joblib_private import cloudpickle
from .messages import SentRecord, SentWarning

# As in warnings.filters, but with the category's module and name, which cost a worker no import.
Filter = tuple[str, Any, tuple[str, str], Any, int]
_ANY_WARNING = ("builtins", "Warning")


@dataclass(frozen=True)
class CallerSettings:
    filters: list[Filter]
    errstate: dict[str, Any]
    error_callback: bytes | None
    levels: dict[str, int]

    @classmethod
    def now(cls) -> CallerSettings:
        filters: list[Filter] = [
            (action, text, (kind.__module__, kind.__name__), module, line)
            for action, text, kinds, module, line in warnings.filters
            for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        ]
        filters.append(("default", None, _ANY_WARNING, None, 0))
        errstate: dict[str, Any] = dict(np.geterr())
        try:
            callback = cloudpickle.dumps(np.geterrcall()) if {"call", "log"} & {*errstate.values()} else None
        except Exception:
            callback = None
            errstate = {name: "warn" if mode in ("call", "log") else mode for name, mode in errstate.items()}
        return cls(filters, errstate, callback, {logger.name: logger.level for logger in _loggers() if logger.level})

    @classmethod
    def silent(cls) -> CallerSettings:
        return cls([("ignore", None, _ANY_WARNING, None, 0)], {}, None, {})


class WorkerSettings:
    """The settings of one caller, in a worker."""

    def __init__(self, settings: CallerSettings) -> None:
        self._levels = settings.levels
        self._errstate = dict(settings.errstate)
        if settings.error_callback is not None:
            self._errstate["call"] = pickle.loads(settings.error_callback)
        self._filters: list[Any] = [
            (action, text, _Category("Category", (Warning,), {"named": name, "owner": self}), module, line)
            for action, text, name, module, line in settings.filters
        ]
        # A filter or handler that a draw adds later is the sampler's own, and keeps its effect.
        self._older_filters = list(warnings.filters)
        self._older_handlers = {handler for logger in _loggers() for handler in logger.handlers} - {_handler}
        self._threads = 0

    @contextlib.contextmanager
    def applied(self) -> Iterator[list[SentWarning | SentRecord]]:
        """Yield the list that collects this thread's warnings and log records."""
        recording = _Recording(self)
        with _lock:
            self._install()
            _recordings[threading.get_ident()] = recording
        try:
            with errstate_of(self._errstate):
                yield recording.messages
        finally:
            with _lock:
                del _recordings[threading.get_ident()]
                self._remove()

    def _install(self) -> None:
        self._threads += 1
        if self._threads > 1:
            return
        # Only this call makes modules forget which warnings they have shown under other filters.
        warnings.simplefilter("default", self._filters[-1][2], append=True)
        filters: Any = warnings.filters
        older = {id(entry) for entry in self._older_filters}
        place = next((i for i, entry in enumerate(filters) if id(entry) in older), len(filters))
        filters[place:place] = self._filters
        if warnings.showwarning is not _record_warning:
            _hidden["showwarning"] = warnings.showwarning
            warnings.showwarning = _record_warning
            _undo.callback(setattr, warnings, "showwarning", _hidden["showwarning"])
        for name, level in self._levels.items():
            if (logger := logging.getLogger(name)).level != level:
                _undo.callback(logger.setLevel, logger.level)
                logger.setLevel(level)
        for logger in _loggers():
            if (logger.parent is None or not logger.propagate) and _handler not in logger.handlers:
                logger.addHandler(_handler)
                _undo.callback(logger.removeHandler, _handler)
        # The caller has the same handlers, by import or by fork, and they would write each record twice.
        for handler in self._older_handlers:
            if _is_not_recorded not in handler.filters:
                handler.addFilter(_is_not_recorded)
                _undo.callback(handler.removeFilter, _is_not_recorded)

    def _remove(self) -> None:
        self._threads -= 1
        if not self._threads:
            filters: Any = warnings.filters
            filters[:] = [entry for entry in filters if getattr(entry[2], "owner", None) is not self]
        if not _recordings:
            _undo.close()


@dataclass
class _Recording:
    settings: WorkerSettings
    messages: list[SentWarning | SentRecord] = field(default_factory=list)
    warned: set[tuple[str, str, str, int]] = field(default_factory=set)


class _Category(type):
    """Stands in a filter for the category that it names, in the threads that draw for its owner."""

    named: tuple[str, str]
    owner: WorkerSettings

    def __subclasscheck__(cls, category: type) -> bool:
        recording = _recording()
        if recording is None or recording.settings is not cls.owner:
            return False
        return any((kind.__module__, kind.__name__) == cls.named for kind in category.__mro__)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            if (recording := _recording()) is not None:
                recording.messages.append(SentRecord.of(record))
        except Exception:
            self.handleError(record)


_lock = threading.RLock()
_recordings: dict[int | None, _Recording] = {}  # by thread
_undo = contextlib.ExitStack()
_hidden: dict[str, Any] = {}
_handler = _Handler()


def _recording() -> _Recording | None:
    # Where the main thread draws, any other thread is the sampler's.
    return _recordings.get(threading.get_ident()) or _recordings.get(threading.main_thread().ident)


def _is_not_recorded(record: logging.LogRecord) -> bool:
    return _recording() is None


def _record_warning(message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any, **more: Any) -> None:
    recording = _recording()
    key = (category.__name__, str(message), filename, lineno)
    if recording is None:
        _hidden["showwarning"](message, category, filename, lineno, *rest, **more)
    elif key not in recording.warned:
        recording.warned.add(key)
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename != filename:
            frame = frame.f_back
        warning = message if isinstance(message, Warning) else category(message)
        recording.messages.append(SentWarning.of(warning, key, frame.f_globals.get("__name__") if frame else None))


def _loggers() -> list[logging.Logger]:
    named = list(logging.root.manager.loggerDict.values())
    return [logging.root, *(logger for logger in named if isinstance(logger, logging.Logger))]
