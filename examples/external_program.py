"""A simulator in another language: queue.pl, which needs Perl.

The program gets a seed and a count, and prints that many draws. Each is a share between 0 and 1,
which gives `upper`, so the result is guaranteed, as far as Perl's generator is random.
"""

from pathlib import Path

import rasampler


def main():
    sampler = rasampler.Command(["perl", Path(__file__).with_name("queue.pl"), "{seed}", "{size}"])
    result = rasampler.approximate(sampler, eps=0.02, delta=1e-6, upper=1, seed=1)
    # Each arrival leaves the server busy, and the next comes first with probability 1/(1 + 2).
    exact = 49 / 50 / 3
    print(f"{result}\nExact:     {exact:.4f}")
    assert exact in result


if __name__ == "__main__":
    main()
