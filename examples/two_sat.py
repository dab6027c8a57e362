"""Count the solutions of a 2-SAT formula by sequential importance sampling.

A draw sets the variables one by one, tossing a coin wherever propagation allows both values, and
returns 2^(tosses). Each solution is reached with probability 2^(−tosses), so the mean is their number.
No draw is above 2^N_VARS, which gives `upper`, so the result is guaranteed. A tighter bound for your
own formulas would save draws.
"""

import numpy as np

import rasampler

N_VARS = 12
CLAUSES = [(1, 2), (-1, 3), (-3, 4), (2, -5), (5, 6), (-6, -7), (7, 8), (-4, 9), (-9, -10), (10, 11), (-8, 12)]
IMPLIES = {
    literal: [b for clause in CLAUSES for a, b in (clause, clause[::-1]) if a == -literal]
    for literal in range(-N_VARS, N_VARS + 1)
}


def propagate(true_literals, literal):
    """Return the literals with this one and all that it forces, or None at a contradiction."""
    result, pending = set(true_literals), [literal]
    while pending:
        literal = pending.pop()
        if -literal in result:
            return None
        if literal not in result:
            result.add(literal)
            pending += IMPLIES[literal]
    return result


def weight(rng):
    true_literals, total = set(), 1
    for variable in range(1, N_VARS + 1):
        options = [option for sign in (1, -1) if (option := propagate(true_literals, sign * variable))]
        if not options:
            return 0
        total *= len(options)
        true_literals = options[rng.random() < 0.5] if len(options) == 2 else options[0]
    return total


def count_by_enumeration():
    values = (np.arange(2**N_VARS)[:, None] >> np.arange(N_VARS)) & 1
    holds = [(values[:, abs(a) - 1] == (a > 0)) | (values[:, abs(b) - 1] == (b > 0)) for a, b in CLAUSES]
    return int(np.all(holds, axis=0).sum())


def main():
    result = rasampler.approximate(weight, eps=0.05, delta=1e-3, upper=2**N_VARS, seed=1)
    exact = count_by_enumeration()
    print(f"{result}\nExact:     {exact}")
    assert exact in result


if __name__ == "__main__":
    main()
