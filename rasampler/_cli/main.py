"""Runs a command: the result goes to standard output, and all else to standard error."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import json
import os
import re
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any, TextIO

from .. import (
    CheckpointError,
    Command,
    GuaranteeWarning,
    Interrupted,
    Result,
    SamplerError,
    approximate,
    from_draws,
    psi_estimate,
)
from .._report.axes import require_matplotlib
from .loading import load_sampler
from .parser import build_parser

COMPLETE, SAMPLER_FAILED, BAD_INPUT, OUT_OF_BUDGET, INTERRUPTED = 0, 1, 2, 3, 130
_RUN_OPTIONS = ("method", "seed", "batch_size", "max_draws", "max_time", "checkpoint", "checkpoint_key")
_KEYWORD = re.compile(r"\b(eps|delta|c|upper|method|seed|n_jobs|batch_size|max_draws|max_time|checkpoint_key)=")


def main() -> int:
    words = sys.argv[1:]
    cut = words.index("--") if "--" in words and words[0] in ("run", "plan") else len(words)
    parser = build_parser()
    arguments, unknown = parser.parse_known_args(words[:cut])
    if unknown:
        has_program = getattr(arguments, "sampler", None) and ":" not in arguments.sampler
        parser.error(
            f"unrecognized arguments: {' '.join(unknown)}" + (". Put -- before a program" if has_program else "")
        )
    arguments.program = words[cut + 1 :]
    # The result's notes say the same.
    warnings.simplefilter("ignore", GuaranteeWarning)
    try:
        with _reserved_output() as output:
            return _execute(arguments, output)
    except SamplerError as error:
        _say(f"{error}{_place_of(error.__cause__)}")
        return SAMPLER_FAILED
    except BrokenPipeError:
        return COMPLETE
    except (ValueError, TypeError, ImportError, CheckpointError) as error:
        _say(_in_flags(" ".join(re.sub(r"\n\s+", "; ", str(error)).replace(":; ", ": ").split())))
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}. Check the path." if error.filename else str(error))
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT


def _execute(arguments: argparse.Namespace, output: TextIO) -> int:
    if arguments.command == "plan":
        return _plan(arguments, output)
    if arguments.command == "estimate" and arguments.lam is not None:
        return _plain_estimate(arguments, output)
    if arguments.plot is not None:
        _check_plot(Path(arguments.plot))
    try:
        result = {"run": _run, "estimate": _estimate, "dnf": _dnf}[arguments.command](arguments)
    except Interrupted as interrupted:
        assert interrupted.result is not None
        result = interrupted.result
    text = json.dumps(result.to_dict(), allow_nan=False) if arguments.json else dataclasses.replace(result, notes=())
    print(text, file=output, flush=True)
    for note in result.notes:
        _say(f"note: {_in_flags(note)}")
    if arguments.plot is not None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 4), layout="constrained")
        result.plot(figure.subplots())
        figure.savefig(arguments.plot, dpi=150)
    return {"complete": COMPLETE, "interrupted": INTERRUPTED}.get(result.status, OUT_OF_BUDGET)


def _run(arguments: argparse.Namespace) -> Result:
    sampler = _sampler(arguments)
    if sampler is None:
        raise ValueError("There is no sampler. Name one, as in model.py:sampler, or end with -- and a program.")
    eps, delta, c, upper, log = (getattr(arguments, name) for name in ("eps", "delta", "c", "upper", "log"))
    return approximate(sampler, eps, delta, c, upper=upper, log=log, **_run_options(arguments))


def _dnf(arguments: argparse.Namespace) -> Result:
    from .. import dnf

    formula = dnf.read(arguments.file)
    if formula.weights:
        _say("note: The formula has weights, so the estimate is its probability and not a count.")
    estimate = dnf.probability if formula.weights else dnf.count
    return estimate(formula, arguments.eps, arguments.delta, **_run_options(arguments))


def _estimate(arguments: argparse.Namespace) -> Result:
    if arguments.delta is None or arguments.c is None:
        raise ValueError("estimate needs both --delta and --c, or else --lam for a plain estimate with no guarantee.")
    from_draws([1.0], arguments.delta, arguments.c)  # refuses bad values before a long read
    return from_draws(_draws(arguments), arguments.delta, arguments.c, log=arguments.log)


def _plain_estimate(arguments: argparse.Namespace, output: TextIO) -> int:
    if arguments.delta is not None or arguments.c is not None or arguments.log or arguments.plot is not None:
        raise ValueError("--lam gives a plain estimate, with no --delta, --c, --log or --plot. Leave out one side.")
    draws = _draws(arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GuaranteeWarning)
        estimate = psi_estimate(draws, arguments.lam)
    fields = {"estimate": estimate, "lam": float(arguments.lam), "n_draws": len(draws)}
    print(json.dumps(fields) if arguments.json else f"{estimate:.12g}", file=output)
    for warning in caught:
        _say(f"note: {warning.message}")
    return COMPLETE


def _plan(arguments: argparse.Namespace, output: TextIO) -> int:
    from . import plan

    sampler = _sampler(arguments)
    options = {name: getattr(arguments, name) for name in ("log", "seed", "batch_size")}
    if sampler is None and (
        arguments.jobs != "auto" or any(v is not None and v is not False for v in options.values())
    ):
        raise ValueError(
            "--log, --seed, --jobs and --batch-size are for timing a sampler. Name one, or leave them out."
        )
    planned = plan.plan(arguments.eps, arguments.delta, arguments.c, sampler, arguments.jobs, options)
    print(json.dumps(planned) if arguments.json else plan.as_text(planned), file=output)
    return COMPLETE


def _sampler(arguments: argparse.Namespace) -> Any:
    if arguments.sampler and arguments.program:
        raise ValueError(f"Both {arguments.sampler} and a program after -- were given. Keep one.")
    if arguments.program:
        return Command(arguments.program)
    return load_sampler(arguments.sampler) if arguments.sampler else None


def _run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"n_jobs": arguments.jobs, **{name: getattr(arguments, name) for name in _RUN_OPTIONS}}


def _draws(arguments: argparse.Namespace) -> Any:
    from .._files.draw_files import read_draws

    piped = arguments.file == "-"
    if piped and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("There are no draws. Name a file, or pipe them in.")
    with contextlib.nullcontext(sys.stdin.buffer) if piped else open(arguments.file, "rb") as stream:
        draws, notes = read_draws(
            stream, "standard input" if piped else arguments.file, arguments.column, log=arguments.log
        )
    for note in notes:
        _say(f"note: {note}")
    return draws


def _check_plot(path: Path) -> None:
    require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot {path} has no ending that matplotlib can write. Use .png, .svg or .pdf.")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"--plot {path} cannot be written. Give a file in a folder that exists.")


def _reserved_output() -> TextIO:
    """Take standard output for the result, and send whatever else prints there to standard error for good."""
    sys.stdout.flush()
    output = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    return output


def _place_of(cause: BaseException | None) -> str:
    """Return the innermost line of the traceback that lies outside this package."""
    text = "".join(traceback.format_exception(cause)) if cause else ""
    package = str(Path(__file__).parent.parent)
    places = [p for p in re.findall(r'File "(.*)", line (\d+)', text) if not p[0].startswith(package)]
    own = [place for place in places if not place[0].startswith((sys.prefix, sys.base_prefix))]
    return "\nIt was raised in {}, line {}.".format(*own[-1]) if own else ""


def _in_flags(text: str) -> str:
    text = text.replace("log=True", "--log").replace("log=False", "no --log")
    return _KEYWORD.sub(lambda match: f"--{match[1].removeprefix('n_').replace('_', '-')} ", text)


def _say(text: str) -> None:
    print(f"rasampler: {text}", file=sys.stderr)
