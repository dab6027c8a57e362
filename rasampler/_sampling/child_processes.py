"""Ends the programs that a process started, even if that process is killed outright."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading

# Reads "+group" and "-group" until its parent's end of the pipe closes, which any death does.
_WATCH = """
import os, sys
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""
HAS_GROUPS = hasattr(os, "killpg")
_lock = threading.Lock()
_watchers: dict[int, subprocess.Popen[bytes]] = {}  # by owner, since a forked worker inherits this
_groups: set[int] = set()


def adopt(child: subprocess.Popen[bytes]) -> None:
    if HAS_GROUPS:
        with _lock:
            _groups.add(child.pid)
            _tell(b"+%d\n" % child.pid)


def end(child: subprocess.Popen[bytes]) -> None:
    """Kill the child and whatever it started, and collect it."""
    if HAS_GROUPS:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        with _lock:
            _groups.discard(child.pid)
            _tell(b"-%d\n" % child.pid)
    elif child.poll() is None:
        with contextlib.suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(child.pid)], capture_output=True, check=False)
        child.kill()
    child.wait()


def dismiss() -> None:
    """Let the watcher go, unless another run still has programs running."""
    with _lock:
        if not _groups and (watcher := _watchers.pop(os.getpid(), None)):
            # A forked worker may hold the pipe open, so closing it is not enough.
            watcher.kill()
            watcher.communicate()


def _tell(line: bytes) -> None:
    watcher = _watchers.get(os.getpid())
    if watcher is None or watcher.poll() is not None:
        if line.startswith(b"-"):
            return
        watcher = _watchers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCH],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
    assert watcher.stdin is not None
    with contextlib.suppress(BrokenPipeError):
        watcher.stdin.write(line)
