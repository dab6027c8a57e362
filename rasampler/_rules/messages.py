"""What the draws say about the caller's assumptions, in the words that a result carries."""

from __future__ import annotations

import math

from .._estimator.draws import Scaled
from .._estimator.psi import Flaw
from .._estimator.spread import observed_c, refutes
from .._estimator.summary import Body, Summary
from .._notes import Note
from .base import Goal, UnusableDrawsError

NEW_SEED = "Give a new seed along with a new bound, since draws that suggested a bound cannot also be judged by it."
FLAWS = {
    Flaw.INEXACT: (
        "More draws lay far from the estimate than c allows for. The run did not keep them all, so the estimate "
        "is only an approximate root of psi's equation, and is not guaranteed. Give a larger c, with a new seed."
    ),
    Flaw.HARMLESS: (
        "The run holds more draws than this eps needs, so the estimate is only an approximate root of psi's "
        "equation. The interval is proven all the same."
    ),
    Flaw.AMBIGUOUS: (
        Note(
            "The negative draws leave more than one estimate possible, so this one is not guaranteed: psi needs "
            'an equation that holds exactly once. Give sd or kurtosis in place of c, or use <method="mean">.'
        )
    ),
}


def c_doubts(summary: Summary, whole: Body, goal: Goal) -> tuple[str, ...]:
    """Return a sentence if the draws refute c. An estimated c is no claim, so it is not tested."""
    if goal.c is None or goal.estimate_c or observed_c(whole) <= goal.c or not refutes(summary, goal.c):
        return ()
    seen = observed_c(whole)
    if not math.isfinite(seen):
        return (
            Note(
                f"The draws contradict <c={goal.c:g}>: their mean is not above 0. The result is not guaranteed.",
                "bound",
            ),
        )
    return (
        Note(
            f"The draws contradict <c={goal.c:g}>: their sd/mean is {seen:.3g}, so the result is not guaranteed. "
            f"<c={1.25 * seen:.3g}> fits these draws, though only a proof can show that it is a bound. {NEW_SEED}",
            "bound",
        ),
    )


def not_positive_doubt(goal: Goal) -> str:
    return Note(
        f"So few draws were above 0 that the estimate is not, and it is not guaranteed. Either that "
        f"contradicts <c={goal.c:g}>, or the run missed the rare large values, which a smaller delta or more "
        f"draws make less likely.",
        "bound",
    )


def zeros_note(n: int, goal: Goal, before: int = 0, nonzero: int = 0) -> str:
    """`before` counts earlier draws of the run, which the rule did not see, and `nonzero` those that were not 0."""
    which = f"All {n:,} draws after the first {before}" if nonzero else f"All {n + before:,} draws"
    start = Note(f"{which} were 0, so the estimate is 0 and no relative error can be certified. ", "zeros")
    if goal.c is not None and not goal.estimate_c:
        return start + "Check the sampler; a rare event with probability p needs c >= sqrt(1/p)."
    if goal.upper is not None:
        start += "The interval gives the upper bound that they prove. "
    if n >= goal.zero_limit and not goal.budgeted:
        return start + Note(
            f"A run with no budget stops at {goal.zero_limit + before:,} zeros: set <max_draws> to go further."
        )
    return start + "Check the sampler, or allow more draws."


def refuse_negative_mean(summary: Summary, c: float | None) -> None:
    """Raise if the draws average far below 0, and no rare large value that c allows could make up for it."""
    whole = summary.whole()
    plainly = whole.count >= 8 and -whole.mean * math.sqrt(whole.count) > 5 * whole.sd
    if plainly and (c is None or refutes(summary, c)):
        mean = float(Scaled(whole.mean, summary.exponent))
        raise UnusableDrawsError(
            Note(
                f"The mean is negative: {whole.count:,} draws average {mean:.3g}, and c is for a positive mean. "
                f"For a mean of any sign give sd or kurtosis in place of c, or lower and upper. If the draws are "
                f"logarithms, set <log=True>.",
                "negative mean",
            )
        )


def too_few_note(n: int, enough: float, goal: Goal) -> str:
    bound = f"<kurtosis={goal.kurtosis:g}>" if goal.kurtosis else f"<c={goal.c:g}>" if goal.c else "these bounds"
    return Note(
        f"{n:,} draws are too few to bound the mean with {bound} and <delta={goal.delta:g}>. "
        f"About {float(f'{max(enough, 1.5 * n):.2g}'):,.0f} would do, and more give a narrower interval.",
        "too few",
    )


def draws_for_c(goal: Goal) -> float:
    """Guess the draws with which bets under c alone first bound the mean from above."""
    return 0.0 if goal.c is None else (2 * goal.c * goal.c + 4) * (math.log(2 / goal.delta) + 4)
