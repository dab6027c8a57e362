"""Percentiles of the time in a queue, with one independent value from each replication.

Successive customers' times are not independent. So each replication runs a queue with one server past its warm-up, and
returns one customer's time. In the steady state that time is exponential, with the rate service − arrival.
"""

import math

import rasampler

ARRIVAL, SERVICE, WARM_UP = 0.5, 1.0, 150


def time_in_system(rng):
    wait = 0.0
    for step in (rng.exponential(1 / SERVICE, WARM_UP) - rng.exponential(1 / ARRIVAL, WARM_UP)).tolist():
        wait = max(wait + step, 0.0)
    return wait + rng.exponential(1 / SERVICE)


def main():
    results = rasampler.approximate(time_in_system, eps=0.05, delta=0.01, quantile=[0.5, 0.95], joint=True, seed=1)
    for level, result in results.items():
        exact = -math.log(1 - level) / (SERVICE - ARRIVAL)
        print(f"{result}\nExact:     {exact:.3f}\n")
        assert exact in result


if __name__ == "__main__":
    main()
