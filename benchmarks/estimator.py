"""psi_estimate against the plain way to the same root."""

import math

import numpy as np

import rasampler

from .measure import header, medians, row


def sort_and_bisect(values, lam):
    ordered = np.sort(values)
    low, high = ordered[0], ordered[-1]
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        u = np.clip(lam * (ordered / middle - 1), -1, 1)
        low, high = (middle, high) if (u - u * u * u / 6).sum() > 0 else (low, middle)
    return low


def run(options):
    values = np.random.default_rng(1).exponential(size=10**7)
    header("10⁷ values", "psi_estimate", "Sorting and bisecting to 1e-12", "Faster by")
    for lam in (0.01, 1.0):
        roots = []
        ours, theirs = medians(
            options.repeats,
            *(
                lambda f=f, lam=lam, roots=roots: roots.append(f(values, lam))
                for f in (rasampler.psi_estimate, sort_and_bisect)
            ),
        )
        assert math.isclose(min(roots), max(roots), rel_tol=1e-10)
        row(f"λ = {lam:g}", f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.0f} ×")
