"""The mean variance estimate over the real variance, in repeated surveys of a normal population.

python benchmarks/variance.py
"""

import sys
import warnings

import numpy as np
from scipy.special import ndtri

import mecdf

RUNS, SIZE, RELIABILITY = 2_000, 210, 0.75
GRID = ndtri([0.1, 0.25, 0.5, 0.75, 0.9])


def ratios(estimator, variance, fraction):
    rng = np.random.default_rng(1)
    population = rng.normal(size=round(SIZE / fraction) if fraction else 10**6)
    error = mecdf.ErrorModel(variance=1 / RELIABILITY - 1)
    options = {"design": mecdf.Design(fpc=fraction or None), "grid": GRID, "variance": variance}
    if estimator is mecdf.simex_cdf:
        options |= {"rng": rng, "simulations": 50}
    tables = []
    for _ in range(RUNS if variance == "complete" else RUNS // 4):
        x = rng.choice(population, SIZE, replace=False) + rng.normal(0, error.sd, SIZE)
        tables.append(estimator(x, error, **options).to_frame()[["raw_estimate", "std_error"]])
    raw, std_error = np.transpose(tables, (2, 0, 1))
    return (std_error**2).mean(axis=0) / raw.var(axis=0, ddof=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    worst = 0.0
    for estimator in (mecdf.jackknife_cdf, mecdf.simex_cdf):
        for variance in ("complete", "published"):
            for fraction in (0, 0.3, 0.7, 1):
                found = ratios(estimator, variance, fraction)
                name = f"{estimator.__name__:14}{variance:10}sampling fraction {fraction:<4}"
                print(f"{name} {found.min():.2f} to {found.max():.2f}", flush=True)
                worst = max(worst, np.abs(found - 1).max() if variance == "complete" else 0)
    sys.exit("Missed: the complete variance is off by over 15%" if worst > 0.15 else 0)
