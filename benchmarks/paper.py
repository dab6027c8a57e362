"""Table 3 of Huber's paper: psi against catoni-giulini on dS = dt + dW, at delta = 1e-6."""

import functools

import rasampler
from examples.euler_maruyama import brownian_with_drift

from .measure import header, medians, row


def run(options):
    header("eps", "psi", "catoni-giulini", "Change in draws", "Change in time", "The paper's change in time")
    for eps, published in ((0.1, "−16.4%"), (0.05, "−9.5%")):
        calls = [
            functools.partial(rasampler.approximate, brownian_with_drift, eps, 1e-6, 1.0, method=m, n_jobs=1, seed=1)
            for m in ("psi", "catoni-giulini")
        ]
        draws, times = [call().n_draws for call in calls], medians(10 * options.repeats, *calls)
        cells = [f"{n:,} draws, {1000 * time:.0f} ms" for n, time in zip(draws, times, strict=True)]
        row(eps, *cells, f"{draws[0] / draws[1] - 1:+.1%}", f"{times[0] / times[1] - 1:+.1%}", published)
