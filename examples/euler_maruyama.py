"""The mean of an SDE at time 1, by Euler–Maruyama steps.

To wrap a simulation of your own, write f(rng), which returns one number drawn with that generator,
or f(rng, size), which returns `size` of them. Then find a bound c on sd/mean. Both results here are
guaranteed, for the mean of the discretised process.
"""

import math

import numpy as np

import rasampler

STEPS = 1000
H = 1 / STEPS
DRIFT, VOLATILITY = 0.05, 0.4


def brownian_with_drift(rng):
    """dS = dt + dW from S = 0. The end is normal with mean 1 and sd 1, so c = 1. It can be negative."""
    return np.sum(H + math.sqrt(H) * rng.standard_normal(STEPS))


def geometric_brownian(rng, size):
    """dS = drift·S dt + volatility·S dW from S = 1, for `size` paths at once."""
    s = np.ones(size)
    for _ in range(STEPS):
        s *= 1 + DRIFT * H + VOLATILITY * math.sqrt(H) * rng.standard_normal(size)
    return s


def main():
    print("dS = dt + dW, whose exact mean is 1")
    result = rasampler.approximate(brownian_with_drift, eps=0.05, delta=1e-6, c=1.0, seed=1)
    print(result)
    assert 1 in result

    # A path is a product of independent steps, and 1 + c² multiplies over independent factors.
    step_c_squared = VOLATILITY**2 * H / (1 + DRIFT * H) ** 2
    c = math.sqrt((1 + step_c_squared) ** STEPS - 1)
    exact = (1 + DRIFT * H) ** STEPS
    print(f"\nGeometric Brownian motion, with c = {c:.4f} and exact mean {exact:.4f}")
    result = rasampler.approximate(geometric_brownian, eps=0.02, delta=1e-6, c=c, seed=1)
    print(result)
    assert exact in result


if __name__ == "__main__":
    main()
