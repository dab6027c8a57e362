"""Three figures from one SimPy model of a help desk, with intervals that all hold at once. It needs SimPy.

The day opens with the queue as it would be in the long run, so queueing theory gives each mean exactly.
"""

import simpy

import rasampler

ARRIVAL_RATE, SERVICE_RATE, HOURS = 2.0, 4.0, 8.0
LOAD = ARRIVAL_RATE / SERVICE_RATE
EXACT = {"busy": LOAD, "overtime": LOAD, "waiting": ARRIVAL_RATE * HOURS * LOAD / (SERVICE_RATE - ARRIVAL_RATE)}


def day(rng):
    env = simpy.Environment()
    desk, figures = simpy.Resource(env), {"busy": 0.0, "overtime": False, "waiting": 0.0}

    def customer(is_new):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            began = env.now
            yield env.timeout(rng.exponential(1 / SERVICE_RATE))
        figures["waiting"] += (began - arrived) * is_new
        figures["busy"] += (min(env.now, HOURS) - min(began, HOURS)) / HOURS
        figures["overtime"] |= env.now > HOURS

    def arrivals():
        while env.now + (gap := rng.exponential(1 / ARRIVAL_RATE)) < HOURS:
            yield env.timeout(gap)
            env.process(customer(is_new=True))

    for _ in range(rng.geometric(1 - LOAD) - 1):
        env.process(customer(is_new=False))
    env.process(arrivals())
    env.run()
    return figures


def main():
    results = rasampler.approximate(
        day,
        0.15,
        0.001,
        outputs=["busy", "overtime", "waiting"],
        upper={"busy": 1},
        method={"overtime": "bernoulli"},
        kurtosis={"waiting": 100},  # the hours that customers wait have no bound, so this is an assumption
        joint=True,
        seed=1,
    )
    print(results)
    for name, result in results.items():
        print(f"\n{name}, exactly {EXACT[name]:g}\n{result}")
        assert result.guaranteed and EXACT[name] in result


if __name__ == "__main__":
    main()
