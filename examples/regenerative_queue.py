"""The steady-state wait in an M/M/1 queue, as a ratio over its regeneration cycles.

Successive customers' waits are not independent, but the queue starts afresh whenever a customer finds it empty. So the
cycles between those moments are independent, and no warm-up is needed. The steady-state wait θ is a cycle's mean total
wait over its mean number of customers.

The bound is on the kurtosis of total_wait − θ·customers. At this load of 0.5 it is 794, by solving the equations for a
cycle's first four moments numerically, and 50 million simulated cycles gave 775 ± 37, so 2,000 is generous. It grows
with the load, and a busier queue needs a bound of its own.
"""

import rasampler

ARRIVAL, SERVICE = 0.5, 1.0


def cycle(rng):
    total_wait = 0.0
    customers = 1  # the first one finds the queue empty, and does not wait
    wait = 0.0
    while (wait := wait + rng.exponential(1 / SERVICE) - rng.exponential(1 / ARRIVAL)) > 0:
        total_wait += wait
        customers += 1
    return {"total_wait": total_wait, "customers": customers}


def main():
    wait = rasampler.Ratio("total_wait", "customers")
    result = rasampler.approximate(cycle, eps=0.05, delta=0.01, target=wait, kurtosis=2000, seed=1)
    exact = ARRIVAL / (SERVICE * (SERVICE - ARRIVAL))
    print(f"{result}\nExact:     {exact:.3f}")
    assert exact in result


if __name__ == "__main__":
    main()
