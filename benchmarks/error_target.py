"""Whether standard errors for the target "mean" match the estimates' spread over samples.

python benchmarks/error_target.py [RUNS]

True values are normal on the error's scale at a reliability of 0.75, and the error is estimated
from revisits. The truth comes from averaging each true value's readings over a fine grid of errors.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtri

import mecdf
from mecdf.cdf.methods import estimate_by

PROBABILITIES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
# The inverse of the scale, and the true values' mean and SD on it.
SCALES = {
    "log": (np.exp, 3.0, 1.0),
    "sqrt": (lambda u: np.maximum(u, 0) ** 2, 5.0, 1.2),
    0.25: (lambda u: np.maximum(1 + u / 4, 0) ** 4, 6.0, 2.0),
}
SAMPLES = [(2_000, 40), (500, 500)]  # units, and those read twice


def scenario(method, scale, size, revisits, runs, rng):
    back, centre, spread = SCALES[scale]
    sd, errors = spread / np.sqrt(3), ndtri((np.arange(100_000) + 0.5) / 100_000)
    grid = [back(centre + spread * z + sd * errors).mean() for z in ndtri(PROBABILITIES)]
    options = {"simulations": 30, "rng": rng, "progress": False} if method == "simex" else {}
    tables = []
    for _ in range(runs):
        readings = back(rng.normal(centre, spread, (size, 1)) + rng.normal(0, sd, (size, 2)))
        error = mecdf.ErrorModel.from_replicates(
            readings[:revisits], scale=scale, shape="normal", target="mean"
        )
        tables.append(estimate_by(method, readings[:, 0], error, grid=grid, **options).to_frame())
    estimate, std_error, lower, upper = (
        np.array([table[name] for table in tables])
        for name in ("estimate", "std_error", "lower", "upper")
    )
    ratios = np.sqrt((std_error**2).mean(axis=0)) / estimate.std(axis=0, ddof=1)
    coverage = ((lower <= PROBABILITIES) & (upper >= PROBABILITIES)).mean(axis=0)
    return {
        "method": method,
        "scale": scale,
        "size": size,
        "revisits": revisits,
        "largest_bias": np.abs(estimate.mean(axis=0) - PROBABILITIES).max(),
        "least_se_ratio": ratios.min(),
        "most_se_ratio": ratios.max(),
        "coverage": coverage.mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    count, generator = int(sys.argv[1]) if sys.argv[1:] else 400, np.random.default_rng(1)
    rows = [
        scenario(method, scale, *sample, count, generator)
        for method in ("jackknife", "simex", "smooth")
        for scale in SCALES
        for sample in SAMPLES
    ]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
