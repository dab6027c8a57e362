"""How busy the workers are kept, on a simulated clock."""

import statistics

import pytest
from clock import simulate


def uniform(rng, size):
    return rng.random(size)


def coin(rng, size):
    return 1.0 * (rng.random(size) < 0.5)


ROWS = {
    "sequential": (64, uniform, "uneven", {"eps": 0.045, "upper": 1}),
    "psi, whose last streams hold two draws": (1000, uniform, "even", {"eps": 0.04, "c": 1}),
    "spiky": (256, uniform, "spiky", {"eps": 0.026, "upper": 1}),
    "bernoulli": (64, coin, "uneven", {"eps": 0.1, "method": "bernoulli"}),
    "clt": (64, uniform, "spiky", {"eps": 0.04, "method": "clt"}),
    "threshold": (64, uniform, "uneven", {"eps": 0.005, "upper": 1, "threshold": 0.545}),
    "sweep": (64, uniform, "uneven", {"eps": 0.06, "upper": 1, "samplers": 5}),
}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.slow_after_first
def test_workers_are_busy_and_few_calls_go_unused(name):
    workers, law, times, options = ROWS[name]
    runs = [simulate(workers, law, times, 1.0, seed=seed, delta=0.05, **options) for seed in range(3)]
    assert statistics.median(run.over_ideal for run in runs) <= 1.12
    assert statistics.median(run.unused for run in runs) <= 0.12


@pytest.mark.parametrize("name", ["sequential", "bernoulli", "threshold"])
def test_the_schedule_never_touches_the_bits(name):
    _, law, _, options = ROWS[name]
    runs = [simulate(w, law, t, 1.0, delta=0.05, **options) for w, t in [(1, "even"), (300, "spiky"), (7, "uneven")]]
    assert runs[0].verdicts == runs[1].verdicts == runs[2].verdicts


@pytest.mark.slow
def test_ten_thousand_workers():
    run = simulate(
        10_000, uniform, "uneven", 10.0, most=100_000, driver=3e-4, eps=0.006, delta=0.05, upper=1, batch_size=1
    )
    assert run.over_ideal <= 1.1 and run.unused <= 0.15
