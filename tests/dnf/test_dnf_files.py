"""Formula files with directives of other tools, long lines, and more than they declare."""

import bz2
import io
import lzma
from fractions import Fraction

import numpy as np
import pytest

from rasampler import dnf
from rasampler._files import text
from rasampler.dnf import _reader, _terms

TEXT = "c a comment\np dnf 20 2\nw 1 2/3\n1 2 3 0\n1 -5 0\n"
FORMULA = dnf.Formula(20, [[1, 2, 3], [1, -5]], {1: Fraction(2, 3)})


def read(content):
    return _reader.read_stream(io.BytesIO(content if isinstance(content, bytes) else content.encode()), "formula.dnf")


@pytest.mark.parametrize(
    "content", [bz2.compress(TEXT.encode()), lzma.compress(TEXT.encode()), f"```\n{TEXT}```"], ids=range(3)
)
def test_packed_and_pasted_files(content):
    assert read(content) == FORMULA


def test_the_competitions_directives_get_a_note():
    formula = read("p dnf 2 1\nc p  weight 2 0.3 0\nc p weight -2 0.7 0\nc p show 1 0\n1 2 0\n")
    result = dnf.count(formula, 0.1, 0.1, seed=1)
    weights, projection = result.notes
    assert result.estimate == pytest.approx(1) and not formula.weights
    assert "Line 2, 'c p  weight 2 0.3 0'" in weights and "`w 2 0.3`" in weights and "projected" in projection


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("p cnf 2 1\n1 0\n", "If the lines below are terms.* change `p cnf` to `p dnf`"),
        ("p dnf 5 1\n" + "0\n" * 2**20 + "oops", "line 1: the header says 1 terms, but the file has [0-9]+ by line"),
        (f"p dnf 5 {2**31}\n", "more than the limit"),
        ("p dnf 2 1\nw 1 0." + "3" * 10_001 + "\n1 0\n", "line 2: the weight '0.33.* 10,000 digits"),
        ("p dnf 2 1\nw 1 1/" + "3" * 3_000_000 + "\n1 0\n", "line 2: the weight '1/33.* 10,000 digits"),
        ("p dnf 2 1\n1 " + "3" * 3_000_000 + " 0\n", "line 2: '33.* is no literal"),
        ("p  DNF\t2\n", "not 'p  DNF\t2'"),
    ],
    ids=range(7),
)
def test_a_refusal_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_weight_at_the_limit():
    assert read(f"p dnf 1 0\nw 1 1/{'9' * 10_000}\n").weights == {1: Fraction(1, 10**10_000 - 1)}


@pytest.mark.parametrize("size", range(1, 12))
def test_a_line_can_be_cut_anywhere(size, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", size)
    lines = "c 1 2 3 4 5 6 7 8 9 0 w 1 1\n   p dnf   300 3\nw 100    0.125\n  100 -200  3 0 -17 299 0 1\n 2 0"
    assert read(lines) == dnf.Formula(300, [[100, -200, 3], [-17, 299], [1, 2]], {100: 0.125})
    with pytest.raises(ValueError, match="line 5: 'c' is no literal"):
        read(lines + " c 4")
    monkeypatch.setattr(text, "LONGEST_LINE", 40)
    with pytest.raises(ValueError, match="line 5: this line has more than 40 characters"):
        read(lines + " " * 40)


@pytest.mark.parametrize("n_vars", [127, 128, 2**15 - 1, 2**15, 2**31 - 1, 2**31])
def test_the_last_variable_fits_the_type_that_stores_it(n_vars):
    formula = read(f"p dnf {n_vars} 2\n{n_vars} -1 0\n-{n_vars} -1 0\n")
    assert formula.terms == [[n_vars, -1], [-n_vars, -1]]
    assert dnf.probability(formula, 0.1, 0.1, seed=1).estimate == pytest.approx(0.5)


@pytest.mark.parametrize("n_vars", [12, 10**6])
def test_terms_are_reduced_alike_in_blocks_of_any_size(n_vars, monkeypatch):
    rng = np.random.default_rng(1)
    terms = [rng.choice([*range(1, 13), -1, -2], rng.integers(0, 12)).tolist() for _ in range(60)]
    formula = dnf.Formula(n_vars, terms, {1: 0.9, 3: 1, 4: 0, 5: 0.2})
    whole = vars(_terms.reduced(formula, formula.weights))
    for size in (1, 5, 16):
        monkeypatch.setattr(_terms, "_BLOCK", size)
        np.testing.assert_equal(vars(_terms.reduced(formula, formula.weights)), whole)
