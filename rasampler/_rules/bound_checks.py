"""What the draws say about the caller's sd and kurtosis, in the words that a result carries."""

from __future__ import annotations

import math

import numpy as np

from .._estimator.draws import Floats, shifted
from .._estimator.kurtosis import Ladder
from .._estimator.moment_checks import refutes_moment, sample_kurtosis, without_furthest
from .._notes import Note
from .messages import NEW_SEED
from .rounds import Rounds

FALSE_ALARM = 1e-3  # the most often that a true sd, or a true kurtosis, ends the guarantee
# A kurtosis this many times the bound earns a note. Chance often supplies one far draw, so that alone must do more.
_NOTED, _NOTED_FOR_ONE_DRAW = 2.0, 5.0
FINE_DRAWS = 2**18  # later, a block that lies within one round is summarised in place of being binned


def bound_findings(rounds: Rounds) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return notes, and the doubts that end the guarantee."""
    goal, whole = rounds.goal, rounds.whole
    notes: list[str] = []
    doubts: list[str] = []
    if whole.count < 2 or (goal.sd is None and goal.kurtosis is None):
        return (), ()
    # A block's summary hides its fourth moment, so the draws that were binned finely are also tested by themselves.
    fine = max(sum(past.n <= FINE_DRAWS for past in rounds.pasts[1:]), 1)
    found = (rounds.totals.for_checks(np.hstack(rounds.tables[:end])) for end in sorted({fine, len(rounds.tables)}))
    if not (tables := [table for table in found if table is not None]):
        return (), ()
    if goal.sd is not None and refutes_moment(tables[-1], 2, shifted(goal.sd, -rounds.units.of_score), FALSE_ALARM):
        seen = shifted(whole.sd, rounds.units.of_score)
        doubts.append(
            Note(
                f"The draws contradict <sd={goal.sd:g}>: their standard deviation is {seen:.3g}, so the result is "
                f"not guaranteed. <sd={1.25 * seen:.3g}> fits these draws, though only a proof can show that it "
                f"is a bound. {NEW_SEED}",
                "bound",
            )
        )
    if goal.kurtosis is not None and (seen := max(map(sample_kurtosis, tables))) > goal.kurtosis:
        remedy = Note(f"Run again with a larger bound, such as <kurtosis={2 * seen:.3g}>. {NEW_SEED}")
        if _refutes_kurtosis(rounds, tables, goal.kurtosis):
            doubts.append(
                Note(
                    f"The draws contradict <kurtosis={goal.kurtosis:g}>: their kurtosis is {seen:.3g}, so the "
                    f"result is not guaranteed. ",
                    "bound",
                )
                + remedy
            )
        elif any(_is_well_above(table, goal.kurtosis) for table in tables):
            notes.append(
                Note(
                    f"The draws' kurtosis is {seen:.3g}, well above <kurtosis={goal.kurtosis:g}>. Chance can do "
                    f"that, but the guarantee holds only if the bound is true. ",
                    "bound",
                )
                + remedy
            )
    return tuple(notes), tuple(doubts)


def equal_draws_note(rounds: Rounds) -> str:
    seen, shown = rounds.limits.score.words_for_constant
    return Note(
        f"All {rounds.whole.count:,} draws {seen}, which under <kurtosis={rounds.goal.kurtosis:g}> shows "
        f"that {shown}. A rare event would break that bound: one of chance p has a kurtosis "
        f"of about 1/p.",
        "bound",
    )


def _is_well_above(table: Floats, bound: float) -> bool:
    whole = sample_kurtosis(table)
    rest = sample_kurtosis(without_furthest(table))
    return whole > _NOTED_FOR_ONE_DRAW * bound or min(whole, rest) > _NOTED * bound


def _refutes_kurtosis(rounds: Rounds, tables: list[Floats], bound: float) -> bool:
    """Half of the chance bounds σ, and the other half tests E(X − μ)⁴ <= Kσ⁴."""
    ladder = Ladder(bound, math.log(FALSE_ALARM / 2), rounds.is_legacy)
    sd = min(ladder.sd_bound(past.n, past.squares) for past in rounds.pasts)
    return any(refutes_moment(table, 4, bound**0.25 * sd, FALSE_ALARM / 2) for table in tables)
