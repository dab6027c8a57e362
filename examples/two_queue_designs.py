"""Which keeps customers waiting less: one fast server, or two of half the speed?

A draw is the difference between the two designs' average waits over a day of 30 customers. With common random
numbers both designs serve the same customers, so most of the noise cancels. `threshold=0` ends the run as soon as
the sign is known. The bound on kurtosis is an assumption: `main` prints what the draws really have.
"""

import functools

import numpy as np
from scipy import stats

import rasampler

CUSTOMERS, ARRIVAL_RATE, TOTAL_SPEED = 30, 1.5, 2.0
KURTOSIS = 20


def customers(rng, size):
    return rng.exponential(1 / ARRIVAL_RATE, (CUSTOMERS, size)).cumsum(axis=0), rng.exponential(1, (CUSTOMERS, size))


def average_wait(servers, arrivals, work):
    free_at, total = np.zeros((servers, arrivals.shape[1])), 0.0
    for arrival, amount in zip(arrivals, work, strict=True):
        free_at.sort(axis=0)
        start = np.maximum(arrival, free_at[0])
        total += start - arrival
        free_at[0] = start + amount * servers / TOTAL_SPEED
    return total / CUSTOMERS


def one_minus_two(rng, size, common=True):
    day = customers(rng, size)
    return average_wait(1, *day) - average_wait(2, *(day if common else customers(rng, size)))


def exact_wait(servers):
    """Follow the law of the number of customers that each arrival finds."""
    found, total = np.eye(CUSTOMERS + 1)[0], 0.0
    for _ in range(CUSTOMERS):
        total += found @ np.maximum(np.arange(CUSTOMERS + 1) - servers + 1, 0) / TOTAL_SPEED
        found = np.roll(found, 1)
        for present in range(CUSTOMERS, 0, -1):
            leaving_rate = min(present, servers) * TOTAL_SPEED / servers
            leaves_first = found[present] * leaving_rate / (leaving_rate + ARRIVAL_RATE)
            found[present] -= leaves_first
            found[present - 1] += leaves_first
    return total / CUSTOMERS


def main():
    exact = exact_wait(1) - exact_wait(2)
    for common in (True, False):
        sampler = functools.partial(one_minus_two, common=common)
        result = rasampler.approximate(sampler, atol=0.01, delta=0.01, kurtosis=KURTOSIS, threshold=0, seed=1)
        seen = stats.kurtosis(sampler(np.random.default_rng(1), 20_000), fisher=False)
        print(f"{'Common' if common else 'Separate'} random numbers, whose kurtosis is about {seen:.0f}\n{result}\n")
        assert result.side == "above" and exact in result
    print(f"Two slow servers keep customers waiting less, by exactly {exact:.4f}.")


if __name__ == "__main__":
    main()
