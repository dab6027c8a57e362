"""A posterior mean by self-normalised importance sampling, from a proven range.

A coin with a uniform prior on its chance p shows 7 heads and 13 tails. Draw p from the prior, and weigh it by its
likelihood. The posterior mean is E[weight·p] / E[weight], so the posterior's normalising factor is never needed.

Both bounds are proved: a draw's own ratio is p, which lies between 0 and 1, and no weight exceeds the likelihood at its
peak, where p is the share of heads.
"""

import rasampler

HEADS, TAILS = 7, 13


def likelihood(p):
    return p**HEADS * (1 - p) ** TAILS


def weighted_draw(rng, size):
    p = rng.random(size)
    weight = likelihood(p)
    return {"weighted_p": weight * p, "weight": weight}


def main():
    most = 1.001 * likelihood(HEADS / (HEADS + TAILS))  # rounding can lift a weight just above the peak
    posterior_mean = rasampler.Ratio("weighted_p", "weight", max_denominator=most)
    result = rasampler.approximate(weighted_draw, atol=0.002, delta=0.001, target=posterior_mean, upper=1, seed=1)
    exact = (HEADS + 1) / (HEADS + TAILS + 2)  # the posterior is beta(HEADS + 1, TAILS + 1)
    print(f"{result}\nExact:     {exact:.4f}")
    assert exact in result


if __name__ == "__main__":
    main()
