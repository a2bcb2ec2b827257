"""How often an estimate gets a warning, against how wrong it really is.

python benchmarks/bias_warning.py [--runs 10] [--seed 1]

Each scenario has a population, a kind of error, a reliability and a number of units, of which half
are read again. The jackknife's real bias is that of one very large sample. The smooth method allows
for most of these errors, so for it the coverage of the confidence intervals is given by kind.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import mecdf

PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
POPULATIONS = [stats.norm(), stats.gamma(4, scale=0.5)]  # both have variance 1
RELIABILITIES, SIZES, VERY_LARGE = [0.9, 0.6], [300, 3_000], 300_000
NEIGHBOURS = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(3), range(3)))).T
# Three errors for each true value x, of about unit variance.
ERRORS = {
    "normal": lambda x, rng: rng.normal(size=(len(x), 3)),
    "heavy tails": lambda x, rng: rng.standard_t(3, (len(x), 3)) / 3**0.5,
    "skewed": lambda x, rng: rng.exponential(size=(len(x), 3)) - 1,
    "growing spread": lambda x, rng: rng.normal(size=(len(x), 3)) * np.exp((x - x.mean()) / 3),
    "noisier later": lambda x, rng: rng.normal(size=(len(x), 3)) * [1, 1.8, 1.8],
    "correlated": lambda x, rng: rng.normal(size=(len(x), 3)) @ NEIGHBOURS,
    "high ones retested": lambda x, rng: rng.normal(size=(len(x), 3)),
}


def draw(population, kind, reliability, size, rng):
    """Readings side by side. They are centred on 0, so that the linear scale is not doubted."""
    x = population.rvs((size, 1), random_state=rng) - population.mean()
    readings = x + ERRORS[kind](x, rng) * np.sqrt(1 / reliability - 1)
    rank = readings[:, 0] if kind == "high ones retested" else np.arange(size)
    readings[rank < np.median(rank), 1:] = np.nan
    return readings


def run(scenario, size, method, thresholds, rng):
    """Whether there was a warning or a refusal, and the share of intervals that held the truth."""
    table = pd.DataFrame(draw(*scenario, size, rng), columns=["a", "b", "c"])
    try:
        result = mecdf.estimate(table, value="a,b,c", method=method)
    except mecdf.InputError:
        return True, np.nan
    found = result.evaluate(thresholds)
    covered = (found["lower"] <= PROBABILITIES) & (found["upper"] >= PROBABILITIES)
    # A lone extreme reading is a fault of the sample, which says nothing of the scenario.
    return any(each.notice.code != "lone_extremes" for each in result.warnings), covered.mean()


def judge(runs, rng):
    """A row for each scenario, size and method."""
    for scenario in itertools.product(POPULATIONS, ERRORS, RELIABILITIES):
        population, kind, _ = scenario
        thresholds = population.ppf(PROBABILITIES) - population.mean()
        readings = draw(*scenario, VERY_LARGE, rng)
        error = mecdf.ErrorModel(variance=mecdf.ErrorModel.from_replicates(readings).variance)
        limit = mecdf.jackknife_cdf(readings[:, 0], error, grid=thresholds).to_frame()
        bias = ((limit["raw_estimate"] - PROBABILITIES).abs() / limit["std_error"]).max()
        for size, method in itertools.product(SIZES, ["jackknife", "smooth"]):
            found = [run(scenario, size, method, thresholds, rng) for _ in range(runs)]
            yield kind, method, bias * np.sqrt(size / VERY_LARGE), *pd.DataFrame(found).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    rows = judge(given.runs, np.random.default_rng(given.seed))
    table = pd.DataFrame(rows, columns=["error", "method", "bias", "warned", "coverage"])
    jackknife = table[table["method"] == "jackknife"]
    bands = pd.cut(jackknife["bias"], [0, 0.5, 1, 2, np.inf])
    print("The jackknife, by its largest real bias in standard errors:")
    print(jackknife.groupby(bands, observed=True)["warned"].agg(["size", "mean"]).round(2))
    print(jackknife.pivot_table("warned", "error", bands, observed=True).round(2))
    print(table.pivot_table(["warned", "coverage"], "error", "method").round(2))
