"""The probability that a network falls apart when each link fails independently.

Every draw is 0 or 1, so method="bernoulli" needs neither c nor upper, and the result is guaranteed
however rare the failure is.
"""

import numpy as np

import rasampler

NODES = 6
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 3), (1, 4)]
LINK_FAILURE = 0.05


def falls_apart(working):
    """For each row of working links, tell whether some node cannot be reached from node 0."""
    reached = np.zeros((len(working), NODES), bool)
    reached[:, 0] = True
    for _ in range(NODES - 1):
        for link, (a, b) in enumerate(LINKS):
            joined = working[:, link] & (reached[:, a] | reached[:, b])
            reached[:, a] |= joined
            reached[:, b] |= joined
    return ~reached.all(axis=1)


def failure(rng, size):
    return falls_apart(rng.random((size, len(LINKS))) >= LINK_FAILURE)


def main():
    result = rasampler.approximate(failure, eps=0.05, delta=1e-6, method="bernoulli", seed=1)
    states = ((np.arange(2 ** len(LINKS))[:, None] >> np.arange(len(LINKS))) & 1).astype(bool)
    exact = np.where(states, 1 - LINK_FAILURE, LINK_FAILURE).prod(axis=1)[falls_apart(states)].sum()
    print(f"{result}\nExact:     {exact:.5f}")
    assert exact in result


if __name__ == "__main__":
    main()
