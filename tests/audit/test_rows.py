"""What from_draws says of draws that are not independent, and its silence on those that are."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rasampler import GuaranteeWarning, from_draws
from rasampler._audit.rows import row_findings
from rasampler._estimator.draws import Draws

LAWS = {
    "uniform": lambda rng, n: rng.uniform(1, 2, n),
    "heavy": lambda rng, n: rng.pareto(1.1, n),
    "rounded": lambda rng, n: rng.normal(5, 1, n).round(2),
    "counts": lambda rng, n: rng.poisson(3, n) * 1.0,
    "coin": lambda rng, n: (rng.random(n) < 0.5) * 1.0,
    "rare": lambda rng, n: (rng.random(n) < 0.01) * 1.0,
    "constant": lambda rng, n: np.ones(n),
}


def chain(rng, n, correlation):
    return 5 + lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], rng.normal(size=n + 2000))[2000:]


@pytest.mark.parametrize("law", LAWS)
def test_independent_draws_get_no_remark_and_sorted_ones_keep_their_guarantee(law):
    rng = np.random.default_rng(1)
    for n in [1, 2, 17, *[40, 300, 2000] * 6, 40_000]:
        values = LAWS[law](rng, n)
        assert row_findings(Draws(values)) == ((), ())
        for group in (n, min(n, 10), min(n, 100)):
            in_order = np.sort(values[: n - n % group].reshape(-1, group)).ravel()
            assert not row_findings(Draws(in_order))[1]


@pytest.mark.parametrize(
    ("law", "rows"), [("uniform", 25), ("uniform", 500), ("uniform", 100_000), ("counts", 500), ("coin", 500)]
)
@pytest.mark.parametrize("copies", [2, 4])
def test_a_repeated_block_is_found(law, rows, copies):
    values = np.tile(LAWS[law](np.random.default_rng(2), rows), copies)
    (doubt,) = row_findings(Draws(values))[1]
    assert f"the {rows:,} from position 0 come again from position {rows:,}" in doubt


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: np.tile(x, 4),
        lambda x: np.repeat(x, 2),
        lambda x: np.sort(np.tile(x, 3)),
        lambda x: np.concatenate([x[:60], x]),  # a job that was started again
    ],
)
def test_copies_end_the_guarantee(arrange):
    with pytest.warns(GuaranteeWarning, match="Copies add no information"):
        result = from_draws(arrange(np.random.default_rng(3).uniform(1, 2, 500)), 0.05, 0.25)
    assert not result.guaranteed


@pytest.mark.parametrize(("n", "correlation"), [(4000, 0.995), (4000, 0.9), (300, 0.95)])
def test_a_chain_gets_a_note(n, correlation):
    rng = np.random.default_rng(4)
    for _ in range(10):
        result = from_draws(chain(rng, n, correlation), 0.05, 0.5)
        assert result.guaranteed and "Neighbouring draws are alike" in result.notes[0]


def test_interleaved_chains_get_a_note():
    rng = np.random.default_rng(5)
    assert row_findings(Draws(np.column_stack([chain(rng, 1000, 0.99) for _ in range(8)]).ravel()))[0]
