"""The result for a difference of two samplers, which is only as sound as the draws of each."""

from __future__ import annotations

from dataclasses import replace

from .._notes import about
from .result import Result

_ABOUT_OWN_INTERVAL = ("too few", "zeros")  # the codes of notes on a sampler's own mean, which nobody asked for
_DERIVED = " (Here a draw is the difference from the baseline, and its bound is worked out from yours.)"


def with_notes_of(difference: Result, own: Result, of_baseline: Result) -> Result:
    """Add what the checks on each of the two samplers found. `own` is from the one that is not the baseline."""
    notes = [note + _DERIVED if _code(note) == "bound" else note for note in difference.notes]
    notes += [note for note in own.notes if _code(note) not in _ABOUT_OWN_INTERVAL]
    notes += [
        about("The baseline: ", note)
        for note in of_baseline.notes
        if _code(note) not in _ABOUT_OWN_INTERVAL and note not in notes
    ]
    guaranteed = difference.guaranteed and own.guaranteed and of_baseline.guaranteed
    return replace(difference, guaranteed=guaranteed, notes=tuple(dict.fromkeys(notes)))


def _code(note: str) -> str | None:
    return getattr(note, "code", None)
