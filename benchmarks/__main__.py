"""Runs the benchmarks and prints a Markdown table for each. Nothing else should be running."""

import argparse
import importlib
import platform

import joblib
import numpy as np

NAMES = [
    "driver",
    "workers",
    "hosts",
    "kept",
    "questions",
    "designs",
    "items",
    "ratios",
    "staged",
    "estimator",
    "paper",
    "draws",
    "dnf",
    "files",
]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--repeats", type=int, default=3, help="timings of which the median is taken")
    parser.add_argument(
        "--runs", type=int, default=400, help="seeds for each law in `draws`; other sections take a share"
    )
    parser.add_argument("--seeds", type=int, default=5, help="seeds for each row of `workers`")
    parser.add_argument("--figure", help="where `draws` saves its figure, such as docs/draws.png")
    parser.add_argument(
        "--only",
        default="",
        help="in a benchmark with several cases, only those whose name contains this",
    )
    parser.add_argument("--pepin", help="the path of a pepin binary, to compare with in `dnf`")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}, joblib {joblib.__version__}"
    print(f"{versions}, {joblib.cpu_count()} cores")
    for name in options.names or NAMES:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").run(options)


if __name__ == "__main__":
    main()
