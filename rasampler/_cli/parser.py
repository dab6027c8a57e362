"""The commands and their options."""

from __future__ import annotations

import argparse
import decimal
import re
from typing import Any, NoReturn

from .. import __version__
from .._rules.choice import METHODS

_STATUSES = "exit status: 0 complete, 1 the sampler failed, 2 bad usage or input, 3 a budget ended the run, 130 Ctrl-C"
_EXAMPLES = {
    "run": [
        "run model.py:sampler --eps 0.05 --delta 1e-6 --c 1",
        "run --eps 5% --delta 0.01 --upper 1 -- ./sim --seed {seed}",
    ],
    "plan": ["plan --eps 0.05 --delta 1e-6 --c 1", "plan --eps 0.05 --delta 1e-6 --c 1 model.py:sampler"],
    "estimate": ["estimate draws.csv --delta 0.01 --c 2 --column loss", "estimate draws.txt --lam 0.5"],
    "dnf": ["dnf formula.dnf --eps 0.1 --delta 0.05"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # By default -5e3, a fair value for --upper with --log, is taken for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: --c"):
            message += ". A plan needs it. For draws in [0, UPPER] with a mean of at least M, sqrt(UPPER/M - 1) will do"
        self.exit(2, f"rasampler: {message}. See `{self.prog} --help`.\n")


def _number(text: str) -> decimal.Decimal:
    try:
        return decimal.Decimal(text)
    except decimal.InvalidOperation:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 0.5 or 1e6") from None


def _share(text: str) -> float:
    return float(_number(text[:-1]) / 100 if text.endswith("%") else _number(text))


def _whole(text: str) -> int:
    number = _number(text)
    if not number.is_finite() or number.adjusted() > 1000 or number != number.to_integral_value():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number)


_OPTIONS: dict[str, dict[str, Any]] = {
    "eps": {"type": _share, "required": True, "help": "the relative error, as 0.05 or 5%%"},
    "delta": {"type": _share, "required": True, "help": "the probability of a larger error"},
    "c": {"type": lambda text: text if text == "estimate" else _number(text), "help": "a bound on sd/mean"},
    "upper": {"type": _number, "help": "a bound with 0 <= draw <= UPPER"},
    "method": {"choices": METHODS, "help": "default: sequential if there is an upper bound, else psi"},
    "log": {"action": "store_true", "help": "the draws, and any upper bound, are natural logarithms"},
    "seed": {"type": _whole, "help": "repeats a run"},
    "jobs": {
        "type": lambda text: text if text == "auto" else _whole(text),
        "default": "auto",
        "help": "the number of workers, -1 for all cores, or auto (the default)",
    },
    "batch-size": {"type": _whole, "metavar": "N", "help": "draws in each call of a vectorised sampler"},
    "max-draws": {"type": _whole, "metavar": "N", "help": "stop after this many draws"},
    "max-time": {"type": _number, "metavar": "SECONDS", "help": "stop after this long"},
    "checkpoint": {"metavar": "FILE", "help": "save here as the run goes, and resume from here"},
    "checkpoint-key": {"metavar": "KEY", "help": "names the sampler's version for the checkpoint"},
    "json": {"action": "store_true", "help": "print JSON and nothing else"},
    "plot": {"metavar": "FILE", "help": "save a picture of the interval narrowing (needs the extra [plot])"},
}
_SAMPLER = "model.py:sampler or package.module:sampler; or leave it out, and end with -- and a program"


def build_parser() -> argparse.ArgumentParser:
    def epilog(examples: list[str]) -> str:
        return "examples:\n" + "".join(f"  rasampler {example}\n" for example in examples) + f"\n{_STATUSES}"

    parser = _Parser(
        prog="rasampler",
        description="The mean of a random sampler, within a relative error eps except with probability delta.",
        epilog=epilog([examples[0] for examples in _EXAMPLES.values()]),
    )
    parser.add_argument("--version", action="version", version=f"rasampler {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{run,plan,estimate,dnf}")

    def command(name: str, summary: str, options: list[str]) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=epilog(_EXAMPLES[name]))
        for option in options:
            sub.add_argument(f"--{option}", **_OPTIONS[option])
        return sub

    run = command("run", "estimate the mean of a Python sampler or of a program", list(_OPTIONS))
    run.add_argument("sampler", nargs="?", help=_SAMPLER)

    timing = ["log", "seed", "jobs", "batch-size"]
    plan = command("plan", "show the draws that each method needs, and the time", ["eps", "delta", *timing, "json"])
    plan.add_argument("--c", type=_number, required=True, help=_OPTIONS["c"]["help"])
    plan.add_argument("sampler", nargs="?", help=f"one to time: {_SAMPLER}")

    estimate = command("estimate", "estimate the mean from draws in a file", ["log", "json", "plot"])
    estimate.add_argument("file", nargs="?", default="-", help="text, CSV, TSV or .npy; default: standard input")
    estimate.add_argument("--delta", type=_share, help=_OPTIONS["delta"]["help"])
    estimate.add_argument("--c", type=_number, help=_OPTIONS["c"]["help"])
    estimate.add_argument("--column", metavar="NAME", help="the column's name, or its number from 1")
    estimate.add_argument("--lam", type=_number, help="print the plain Psi-estimate at this lambda, with no guarantee")

    summary = "count the solutions of a DNF formula or, if it has weights, find its probability"
    dnf = command("dnf", summary, [option for option in _OPTIONS if option not in ("c", "upper", "log")])
    dnf.add_argument("file", help="a DIMACS-style file with a `p dnf VARS TERMS` header")
    return parser
