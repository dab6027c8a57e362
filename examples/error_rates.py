"""The bit error rate of BPSK in Gaussian noise, over five decades. Give a file name to save the picture."""

import sys

from scipy import stats

import rasampler


def channel(decibels):
    sd = (2 * 10 ** (decibels / 10)) ** -0.5
    return lambda rng, size: 1 + rng.normal(0, sd, size) < 0


channels = {decibels: channel(decibels) for decibels in range(-6, 11, 2)}
rates = rasampler.approximate_many(channels, eps=0.25, delta=0.01, method="bernoulli", joint=True, seed=1)
print(rates, rates[10], sep="\n\n")

for decibels, rate in rates.items():
    exact = stats.norm.sf((2 * 10 ** (decibels / 10)) ** 0.5)
    assert exact in rate

if len(sys.argv) > 1:
    axes = rates.plot()
    axes.set(xlabel="signal to noise, dB", ylabel="bit error rate")
    axes.figure.savefig(sys.argv[1], dpi=80)
