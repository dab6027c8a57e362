"""The volume of a convex polytope {x: Ax <= b}, by random rays from an inner point.

If a uniformly random ray from the origin leaves the body after a length r, the volume is the mean of
ball·r^d, where `ball` is the volume of the unit ball. No ray is longer than the farthest vertex, which
gives `upper`, so the result is guaranteed.
"""

import math

import numpy as np

import rasampler

D = 5
# The simplex x >= 0, sum(x) <= 1, moved so that its centre is the origin. Its volume is 1/D!.
A = np.vstack([-np.eye(D), np.ones(D)])
B = np.full(D + 1, 1 / (D + 1))
VERTICES = np.vstack([np.eye(D), np.zeros(D)]) - 1 / (D + 1)
BALL = math.pi ** (D / 2) / math.gamma(D / 2 + 1)


def ray_volume(rng, size):
    directions = rng.standard_normal((size, D))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = 1 / (directions @ A.T / B).max(axis=1)
    return BALL * lengths**D


def main():
    upper = BALL * np.linalg.norm(VERTICES, axis=1).max() ** D
    result = rasampler.approximate(ray_volume, eps=0.02, delta=1e-6, upper=upper, seed=1)
    exact = 1 / math.factorial(D)
    print(f"{result}\nExact:     {exact:.6f}")
    assert exact in result


if __name__ == "__main__":
    main()
