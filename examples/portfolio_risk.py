"""Value at risk and expected shortfall of a portfolio, from the same draws.

Three holdings have jointly normal returns over a day, so the loss is normal and both figures have exact formulas.

Value at risk is a quantile, and needs no bound. The shortfall needs one on how heavy the tail is. An exponential tail
has 6, and a normal tail is lighter than that.
"""

import math
from statistics import NormalDist

import numpy as np

import rasampler

LEVEL = 0.975
HOLDINGS = np.array([500.0, 300.0, 200.0])
MEANS = np.array([4e-4, 2e-4, 1e-4])
COVARIANCE = 1e-4 * np.array([[4.0, 1.2, -0.2], [1.2, 2.25, 0.1], [-0.2, 0.1, 0.25]])


def losses(rng, size):
    return -rng.multivariate_normal(MEANS, COVARIANCE, size) @ HOLDINGS


def main():
    targets = {"value at risk": rasampler.Quantile(LEVEL), "shortfall": rasampler.Shortfall(LEVEL)}
    results = rasampler.approximate(losses, eps=0.01, delta=0.001, target=targets, kurtosis=6, joint=True, seed=1)
    mean, sd = -MEANS @ HOLDINGS, math.sqrt(HOLDINGS @ COVARIANCE @ HOLDINGS)
    z = NormalDist().inv_cdf(LEVEL)
    exact = {"value at risk": mean + sd * z, "shortfall": mean + sd * NormalDist().pdf(z) / (1 - LEVEL)}
    for name, result in results.items():
        print(f"{result}\nExact:     {exact[name]:.2f}\n")
        assert exact[name] in result


if __name__ == "__main__":
    main()
