"""The text of --target."""

from dataclasses import dataclass, field
from typing import Any

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rasampler import Difference, Mean, Probability, Quantile, Ratio
from rasampler._cli.target_text import named_target_in
from rasampler._targets.table import TARGETS


@pytest.mark.parametrize(
    ("text", "name", "target"),
    [
        ("mean()", None, Mean()),
        ("quantile(99.9%)", None, Quantile(0.999)),
        (" bad day = quantile( output = a.b , level=.5 ) ", "bad day", Quantile(0.5, "a.b")),
        ("probability(wait, above=-5e-1)", None, Probability("wait", above=-0.5)),
        ("'a=(b'=difference('x, (y)', \"it's\")", "a=(b", Difference("x, (y)", "it's")),
        ('ratio(-1, "0", max_denominator=12)', None, Ratio(-1, "0", max_denominator=12)),
    ],
)
def test_ways_to_write_one(text, name, target):
    assert named_target_in(text, positions=True) == (name, target)


def test_digits_are_a_name_for_a_program_or_a_file():
    assert named_target_in("ratio(1, 2.50)", positions=False)[1] == Ratio("1", "2.50")


OUTPUTS = st.text() | st.integers(-99, 99) | st.just(0.5)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None)
@given(
    st.builds(Mean, st.none() | OUTPUTS)
    | st.builds(Quantile, st.floats(1e-9, 0.999), st.none() | OUTPUTS)
    | st.builds(Probability, st.none() | OUTPUTS, below=NUMBERS)
    | st.builds(Difference, OUTPUTS, OUTPUTS)
    | st.builds(Ratio, OUTPUTS, OUTPUTS, max_denominator=st.none() | st.floats(1e-9, 1e300))
)
def test_a_target_reads_back_from_its_text(target):
    assert named_target_in(target.text, positions=True) == (None, target)


def test_a_new_target_needs_only_its_row(monkeypatch):
    @dataclass(frozen=True)
    class Tail(Mean):
        name = "tail"
        output_fields = ("output", "weight")
        weight: Any = None
        side: str = field(default="upper", kw_only=True)

    monkeypatch.setitem(TARGETS, "tail", Tail)
    assert named_target_in("tail(a, 1, side=lower)", positions=True)[1] == Tail("a", 1, side="lower")
    with pytest.raises(ValueError, match=r"The form is tail\(\[OUTPUT\]\[, WEIGHT\]\[, side=WORD\]\)"):
        named_target_in("tail(a, b, c)", positions=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("median(x)", "no such kind of target. Write one of these: mean([OUTPUT]); quantile(LEVEL[, OUTPUT])"),
        ("__import__('os')", "no such kind"),
        ("", "no such kind"),
        ("mean", "pair of parentheses. The form is mean([OUTPUT])."),
        ("mean(a) + mean(b)", "cannot be read"),
        ("mean(a - b)", "does no arithmetic"),
        ("mean('a)", "cannot be read"),
        (r'mean("a\q")', "backslash"),
        ("ratio(a)", "lacks DENOMINATOR. The form is ratio(NUMERATOR, DENOMINATOR[, max_denominator=NUMBER])."),
        ("ratio(a, b, 12)", "3 arguments without a keyword, and takes at most 2"),
        ("ratio(a,, b)", "cannot be read"),
        ("probability(a, over=1)", "takes no over"),
        ("probability(a, above=1, above=2)", "above twice"),
        ("probability(a)", "needs above, below or both"),
        ("quantile(cost, 0.95)", "level must be a number, not 'cost'"),
        ("quantile(95)", "between 0 and 1"),
        ("=mean()", "no name before"),
    ],
)
def test_a_mistake_is_shown_the_right_form(text, message):
    with pytest.raises(ValueError) as caught:
        named_target_in(text, positions=True)
    assert message in str(caught.value) and str(caught.value).startswith(f"--target {text!r}: ")
