"""The volume of the unit ball in 40 dimensions, as a product of 40 ratios.

The ball fills 3e-21 of the cube around it, so throwing points at the cube would never hit it. Instead add one
dimension at a time. The volume in n + 1 dimensions, over that in n, is the mean length of the chord that stands on a
uniform point of the n-dimensional ball.

For any convex body that length is a concave function of the point. Berwald's inequality for concave functions on a
convex set in n dimensions gives E X² <= 2(n + 1)/(n + 2) · (E X)², which proves c² <= n/(n + 2).
"""

import functools
import math

import numpy as np

import rasampler

D = 40


def chord(n, rng, size):
    # The first n coordinates of a uniform point on the sphere in n + 2 dimensions are uniform in the ball.
    normals = rng.standard_normal((size, n + 2))
    points = normals[:, :n] / np.linalg.norm(normals, axis=1, keepdims=True)
    return 2 * np.sqrt(np.maximum(1 - (points**2).sum(axis=1), 0))


def main():
    ratios = [functools.partial(chord, n) for n in range(D)]
    # The first ratio is the constant 2, for which any c is true.
    cs = [math.sqrt(n / (n + 2)) or 1e-9 for n in range(D)]
    result = rasampler.approximate_product(ratios, eps=0.1, delta=0.01, c=cs, costs=[n + 2 for n in range(D)], seed=1)
    exact = math.pi ** (D / 2) / math.gamma(D / 2 + 1)
    print(f"{result}\nExact:     {exact:.3g}")
    assert exact in result


if __name__ == "__main__":
    main()
