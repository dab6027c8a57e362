"""Three staffing questions for a call centre in SimPy: what a change saves, what is enough, and what is cheapest.

A caller who finds every agent busy hangs up. An hour costs the agents' wages and the lost calls. Erlang's loss formula
gives the share of calls that are lost in the steady state, and so the exact answers.
"""

import functools
import math

import simpy

import rasampler

CALLS_AN_HOUR, HOURS_A_CALL, WAGE, LOST_CALL = 8.0, 0.5, 10.0, 12.0
WARM_UP, SHIFT = 4.0, 8.0
TODAY = 3  # agents


def shift(agents, rng):
    env, was_lost = simpy.Environment(), []
    desk = simpy.Resource(env, agents)

    def call(length):
        with desk.request() as agent:
            yield agent
            yield env.timeout(length)

    def callers():
        while True:
            yield env.timeout(rng.exponential(1 / CALLS_AN_HOUR))
            length = rng.exponential(HOURS_A_CALL)  # for lost calls too, so that paired plans see the same callers
            if env.now > WARM_UP:
                was_lost.append(desk.count == agents)
            if desk.count < agents:
                env.process(call(length))

    env.process(callers())
    env.run(WARM_UP + SHIFT)
    return {"calls": len(was_lost), "lost": sum(was_lost)}


def cost_of_an_hour(agents, rng):
    return WAGE * agents + LOST_CALL * shift(agents, rng)["lost"] / SHIFT


def exact_share_lost(agents):
    terms = [(CALLS_AN_HOUR * HOURS_A_CALL) ** n / math.factorial(n) for n in range(agents + 1)]
    return terms[-1] / sum(terms)


def exact_cost(agents):
    return WAGE * agents + LOST_CALL * CALLS_AN_HOUR * exact_share_lost(agents)


def main():
    plans = {agents: functools.partial(cost_of_an_hour, agents) for agents in range(3, 8)}

    print(f"What would an hour cost, compared with today's {TODAY} agents?")
    changes = rasampler.approximate_many(
        plans, atol=1, delta=0.01, kurtosis=10, baseline=TODAY, paired=True, joint=True, seed=1
    )
    exact = {agents: exact_cost(agents) - exact_cost(TODAY) for agents in changes}
    print(f"{changes}\nExact: {', '.join(f'{change:.1f}' for change in exact.values())}\n")
    assert all(change.guaranteed and abs(change.estimate - exact[agents]) <= 1 for agents, change in changes.items())

    print("How many agents lose at most 5% of the calls?")
    sizes = {agents: functools.partial(shift, agents) for agents in range(1, 11)}
    # Ten agents lose a call in only one shift in six, and rare events have a high kurtosis.
    enough = rasampler.first_to_meet(
        sizes, at_most=0.05, atol=0.005, delta=0.01, target=rasampler.Ratio("lost", "calls"), kurtosis=60, seed=1
    )
    print(f"{enough}\nExact: {exact_share_lost(enough.key):.3f} with {enough.key} agents\n")
    assert enough.guaranteed and exact_share_lost(enough.key) <= 0.055 and exact_share_lost(enough.key - 1) >= 0.045

    print("Which plan is the cheapest?")
    best = rasampler.best_of(plans, atol=1, delta=0.01, kurtosis=10, minimize=True, paired=True, seed=1)
    print(f"{best.key} agents, after {best.n_draws:,} shifts\n{best.results[best.key]}")
    print(f"Exact:     {exact_cost(best.key):.1f}")
    assert best.guaranteed and exact_cost(best.key) <= min(map(exact_cost, plans)) + 1


if __name__ == "__main__":
    main()
