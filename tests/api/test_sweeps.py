import functools
import signal
import threading

import joblib
import pytest
from laws import essence, exponential, holds, quietly, uniform

from rasampler import CheckpointError, GuaranteeWarning, Interrupted, SamplerError, approximate, approximate_many

pytestmark = pytest.mark.usefixtures("quick_workers")

CALLS = []


def scaled(rng, scale):
    CALLS.append(0)
    return rng.exponential(scale)


SAMPLERS = {scale: functools.partial(scaled, scale=scale) for scale in (1, 2, 3)}


def essences(results):
    return {key: essence(result) for key, result in results.items()}


def test_a_mapping_gives_a_dict_whose_seeds_derive_from_the_keys():
    results = approximate_many(SAMPLERS, 0.1, 0.01, 1, seed=1, n_jobs=2)
    assert all(holds(results[scale], scale) for scale in SAMPLERS)
    assert essences(results) == essences(
        {k: approximate(f, 0.1, 0.01, 1, seed=results[k].seed) for k, f in SAMPLERS.items()}
    )
    fewer = approximate_many({3: SAMPLERS[3], 1: SAMPLERS[1]}, 0.1, 0.01, 1, seed=1)
    assert list(fewer) == [3, 1] and essence(fewer[3]) == essence(results[3])


def test_a_sequence_gives_a_list_of_independent_results():
    results = approximate_many([exponential] * 4, 0.1, 0.1, 1, seed=1)
    assert isinstance(results, list) and len({result.estimate for result in results}) == 4
    assert approximate_many([], 0.1, 0.1, 1) == []


def test_joint_splits_delta_and_bounds_can_differ():
    results = approximate_many([exponential, uniform], 0.1, 0.1, {0: 1}, upper={1: 1}, joint=True)
    assert [(result.method, result.delta) for result in results] == [("psi", 0.05), ("sequential", 0.05)]


def test_bad_arguments_name_the_sampler_before_any_draw():
    CALLS.clear()
    with pytest.raises(ValueError, match="Sampler 3: c must be"):
        approximate_many(SAMPLERS, 0.1, 0.1, {1: 1, 2: 1, 3: -1})
    with pytest.raises(ValueError, match="no sampler's key"):
        approximate_many(SAMPLERS, 0.1, 0.1, {4: 1})
    with pytest.raises(TypeError, match="use approximate"):
        approximate_many(exponential, 0.1, 0.1, 1)
    assert not CALLS


def test_workers_are_shared_across_samplers():
    # Each run needs one draw, which can end only while the others' are under way.
    together = threading.Barrier(4, timeout=30)
    with joblib.parallel_config("threading", n_jobs=4):
        results = approximate_many([lambda rng: together.wait() + 1] * 4, 0.5, 0.5, 0.1, method="mean")
    assert sorted(result.estimate for result in results) == [1, 2, 3, 4]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failing_sampler_is_named_and_costs_no_finished_result(n_jobs):
    with pytest.raises(SamplerError, match="Sampler 'bad': Draw 0 is None") as caught:
        approximate_many({1: SAMPLERS[1], "bad": lambda rng: None, 2: SAMPLERS[2]}, 0.1, 0.1, 1, seed=1, n_jobs=n_jobs)
    assert caught.value.key == "bad"
    assert essence(caught.value.results[1]) == essence(approximate_many(SAMPLERS, 0.1, 0.1, 1, seed=1)[1])


def test_an_interrupted_sweep_resumes(tmp_path):
    def interrupting(rng):
        if len(CALLS) == 700:
            signal.raise_signal(signal.SIGINT)
        return scaled(rng, 2)

    options = {"checkpoint": tmp_path / "sweep", "checkpoint_key": "v1", "seed": 1, "n_jobs": 1}
    CALLS.clear()
    with pytest.raises(Interrupted) as caught:
        approximate_many({**SAMPLERS, 2: interrupting}, 0.1, 0.1, 1, **options)
    assert [result.status for result in caught.value.results.values()] == ["complete", "interrupted", "interrupted"]
    resumed = approximate_many(SAMPLERS, 0.1, 0.1, 1, **options)
    assert len(CALLS) == sum(result.n_draws for result in resumed.values())
    assert essences(resumed) == essences(approximate_many(SAMPLERS, 0.1, 0.1, 1, seed=1))


def test_a_changed_sampler_of_a_sweep_is_refused(tmp_path):
    approximate_many(SAMPLERS, 0.1, 0.1, 1, checkpoint=tmp_path)
    with pytest.raises(CheckpointError, match=r"Sampler 2: .*`scale` was 2"):
        approximate_many({**SAMPLERS, 2: SAMPLERS[3]}, 0.1, 0.1, 1, checkpoint=tmp_path)


def test_budgets_and_one_bar(capsys):
    with pytest.warns(GuaranteeWarning, match=r"Sampler \d: max_draws=200"):
        results = approximate_many(SAMPLERS, 0.1, 0.1, 1, max_draws=200, progress=True)
    assert [result.n_draws for result in results.values()] == [200] * 3
    assert "600/600 draws" in (bar := capsys.readouterr().err) and "3/3 samplers done" in bar
    timed = quietly(approximate_many, [exponential] * 3, 1e-5, 0.1, 1, max_time=1, n_jobs=1)
    assert all(result.status == "max_time" and result.n_draws > 0 for result in timed)
