"""`rasampler estimate` as a whole process on ten million lines, against np.loadtxt on the plain file.

Then what the check of a table's other columns adds.
"""

import functools
import json
import tempfile
from pathlib import Path

import numpy as np

from rasampler._audit.agreement import agreement_doubts
from rasampler._audit.id_columns import id_columns
from rasampler._files.draw_files import read_columns
from rasampler._files.other_columns import OtherColumns

from .measure import header, median_seconds_and_peak, medians, row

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
    _forms(options.repeats)
    print()
    check_of_rows(options.repeats)


def _forms(repeats):
    numbers = [f"{x:.9f}" for x in np.random.default_rng(1).exponential(size=10**7).tolist()]
    median = functools.partial(median_seconds_and_peak, repeats)
    header("File", "Time", "Against np.loadtxt", "Peak memory")
    with tempfile.TemporaryDirectory() as folder:
        path, baseline = Path(folder, "draws.csv"), None
        for name, (line, encoding, extra) in _FORMS.items():
            with path.open("w", encoding=encoding, newline="") as file:
                file.writelines(map(line, range(len(numbers)), numbers))
            baseline = baseline or median("-c", "import sys, numpy; numpy.loadtxt(sys.argv[1])", str(path))[0]
            time, peak = median("-m", "rasampler", "estimate", str(path), "--delta", "0.01", "--c", "1", *extra)
            row(name, f"{time:.1f} s", f"{time / baseline:.1f} ×", f"{peak:.0f} MB")


def check_of_rows(repeats):
    header("File", "Rows", "Reading", "The check adds", "Of reading", "Of the whole command")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs")
        for form, n in [(form, n) for form in ("CSV", "JSON lines") for n in (10**3, 10**4, 10**5, 10**6)]:
            _write_runs(path, n, form)
            plain, checked = medians(repeats, *(functools.partial(_read, path, each) for each in (False, True)))
            command = ["-m", "rasampler", "estimate", str(path), "--column", "wait", "--delta", "0.01", "--c", "2"]
            whole, added = median_seconds_and_peak(repeats, *command)[0], checked - plain
            shares = f"{added / plain:.0%}", f"{added / (whole - added):.0%}"
            row(form, f"{n:,}", f"{plain * 1000:,.0f} ms", f"{added * 1000:.0f} ms", *shares)


def _write_runs(path, n, form):
    """The batch is laid out as an id is, so both stages of the check run."""
    rng = np.random.default_rng(1)
    names = ["run", "batch", "patients", "late", "wait"]
    patients = rng.poisson(30, n) + 1
    wait = rng.gamma(patients).round(6)
    columns = np.arange(n), np.arange(n) // 10, patients, (wait > 35).astype(int), wait
    rows = zip(*(column.tolist() for column in columns), strict=True)
    if form == "CSV":
        lines = [",".join(map(str, cells)) for cells in [names, *rows]]
    else:
        lines = [json.dumps(dict(zip(names, cells, strict=True))) for cells in rows]
    path.write_text("\n".join(lines) + "\n")


def _read(path, is_checked):
    others = OtherColumns(0) if is_checked else None
    with path.open("rb") as stream:
        draws, _ = read_columns(stream, path.name, ["wait"], log=False, others=others)
    if others:
        agreement_doubts(id_columns(others.of_all_rows()), draws)
