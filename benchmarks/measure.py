"""Timing and printing."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def medians(repeats, *functions):
    """Time the functions in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [[seconds(function) for function in functions] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def execute(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True, cwd=ROOT).stdout


def python(*arguments):
    return execute(sys.executable, *arguments)


def seconds_and_peak(*arguments):
    """Run Python, and return its time and the most megabytes that any one of its processes held."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *arguments], cwd=ROOT, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, *(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1e6


def median_seconds_and_peak(repeats, *arguments):
    runs = [seconds_and_peak(*arguments) for _ in range(repeats)]
    return [statistics.median(figures) for figures in zip(*runs, strict=True)]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
