"""What a resume makes of samplers whose use of rng does not show in its state, and of new library versions."""

import numpy as np
import pytest
from laws import essence, exponential, quietly
from scipy.stats import qmc

from rasampler import CheckpointError, Interrupted, approximate

INDIRECT = {
    "qmc": lambda rng: 2 * qmc.LatinHypercube(1, seed=rng).random(4).mean(),
    "jumped": lambda rng: np.random.Generator(rng.bit_generator.jumped()).exponential(),
}
if hasattr(np.random.Generator, "spawn"):
    INDIRECT["spawn"] = lambda rng: rng.spawn(1)[0].exponential()


def run(sampler, eps=0.2, **options):
    return approximate(sampler, eps, 0.05, 1, seed=1, n_jobs=1, **options)


@pytest.mark.parametrize("name", INDIRECT)
def test_an_edit_is_refused_though_rng_stood_still(name, checkpoint):
    run(INDIRECT[name], checkpoint=checkpoint)
    with pytest.raises(CheckpointError, match="different sampler: draw"):
        run(lambda rng: 5 * INDIRECT[name](rng), 0.1, checkpoint=checkpoint)


@pytest.mark.parametrize("name", INDIRECT)
def test_an_interrupted_run_keeps_its_guarantee_though_rng_stood_still(name, checkpoint):
    calls = []

    def sampler(rng):
        calls.append(0)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return INDIRECT[name](rng)

    with pytest.raises(Interrupted):
        run(sampler, checkpoint=checkpoint)
    resumed = run(sampler, checkpoint=checkpoint)
    assert resumed.guaranteed and essence(resumed) == essence(run(INDIRECT[name]))
    assert resumed.notes == (f"Resumed from 49 draws in the checkpoint {checkpoint}.",)


def test_a_numpy_that_changes_a_stream_is_named(checkpoint, monkeypatch):
    run(exponential, checkpoint=checkpoint)
    earlier = np.__version__
    monkeypatch.setattr(np, "__version__", "9.1.0")
    with pytest.raises(
        CheckpointError, match=rf"made with NumPy {earlier}, and with NumPy 9.1.0 draw \d+ was"
    ) as caught:
        run(lambda rng: 2 * rng.standard_exponential(method="inv"), checkpoint=checkpoint)
    assert "different sampler" not in str(caught.value)
    assert run(exponential, 0.1, checkpoint=checkpoint).guaranteed


def test_audit_false_resumes_with_no_draw_made_twice_but_not_after_an_edit(checkpoint):
    calls = []

    def sampler(rng):
        calls.append(0)
        return exponential(rng)

    run(sampler, checkpoint=checkpoint, audit=False)
    assert run(sampler, 0.1, checkpoint=checkpoint, audit=False).n_draws == len(calls)
    with pytest.raises(CheckpointError, match="audit=False"):
        run(lambda rng: 5 * exponential(rng), 0.05, checkpoint=checkpoint, audit=False)


def test_a_rare_event_of_the_samplers_own_resumes_with_a_note(checkpoint):
    options = {"method": "bernoulli", "n_jobs": 1, "checkpoint": checkpoint}
    quietly(approximate, lambda: np.random.default_rng().random() < 0.05, 0.3, 0.1, **options)
    result = approximate(lambda: np.random.default_rng().random() < 0.05, 0.1, 0.1, **options)
    assert result.guaranteed and any("cannot be reproduced" in note for note in result.notes)
