"""Runs a program, and ends it with all that it started, even if this process is killed outright."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import IO

from .call_context import Cancelled, is_cancelled, thread_limits

# Reads "+group folder" and "-group" until its parent's end of the pipe closes, which any death does.
_WATCH = """
import os, sys, time
folders = {}
for line in sys.stdin:
    group, _, folder = line[1:].partition(" ")
    if line[0] == "+":
        folders[int(group)] = bytes.fromhex(folder)
    else:
        folders.pop(int(group), None)
for group in folders:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
if any(folders.values()):
    import shutil
    time.sleep(0.2)
    for folder in filter(None, folders.values()):
        shutil.rmtree(folder, ignore_errors=True)
"""
HAS_GROUPS = hasattr(os, "killpg")
_lock = threading.Lock()
_watchers: dict[int, subprocess.Popen[bytes]] = {}  # by owner, since a forked worker inherits this
_groups: set[int] = set()


def execute(args: list[str], output: IO[bytes], errors: IO[bytes], scratch: str | None = None) -> int:
    """Return the exit status. `scratch` is a folder of ours to run in, which is removed if this process dies."""
    child = subprocess.Popen(
        args,
        env={**os.environ, **(thread_limits.get() or {}), **({"PWD": scratch} if scratch else {})},
        cwd=scratch,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=errors,
        start_new_session=HAS_GROUPS,
    )
    try:
        _adopt(child, scratch)
        # Popen.wait with a timeout polls, and would be up to 50 ms late for every draw.
        waiter = threading.Thread(target=child.wait, daemon=True)
        waiter.start()
        while waiter.is_alive():
            if is_cancelled.get()():
                raise Cancelled
            waiter.join(0.05)
        return child.wait()
    finally:
        _end(child)


def _adopt(child: subprocess.Popen[bytes], scratch: str | None) -> None:
    if HAS_GROUPS:
        with _lock:
            _groups.add(child.pid)
            _tell(f"+{child.pid} {os.fsencode(scratch or '').hex()}\n".encode())


def _end(child: subprocess.Popen[bytes]) -> None:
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
