"""What a staged run says. The mean's rule speaks of changed draws and derived bounds, which the user never saw."""

from __future__ import annotations

from dataclasses import replace

from .._notes import Note
from .base import Goal, Verdict
from .messages import NEW_SEED

OUT_OF_REACH = Note(
    "The interval holds, but it is wider than was asked: the first stage leaves a doubt that no later draw can remove. "
    "Ask for a looser tolerance, or give <atol> if the answer is near 0."
)
_ABOUT_CHANGED_DRAWS = ("bound", "too few", "too many", "zeros")


def reworded(verdict: Verdict, goal: Goal) -> Verdict:
    def others(notes: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(note for note in notes if getattr(note, "code", None) not in _ABOUT_CHANGED_DRAWS)

    notes, doubts = others(verdict.notes), others(verdict.doubts)
    codes = {getattr(note, "code", None) for note in verdict.notes}
    bound = "the bounds" if goal.kurtosis is None else f"<kurtosis={goal.kurtosis:g}>"
    remedy = f"Run again with a larger bound. {NEW_SEED}"
    if doubts != verdict.doubts:
        doubts += (Note(f"The draws contradict {bound}, so the result is not guaranteed. {remedy}", "bound"),)
    elif "bound" in codes:
        warning = f"The draws have a heavier tail than is usual under {bound}, and the guarantee rests on that."
        notes += (Note(f"{warning} {remedy}", "bound"),)
    if "too many" in codes:
        notes += (Note("The checkpoint holds more than <n_draws>, so this is the wider interval of an early stop."),)
    return replace(verdict, notes=notes, doubts=doubts)


def proven_equal(n: int, goal: Goal) -> str:
    return Note(
        f"The {n:,} draws show no spread, which under <kurtosis={goal.kurtosis:g}> shows that the sampler "
        f"is constant. A rare event would break that bound: one of chance p has a kurtosis of about 1/p."
    )


def too_few(n: int, goal: Goal, is_in_first_stage: bool) -> str:
    ended = "The run ended in its first stage, which bounds nothing. " if is_in_first_stage else ""
    note = Note(f"{ended}With these settings, the draws are too few to bound this target: it had {n:,}.", "too few")
    if is_in_first_stage and goal.has_tolerance:
        note += Note(
            f" That stage is sized for the tolerance. For the interval that these draws allow, give <n_draws={n}> "
            f"in place of the tolerance and the budget."
        )
    return note
