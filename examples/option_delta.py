"""The delta of a European put: a negative mean, to an absolute tolerance, from a proven range.

The delta is the derivative of the price by the spot. Along one path the payoff's derivative is −S/spot if the
final price S is below the strike, and else 0. So a discounted draw lies between −exp(−rate)·strike/spot and 0.
"""

import math

import numpy as np

import rasampler

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2


def pathwise_delta(rng, size):
    final = SPOT * np.exp(RATE - VOLATILITY**2 / 2 + VOLATILITY * rng.standard_normal(size))
    return -math.exp(-RATE) * (final / SPOT) * (final < STRIKE)


def black_scholes_delta():
    d = (math.log(SPOT / STRIKE) + RATE + VOLATILITY**2 / 2) / VOLATILITY
    return -math.erfc(d / math.sqrt(2)) / 2


def main():
    least = -math.exp(-RATE) * STRIKE / SPOT
    result = rasampler.approximate(pathwise_delta, atol=0.002, delta=0.001, lower=least, upper=0, seed=1)
    print(f"{result}\nExact:     {black_scholes_delta():.4f}")
    assert black_scholes_delta() in result


if __name__ == "__main__":
    main()
