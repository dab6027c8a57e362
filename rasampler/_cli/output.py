"""A command's answer as text, as JSON and as a picture."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
from pathlib import Path
from typing import Any, TextIO

from .. import Result, Results
from .._notes import flags_of
from .._report.axes import require_matplotlib
from .._report.choice import Choice, ChoiceFields
from .._report.first_choice import FirstChoice
from .._report.results import Sweep
from .._report.table import as_text, key_label, notes_of
from .messages import say, was_said

Answer = Result | Results | Sweep | Choice | FirstChoice


def statuses_of(answer: Answer) -> set[str]:
    return (
        {status for each in answer.values() for status in statuses_of(each)}
        if isinstance(answer, dict)
        else {answer.status}
    )


def print_answer(answer: Answer, as_json: bool, output: TextIO, by: str) -> None:
    def keeping(each: Result, *, unsaid: bool) -> Result:
        return dataclasses.replace(each, notes=tuple(note for note in each.notes if unsaid and not was_said(note)))

    result = answer._flat() if isinstance(answer, Sweep) else answer
    bare: Result | ChoiceFields | str
    if isinstance(result, ChoiceFields):
        bare = result
        noted = list[tuple[str, str]]()
    elif isinstance(result, Results):
        bare = as_text({key: keeping(each, unsaid=False) for key, each in result.items()}, by)
        noted = notes_of({key: keeping(each, unsaid=True) for key, each in result.items()})
    else:
        bare = keeping(result, unsaid=False)
        noted = [("", note) for note in keeping(result, unsaid=True).notes]
    print(
        json.dumps(_with_text_keys(answer.to_dict()), allow_nan=False, default=str) if as_json else bare,
        file=output,
        flush=True,
    )
    for about, note in noted:
        say(f"note{about}: {flags_of(note)}")


def _with_text_keys(value: Any) -> Any:
    """JSON has no key such as ("wait", 0.95), so it becomes "wait 0.95"."""
    if not isinstance(value, dict):
        return value
    # Labels with spaces in them can join to the same text, as "a b", "c" and "a", "b c" do.
    name_of = key_label if len(set(map(key_label, value))) == len(value) else json.dumps
    return {name_of(key): _with_text_keys(each) for key, each in value.items()}


def check_plot(path: Path) -> None:
    require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot {path} has no ending that matplotlib can write. Use .png, .svg or .pdf.")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"--plot {path} cannot be written. Give a file in a folder that exists.")


def save_plot(answer: Answer, path: str, by: str, columns: list[str]) -> None:
    """`by` and `columns` name the groups and the draws, if they came from a table."""
    from matplotlib.figure import Figure

    from .._report.plot_curve import is_curve
    from .._report.plot_results import height_for

    if isinstance(answer, dict) and all(isinstance(key, str) for key in answer):
        with contextlib.suppress(ValueError):  # groups that are numbers lie along an axis
            by_number: dict[Any, Any] = {float(key): each for key, each in answer.items()}
            answer = type(answer)(by_number) if len(by_number) == len(answer) else answer
    figure = Figure(figsize=(7, 4), layout="constrained")
    if isinstance(answer, Sweep):
        figure.set_figheight(3.2 * (count := len(next(iter(answer.values())))))
        answer.plot(figure.subplots(count))
    elif isinstance(answer, Result) and answer.draws is not None:
        figure.set_figheight(7)
        answer.plot(figure.add_subplot(2, 1, 1))
        answer.plot_draws(figure.add_subplot(2, 1, 2))
    else:
        figure.set_figheight(height_for(len(answer)) if isinstance(answer, Results) and not is_curve(answer) else 4)
        answer.plot(figure.subplots())
    if by:
        # The axes name a target, which has no --column.
        figure.suptitle(f"{', '.join(columns)} by {by}" if columns else f"By {by}", parse_math=False)
        if isinstance(answer, dict) and all(isinstance(key, float) for key in answer) and len(answer) > 1:
            figure.axes[-1].set_xlabel(by, parse_math=False)
    figure.savefig(path, dpi=150)
