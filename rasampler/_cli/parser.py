"""The commands and their options."""

from __future__ import annotations

import argparse
import decimal
import re
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from .. import __version__
from .._api.existing_per import COMBINES
from .._options import OPTIONS
from .._targets.table import METHOD_NAMES
from .per_output import named
from .target_text import forms

_STATUSES = "exit status: 0 complete or decided, 1 the sampler failed, 2 bad input, 3 out of budget, 130 Ctrl-C"
_EXAMPLES = {
    "run": [
        "run model.py:sampler --eps 0.05 --delta 1e-6 --c 1",
        "run --eps 5% --delta 0.01 --upper 1 -- ./sim --seed {seed}",
        "run model.py:a_minus_b --atol 0.1 --delta 0.01 --kurtosis 10 --threshold 0",
        "run model.py:day --outputs wait,busy --eps 5% --delta 0.05 --kurtosis wait=10 --upper busy=1",
        "run model.py:clinic --target 'ratio(total_wait, patients)' --eps 2% --delta 0.05 --kurtosis 30",
        "run model.py:sampler --target 'quantile(95%)' --n-draws 100 --one-sided upper --delta 0.05",
        "run model.py:today model.py:pooled --baseline today --paired --atol 0.1 --delta 0.05 --kurtosis 30",
    ],
    "plan": [
        "plan --eps 0.05 --delta 1e-6 --c 1",
        "plan model.py:sampler --eps 0.05 --delta 0.01 --kurtosis 10",
        "plan days.csv --target 'ratio(total_wait, patients)' --eps 1% --delta 0.05",
    ],
    "estimate": [
        "estimate draws.csv --delta 0.01 --c 2 --column loss",
        "estimate runs.csv --delta 0.05 --column wait --column busy --kurtosis wait=10 --upper busy=1",
        "estimate runs.csv --delta 0.05 --target 'late=probability(wait, above=5)' --target 'quantile(0.95, cost)'",
        "estimate runs.csv --delta 0.05 --column wait --kurtosis 30 --by design --baseline today --paired-on seed",
        "estimate scores.csv --delta 0.05 --column score --upper 1 --per question",
        "estimate counts.csv --delta 0.05 --column errors --out-of shots --by decoder",
        "estimate draws.txt --lam 0.5",
    ],
    "best": ["best model.py:fifo model.py:priority --atol 0.1 --delta 0.05 --kurtosis 10 --minimize"],
    "first": ["first model.py:by_servers --at-most 5 --atol 0.25 --delta 0.05 --kurtosis 100"],
    "dnf": ["dnf formula.dnf --eps 0.1 --delta 0.05"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # By default -5e3, a fair value for --upper with --log, is taken for an option.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        if message.endswith("--pattern: expected one argument"):
            message += ". If the pattern starts with -, write --pattern=PATTERN"
        self.exit(2, f"rasampler: {message}. See `{self.prog} --help`.\n")


def _number(text: str) -> decimal.Decimal:
    try:
        return decimal.Decimal(text)
    except decimal.InvalidOperation:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 0.5 or 1e6") from None


def _share(text: str) -> float:
    return float(_number(text[:-1]) / 100 if text.endswith("%") else _number(text))


def _levels(text: str) -> Any:
    levels = [part.strip() if part.strip() == "mean" else _share(part.strip()) for part in text.split(",")]
    return levels if levels[1:] else levels[0]


def _whole(text: str) -> int:
    number = _number(text)
    if not number.is_finite() or number.adjusted() > 1000 or number != number.to_integral_value():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number)


def _delimiter(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n.+-':
        raise argparse.ArgumentTypeError(f"{text!r} cannot separate cells. Give one such as ',', ';', tab or space")
    return mark


def _method(text: str) -> str:
    if text not in METHOD_NAMES:
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r} (choose from {', '.join(METHOD_NAMES)})")
    return text


_READERS: dict[str, Callable[[str], Any]] = {
    "number": _number,
    "share": _share,
    "whole": _whole,
    "levels": _levels,
    "method": _method,
    "text": str,
    "spread": lambda text: text if text == "estimate" else _number(text),
    "jobs": lambda text: text if text == "auto" else _whole(text),
}
_TITLES = {
    "goal": "what you want",
    "bound": "what you know about the draws",
    "method": "what you know about the draws",
    "results": "several numbers at once (for one of them, write NAME=VALUE, as in --upper busy=1)",
    "program": "a program after --",
    "run": "the run",
    "output": "the result",
}
# Flags that stand for no option of the table, each with its kind and its commands.
_OWN_FLAGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "minimize": ("goal", "best", {"action": "store_true", "help": "the least mean is the best"}),
    "at-most": ("goal", "first", {"type": _number, "metavar": "LIMIT", "help": "the target is to be at most this"}),
    "at-least": ("goal", "first", {"type": _number, "metavar": "LIMIT", "help": "or at least this"}),
    "baseline": (
        "goal",
        "run estimate",
        {
            "metavar": "NAME",
            "help": "give each other sampler, or each other group of --by, as its difference from this",
        },
    ),
    "paired": ("goal", "run best", {"action": "store_true", "help": "give every sampler the same random numbers"}),
    "paired-on": (
        "goal",
        "estimate",
        {"metavar": "COLUMN", "help": "match each row with the baseline's that has the same seed or id in this column"},
    ),
    "target": (
        "goal",
        "run plan estimate first",
        {
            "action": "append",
            "metavar": "[NAME=]TARGET",
            "help": f"the number that you want; give it again for more. One of: {forms()}",
        },
    ),
    "outputs": (
        "results",
        "run plan",
        {"action": "append", "metavar": "A,B", "help": "the names, or positions from 0, to take"},
    ),
    "column": (
        "results",
        "plan estimate",
        {"action": "append", "metavar": "NAME", "help": "a name, or a number from 1; give it again for more"},
    ),
    "pattern": (
        "program",
        "run plan",
        {"metavar": "REGEX", "help": "finds the draw in what it prints, as in 'mean wait: (\\S+)'"},
    ),
    "scratch": ("program", "run plan", {"action": "store_true", "help": "run each call in a new, empty folder"}),
    "json": (
        "output",
        "run plan estimate best first dnf",
        {"action": "store_true", "help": "print JSON and nothing else"},
    ),
    "plot": (
        "output",
        "run estimate best first dnf",
        {"metavar": "FILE", "help": "save a picture of the result (needs the extra [plot])"},
    ),
}
_SAMPLER = "model.py:sampler or package.module:sampler; or leave it out, and end with -- and a program"
_SAMPLERS = "each as model.py:sampler; or one name of a dict or list of them"


def _flags_of(command: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each flag's kind, its name, and argparse's settings for it."""
    for name, option in OPTIONS.items():
        if (flag := option.flag) is None or command not in flag.commands.split():
            continue
        settings: dict[str, Any] = {"dest": name, "help": flag.help.replace("{methods}", ", ".join(METHOD_NAMES))}
        if flag.reads == "switch":
            settings["action"] = "store_false" if option.default else "store_true"
        elif option.is_by_key or flag.reads == "levels":
            settings |= {"metavar": flag.metavar, **named(_READERS[flag.reads])}
        else:
            settings |= {"metavar": flag.metavar, "type": _READERS[flag.reads], "default": option.default}
        yield option.kind, flag.name or name.replace("_", "-"), settings
    for name, (kind, commands, settings) in _OWN_FLAGS.items():
        if command in commands.split():
            yield kind, name, settings


def build_parser() -> argparse.ArgumentParser:
    def epilog(examples: list[str]) -> str:
        return "examples:\n" + "".join(f"  rasampler {example}\n" for example in examples) + f"\n{_STATUSES}"

    parser = _Parser(
        prog="rasampler",
        description="The mean of a random sampler, within a tolerance except with probability delta.",
        epilog=epilog([examples[0] for examples in _EXAMPLES.values()]),
    )
    parser.add_argument("--version", action="version", version=f"rasampler {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{run,plan,estimate,best,first,dnf}")

    def command(name: str, summary: str, required: list[str]) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=epilog(_EXAMPLES[name]))
        groups = {title: sub.add_argument_group(title) for title in dict.fromkeys(_TITLES.values())}
        for kind, flag, settings in _flags_of(name):
            groups[_TITLES[kind]].add_argument(f"--{flag}", required=flag in required, **settings)
        return sub

    run = command("run", "estimate the mean, or another target, of a Python sampler or of a program", ["delta"])
    run.add_argument("sampler", nargs="?", help=f"{_SAMPLER}. It may name a dict or a list of samplers")
    run.add_argument("others", nargs="*", metavar="sampler", help="more samplers, for a row each")

    plan = command("plan", "show the draws that each method needs, and the time", ["delta"])
    plan.add_argument("sampler", nargs="?", help=f"a file of earlier draws, or a sampler to try: {_SAMPLER}")

    estimate = command("estimate", "estimate the mean, or another target, from draws in a file", [])
    estimate.add_argument("file", nargs="*", help="tables, kept draws, JSON lines or .npy; default: standard input")
    estimate.add_argument(
        "--by",
        metavar="COLUMN",
        action="append",
        help="give a result for each value of this column; repeat it for several",
    )
    estimate.add_argument("--per", metavar="COLUMN", help="make one draw of the rows that share an id in this column")
    estimate.add_argument("--combine", choices=COMBINES, help="how --per makes that draw; default: mean")
    estimate.add_argument("--out-of", metavar="COLUMN", help="each row counts --column out of this many trials")
    estimate.add_argument("--delimiter", type=_delimiter, help="what separates cells: a character, tab or space")
    estimate.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    estimate.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark, if the file leaves a doubt")
    estimate.add_argument("--lam", type=_number, help="print the plain Psi-estimate at this lambda, with no guarantee")

    best = command("best", "pick the sampler with the best mean", ["atol", "delta"])
    best.add_argument("samplers", nargs="+", help=_SAMPLERS)

    first = command(
        "first", "find the first sampler, from the worst to the best, that meets a limit", ["atol", "delta"]
    )
    first.add_argument("samplers", nargs="+", help=_SAMPLERS)

    summary = "count the solutions of a DNF formula or, if it has weights, find its probability"
    dnf = command("dnf", summary, ["eps", "delta"])
    dnf.add_argument("file", help="a DIMACS-style file with a `p dnf VARS TERMS` header, or - for standard input")
    return parser
