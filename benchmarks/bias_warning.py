"""How often `diagnose` warns of remaining bias, against the jackknife's real bias.

python benchmarks/bias_warning.py
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import mecdf

RUNS = 40
PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
POPULATIONS = [stats.norm(), stats.gamma(4), stats.lognorm(0.5), stats.logistic(), stats.beta(2, 5)]


def scenario(population, reliability, size, rng):
    """The largest real bias in standard errors, and the share of runs that were warned."""
    error = mecdf.ErrorModel(variance=population.var() * (1 / reliability - 1))

    def fit(n):
        x = population.rvs(n, random_state=rng) + rng.normal(0, error.sd, n)
        return mecdf.jackknife_cdf(x, error, grid=population.ppf(PROBABILITIES))

    limit = fit(2_000_000).to_frame()
    bias = (limit["raw_estimate"] - PROBABILITIES).abs()
    given = [mecdf.diagnose(fit(size)).warnings for _ in range(RUNS)]
    warned = [any(isinstance(w, mecdf.RemainingBiasWarning) for w in each) for each in given]
    return (bias / (limit["std_error"] * np.sqrt(2_000_000 / size))).max(), np.mean(warned)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    generator = np.random.default_rng(1)
    cases = itertools.product(POPULATIONS, [0.9, 0.75, 0.5], [200, 1_000, 5_000])
    table = pd.DataFrame([scenario(*case, generator) for case in cases], columns=["bias", "warned"])
    bands = pd.cut(table["bias"], [0, 0.5, 1, 2, np.inf])
    print(table.groupby(bands, observed=True)["warned"].agg(["size", "mean"]).round(2))
