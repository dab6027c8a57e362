"""Count the solutions of a DNF formula with the sampler of Karp and Luby, beside the exact count.

A counting problem becomes a sampler once you have a random number whose mean is the count. The result
is guaranteed, since c follows from the formula. For large formulas use rasampler.dnf.
"""

import itertools
import math

import numpy as np

import rasampler

N_VARS = 14
TERMS = [[1, 2, 3], [1, -5], [-2, 4, 6], [7, -8, 9, 10], [-1, 11, 12], [3, -13, 14]]
SIZES = np.array([2 ** (N_VARS - len(term)) for term in TERMS])  # how many assignments satisfy each term


def satisfied_terms(assignment):
    return sum(all(assignment[abs(x) - 1] == (x > 0) for x in term) for term in TERMS)


def karp_luby(rng):
    """Pick a term by its size, and an assignment that satisfies it. Each solution then counts once."""
    term = TERMS[rng.choice(len(TERMS), p=SIZES / SIZES.sum())]
    assignment = rng.random(N_VARS) < 0.5
    for literal in term:
        assignment[abs(literal) - 1] = literal > 0
    return SIZES.sum() / satisfied_terms(assignment)


def main():
    # 0 <= X <= sum(SIZES) and the mean is at least max(SIZES), so c² <= sum/max − 1.
    c = math.sqrt(SIZES.sum() / SIZES.max() - 1)
    result = rasampler.approximate(karp_luby, eps=0.05, delta=1e-6, c=c, seed=1)
    exact = sum(satisfied_terms(a) > 0 for a in itertools.product([False, True], repeat=N_VARS))
    print(f"{result}\nExact:     {exact}")
    assert exact in result


if __name__ == "__main__":
    main()
