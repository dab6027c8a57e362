"""`rasampler estimate` as a whole process on ten million lines, against np.loadtxt on the plain file."""

import functools
import tempfile
from pathlib import Path

import numpy as np

from .measure import header, median_seconds_and_peak, row

_FORMS = {
    "one number a line": (lambda i, x: f"{x}\n", "utf-8", []),
    "two columns, commas": (lambda i, x: f"{i},{x}\n", "utf-8", ["--column", "2"]),
    "semicolons, decimal commas, CRLF, UTF-16": (
        lambda i, x: f"{i};{x.replace('.', ',')}\r\n",
        "utf-16",
        ["--column", "2"],
    ),
    "every cell quoted": (lambda i, x: f'"{i}","{x}"\n', "utf-8", ["--column", "2"]),
}


def run(options):
    numbers = [f"{x:.9f}" for x in np.random.default_rng(1).exponential(size=10**7).tolist()]
    median = functools.partial(median_seconds_and_peak, options.repeats)
    header("File", "Time", "Against np.loadtxt", "Peak memory")
    with tempfile.TemporaryDirectory() as folder:
        path, baseline = Path(folder, "draws.csv"), None
        for name, (line, encoding, extra) in _FORMS.items():
            with path.open("w", encoding=encoding, newline="") as file:
                file.writelines(map(line, range(len(numbers)), numbers))
            baseline = baseline or median("-c", "import sys, numpy; numpy.loadtxt(sys.argv[1])", str(path))[0]
            time, peak = median("-m", "rasampler", "estimate", str(path), "--delta", "0.01", "--c", "1", *extra)
            row(name, f"{time:.1f} s", f"{time / baseline:.1f} ×", f"{peak:.0f} MB")
