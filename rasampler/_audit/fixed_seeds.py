"""Finds a sampler that sets a fixed seed of its own in each call, from draws or generators that repeat."""

from __future__ import annotations

import dis
import inspect
import itertools
from types import CodeType, FunctionType

from .._notes import Note
from .._rules.base import Verdict
from .._sampling.repeats import batches_repeat, values_repeat
from .._sampling.task import Outcome
from .check import USE_MAX_SEED, USE_RNG, Check, Subject
from .reachable import Reachable, code_objects, is_library

_SEEDS_ITSELF = "as happens when a sampler sets its own fixed seed inside each call"
SEEDING_NAMES = {"seed", "default_rng", "RandomState", "Random", "Generator", "manual_seed", "PRNGKey"}
_FRESH_WITH_NO_SEED = {"default_rng", "RandomState", "Random"}
_CALLS = {"CALL", "CALL_FUNCTION", "CALL_METHOD"}
_FIXED_GLOBAL_SEED = (
    f"The draws were all the same, and the sampler sets its own fixed seed for np.random or random inside each call. "
    f"The result is not guaranteed. Remove that seed. {USE_RNG}."
)
_STREAMS_COMPARED, _ENOUGH_REPEATS = 32, 4
_MAKE_CONSTANTS = {"np", "numpy", "full", "ones", "zeros", "repeat", "float", "int", "float64", "math", "pi", "e"}


def is_plainly_constant(subject: Subject) -> bool:
    """Tell whether an f(rng) names nothing, and holds nothing, that could be another source of randomness."""
    held = [item.value for item in subject.reachable.found[1:]]
    plain = all(isinstance(value, (int, float)) for value in held) and subject.reachable.names <= _MAKE_CONSTANTS
    return plain and subject.source.form.takes("rng") and hasattr(subject.source.form.function, "__code__")


def _own_code(reachable: Reachable) -> list[CodeType]:
    functions = [item.value for item in reachable.found if type(item.value) is FunctionType]
    own = [function for function in functions if not is_library(function.__globals__.get("__name__"))]
    return [code for function in own for code in code_objects(function.__code__)]


def _seeds_only_from_the_system(reachable: Reachable) -> bool:
    """Tell whether each generator that the code makes is given no seed, as in `default_rng()`."""
    if not reachable.names & SEEDING_NAMES <= _FRESH_WITH_NO_SEED:
        return False
    for code in _own_code(reachable):
        steps = [step for step in dis.get_instructions(code) if step.opname not in ("PUSH_NULL", "PRECALL")]
        for step, following in itertools.pairwise(steps):
            names_a_generator = step.opcode in dis.hasname and step.argval in _FRESH_WITH_NO_SEED
            if names_a_generator and not (following.opname in _CALLS and following.arg == 0):
                return False
    return True


def _drops_its_seed(subject: Subject) -> bool:
    """Tell whether the sampler ignores its seed, or a method or helper does so and seeds a generator all the same."""
    function = subject.source.form.function
    if inspect.isfunction(function) and _ignores_its_seed(function.__code__):
        return True
    return any(
        "seed" in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        and SEEDING_NAMES.intersection(code.co_names)
        and _ignores_its_seed(code)
        for code in _own_code(subject.reachable)
    )


def _ignores_its_seed(code: CodeType) -> bool:
    """Tell whether a function never reads its parameter `seed`, or writes it first."""
    if "seed" not in code.co_varnames or "seed" in code.co_cellvars or {"locals", "vars"} & {*code.co_names}:
        return False
    for step in dis.get_instructions(code):
        # From Python 3.13 on, one step can name two variables.
        if "FAST" in step.opname and "seed" in (step.argval if isinstance(step.argval, tuple) else (step.argval,)):
            return step.opname == "STORE_FAST"
    return True


class FixedSeeds(Check):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._seed_marks: dict[int, tuple[int, int]] = {}

    def watch(self, outcome: Outcome, *, by_worker: bool) -> None:
        if len(self._seed_marks) < _STREAMS_COMPARED:
            self._seed_marks |= outcome.seed_marks
        for output, part in outcome.parts.items():
            if part.batch_digests:
                evidence = self.subject.outputs[output]
                evidence.batch_digests = list(
                    {each.number: each for each in [*evidence.batch_digests, *part.batch_digests]}.values()
                )

    def before_save(self) -> None:
        """A resume of a finished run makes too few calls to show the slip again."""
        doubts = self.subject.evidence.doubts
        has_ended = not self.subject.has_items and all(rule.wanted() <= rule.n for rule in self.subject.rules)
        if has_ended and _FIXED_GLOBAL_SEED not in doubts and self._seeded_alike() and self._shows_no_randomness():
            doubts.append(_FIXED_GLOBAL_SEED)

    def findings(self, output: int, verdict: Verdict) -> list[Note]:
        if _FIXED_GLOBAL_SEED in self.subject.evidence.doubts or self.subject.has_items:
            return []
        return self._on_draws(output, verdict) or self._on_global_generators()

    def _seeded_alike(self) -> list[str]:
        """Name the global generators that different streams left alike, though each began from seeds of its own."""
        by_generator = zip(("np.random", "random"), zip(*self._seed_marks.values(), strict=True), strict=False)
        return [name for name, marks in by_generator if len(marks) - len(set(marks)) >= _ENOUGH_REPEATS]

    def _shows_no_randomness(self) -> bool:
        """Tell whether the sampler has left rng alone, and no output has varied."""
        firsts = list(map(self.subject.first_draws, range(len(self.subject.outputs))))
        has_varied = any(len(draws) and draws.extent[0] < draws.extent[1] for draws in firsts)
        return not (self.subject.evidence.used_rng or has_varied) and max(map(len, firsts)) > 1

    def _on_global_generators(self) -> list[Note]:
        """It is no doubt while the draws vary, since a model may build fixed data in this way."""
        return [
            Note(
                f"The sampler seeds {name} alike in different calls, so what it draws from there is the same each "
                f"time. If that should vary, the answer is about another model: remove the fixed {name}.seed(…).",
                "seeds alike",
            )
            for name in self._seeded_alike()
        ]

    def _on_draws(self, output: int, verdict: Verdict) -> list[Note]:
        subject = self.subject
        first = self.subject.first_draws(output)
        capped = " " + USE_MAX_SEED if subject.source.form.takes("seed") else ""
        if batches_repeat(subject.outputs[output].batch_digests):
            doubt = f"Whole batches repeat, {_SEEDS_ITSELF}. The result is not guaranteed. {USE_RNG}." + capped
            return [Note(doubt, "repeats", is_doubt=True)]
        if values_repeat(first):
            doubt = (
                f"Draws repeat far more regularly than chance allows, as happens when copies of a generator start "
                f"from one fixed seed. The result is not guaranteed. {USE_RNG}."
            )
            return [Note(doubt, "repeats", is_doubt=True)]
        if verdict.observed_c > 0 or len(first) < 2 or not self._shows_no_randomness() or is_plainly_constant(subject):
            return []
        if self._seeded_alike():
            return [Note(_FIXED_GLOBAL_SEED, "repeats", is_doubt=True)]
        form = subject.source.form
        sameness = f"The draws were all the same, {_SEEDS_ITSELF}."
        # A constant is a fair sampler, and so is a nearly sure event that is drawn from its given seed or a fresh one.
        is_whole = float(first.on_one_scale()[0][0]).is_integer()
        uses_its_seed = form.takes("seed") and not _drops_its_seed(subject)
        may_be_sure_event = is_whole and (uses_its_seed or _seeds_only_from_the_system(subject.reachable))
        if subject.reachable.names & SEEDING_NAMES and not may_be_sure_event:
            doubt = f"{sameness} Its code does seed a generator, so the result is not guaranteed. {USE_RNG}."
            return [Note(doubt, "repeats", is_doubt=True)]
        remedy = (
            " Put {seed} where the program takes its seed, and see that it uses it."
            if subject.source.form.is_program
            else ""
        )
        return [Note(f"{sameness} If so, the answer is wrong.{remedy}" + capped, "all the same")]
