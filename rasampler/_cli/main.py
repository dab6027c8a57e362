"""Runs a command: the result goes to standard output, and all else to standard error."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

from .. import CheckpointError, Interrupted, Result, SamplerError
from .._notes import flags_of, message_of
from . import choices, estimate, run
from .failures import failure_text
from .loading import opened, sampler_source
from .messages import live_notes, say, say_notes
from .output import check_plot, print_answer, save_plot, statuses_of
from .parser import build_parser
from .per_output import given_options, run_options
from .targets import refuse_rivals

COMPLETE = 0
SAMPLER_FAILED = 1
BAD_INPUT = 2
OUT_OF_BUDGET = 3
INTERRUPTED = 130


def main() -> int:
    arguments = _parsed(sys.argv[1:])
    try:
        with _reserved_output() as output:
            return _execute(arguments, output)
    except SamplerError as error:
        is_only_sampler = "sampler" in arguments and error.key is None
        say(failure_text(error, sampler_source(arguments) if is_only_sampler else None))
        return SAMPLER_FAILED
    except BrokenPipeError:
        return COMPLETE
    except (ValueError, TypeError, ImportError, CheckpointError) as error:
        say(flags_of(message_of(error)))
    except OSError as error:
        say(f"{error.filename}: {error.strerror}. Check the path." if error.filename else str(error))
    except MemoryError:
        remedy = "use a smaller file" if "file" in arguments else "try a smaller --batch-size"
        say(f"The memory ran out. Give this process more, or {remedy}.")
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT


def _parsed(words: list[str]) -> argparse.Namespace:
    cut = words.index("--") if "--" in words and words[0] in ("run", "plan") else len(words)
    parser = build_parser()
    arguments, unknown = parser.parse_known_args(words[:cut])
    if unknown:
        has_program = getattr(arguments, "sampler", None) and ":" not in arguments.sampler
        parser.error(
            f"unrecognized arguments: {' '.join(unknown)}" + (". Put -- before a program" if has_program else "")
        )
    if arguments.command == "plan" and arguments.eps is None and arguments.atol is None:
        parser.error("a tolerance is required: --eps for a relative error, --atol for an absolute one, or both")
    arguments.program = words[cut + 1 :]
    return arguments


def _execute(arguments: argparse.Namespace, output: TextIO) -> int:
    refuse_rivals(arguments)
    if arguments.command == "plan":
        from . import plan

        print(plan.report(arguments), file=output)
        return COMPLETE
    if arguments.command == "estimate" and arguments.lam is not None:
        print(estimate.plain_report(arguments), file=output)
        return COMPLETE
    if arguments.plot is not None:
        check_plot(Path(arguments.plot))
    try:
        result = _COMMANDS[arguments.command](arguments)
    except Interrupted as interrupted:
        result = interrupted.result if interrupted.results is None else interrupted.results
    by = " ".join(dict.fromkeys(getattr(arguments, "by", None) or ()))
    print_answer(result, arguments.json, output, by)
    if arguments.plot is not None:
        save_plot(result, arguments.plot, by, getattr(arguments, "column", None) or [])
    statuses = statuses_of(result)
    return (
        INTERRUPTED if "interrupted" in statuses else OUT_OF_BUDGET if statuses - {"complete", "decided"} else COMPLETE
    )


def _dnf(arguments: argparse.Namespace) -> Result:
    from .. import dnf
    from ..dnf._reader import read_stream

    options = given_options(arguments, None, "output of that name") | run_options(arguments)
    with opened(arguments.file, "There is no formula. Name a file, or pipe it in.") as (stream, name):
        formula = read_stream(stream, name)
    if formula.weights:
        say_notes(["The formula has weights, so the estimate is its probability and not a count."])
    with live_notes():
        return (dnf.probability if formula.weights else dnf.count)(formula, **options)


_COMMANDS: dict[str, Callable[[argparse.Namespace], Any]] = {
    "run": run.results,
    "estimate": estimate.results,
    "best": choices.best,
    "first": choices.first,
    "dnf": _dnf,
}


def _reserved_output() -> TextIO:
    """Take standard output for the result, and send whatever else prints there to standard error for good."""
    sys.stdout.flush()
    output = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    return output
