"""`rasampler dnf` as a whole process at eps = 0.1 and delta = 0.05, against pepin by CPU time, and at scale."""

import functools
import json
import math
import os
import re
import statistics
import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np

from .measure import execute, header, median_seconds_and_peak, python, row

_MODES = {"dense": "0", "sparse": "1", "hash": "2"}


def random_terms(n_vars, n_terms, width):
    """Each term has distinct variables, with random signs."""
    rng = np.random.default_rng(1)
    variables = np.sort(rng.integers(1, n_vars - width + 2, (n_terms, width)), axis=1) + np.arange(width)
    return variables * rng.choice([-1, 1], variables.shape)


def overlapping_terms():
    """All terms share 30 literals, and a solution satisfies about 1 in 16 of the 10,000."""
    terms = random_terms(15_000 - 30, 10_000, 4)
    return np.hstack([terms, np.broadcast_to(np.arange(15_000 - 29, 15_001), (len(terms), 30))])


def clustered_terms():
    """Five groups of 2,000 terms, each with 30 literals of its own in common."""
    common = random_terms(150, 1, 150).reshape(5, 30)
    return np.hstack([random_terms(15_000 - 150, 10_000, 4), np.tile(common + np.sign(common) * 14_850, (2000, 1))])


def _write(path, n_vars, terms):
    np.savetxt(path, np.pad(terms, ((0, 0), (0, 1))), "%d", header=f"p dnf {n_vars} {len(terms)}", comments="")
    return ["-m", "rasampler", "dnf", str(path), "--eps", "0.1", "--delta", "0.05", "--seed", "1", "--json"]


def _median_cpu_seconds(repeats, *functions):
    """Return the CPU time of the processes that each function runs, which other load on the machine changes little."""

    def cpu_seconds(function):
        before = os.times()
        function()
        after = os.times()
        return after.children_user + after.children_system - before.children_user - before.children_system

    rounds = [[cpu_seconds(function) for function in functions] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _against_pepin(path, options):
    header("Terms", "Draws", "rasampler", *(f"pepin {mode}" for mode in _MODES), "Faster by", "Our count / pepin's")
    formulas = {f"random, of width {width}": random_terms(15_000, 11_250, width) for width in (3, 8, 13, 34)}
    formulas["30 literals common to all, and about 625 true in each solution"] = overlapping_terms()
    formulas["five groups, and about 125 true in each solution"] = clustered_terms()
    for name, terms in formulas.items():
        command = _write(path, 15_000, terms)
        result = json.loads(python(*command))
        pepin = [
            functools.partial(
                execute, options.pepin, "--epsilon", "0.1", "--delta", "0.05", "--sparse", mode, str(path)
            )
            for mode in (_MODES.values() if options.pepin else ())
        ]
        ours, *theirs = _median_cpu_seconds(options.repeats, functools.partial(python, *command), *pepin)
        comparison = ["not run"] * 5
        if theirs:
            count = Decimal(re.search(r"Low-precision approx num points: (\S+)", pepin[-1]())[1])
            ratio = math.exp(result["log_estimate"] - float(count.ln()))
            comparison = [*(f"{time:.2f} s" for time in theirs), f"{min(theirs) / ours:.1f} ×", f"{ratio:.3f}"]
        row(name, result["n_draws"], f"{ours:.2f} s", *comparison)


def run(options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.dnf")
        _against_pepin(path, options)
        print()
        header("Formula", "Draws", "Time", "Peak memory")
        for name, n_vars, terms in [
            ("100,000 variables, 300,000 terms of width 23", 10**5, lambda: random_terms(10**5, 300_000, 23)),
            ("10⁶ variables, 10⁶ terms of width 23", 10**6, lambda: random_terms(10**6, 10**6, 23)),
        ]:
            command = _write(path, n_vars, terms())
            time, peak = median_seconds_and_peak(options.repeats, *command)
            row(name, f"{json.loads(python(*command))['n_draws']:,}", f"{time:.1f} s", f"{peak:.0f} MB")
