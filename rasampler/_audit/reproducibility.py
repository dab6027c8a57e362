"""Keeps track of whether the seed reproduces the draws, and says what follows if it does not."""

from __future__ import annotations

from .._rules.base import Verdict
from .._sampling.task import Outcome
from .check import USE_RNG, Check, Finding
from .evidence import Evidence
from .fixed_seeds import is_plainly_constant

_SHARED_GLOBALS = (
    f"np.random or random was used while other threads shared it, so the draws are independent but "
    f"the seed does not reproduce them. {USE_RNG}."
)
_REPLACED = (
    "Draws that a stop or a dead worker cut off were replaced by new ones, since the seed does not reproduce "
    "this sampler. That favours quick draws, so the result is not guaranteed, unless a draw's value is "
    "unrelated to its time. Take all randomness from f(rng), f(seed) or a command's {seed}."
)


def record_randomness(evidence: Evidence, outcome: Outcome) -> None:
    evidence.used_rng |= outcome.used_rng
    evidence.seeded |= outcome.seeded


class Reproducibility(Check):
    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        evidence = self.subject.evidence
        record_randomness(evidence, outcome)
        evidence.unseeded_globals |= outcome.unseeded_globals
        evidence.unrepeatable |= outcome.unseeded_globals
        evidence.redrawn |= outcome.redrawn

    def findings(self, output: int, verdict: Verdict) -> list[Finding]:
        subject, evidence, found = self.subject, self.subject.evidence, []
        if evidence.unseeded_globals:
            found.append(Finding(_SHARED_GLOBALS))
        if evidence.redrawn and (evidence.unrepeatable or not (evidence.seeded or is_plainly_constant(subject))):
            found.append(Finding(_REPLACED, is_doubt=True))
        if subject.is_command and not subject.source.form.takes("seed"):
            found.append(Finding("The command has no {seed}, so this run cannot be reproduced."))
        return found
