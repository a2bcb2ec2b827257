"""Accuracy on real lakes whose true values are known, because each was read many times.

python benchmarks/real_lakes.py [--runs 100] [--seed 9127]

A lake's true value is the mean of its readings, or their geometric mean. Samples draw lakes, and
readings of each, with replacement. The file is that of Ontario's Lake Partner Program.
"""

import argparse
import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mecdf

ONTARIO = Path(__file__).resolve().parents[2] / "shared/data/ontario/total_phosphorus.csv"
# The lakes in a sample, how many of them are read twice, the error's scale and the target.
SURVEYS = (
    (1_000, 100, "log", "typical"),
    (1_000, 1_000, "log", "typical"),
    (1_000, 100, "log", "mean"),
    (1_000, 1_000, "sqrt", "mean"),
)
P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


@functools.cache
def ontario():
    """The readings of each lake that has ten or more."""
    table = pd.read_csv(ONTARIO).query("tp1 > 0")
    return [lake.to_numpy() for _, lake in table.groupby("site")["tp1"] if len(lake) >= 10]


def draw_lakes(size, revisits, scale, target, probabilities, rng):
    """First readings, an error model, no design, the true percentiles and their true shares."""
    lakes = ontario()
    typical = target == "typical"
    true = np.array([np.exp(np.log(each).mean()) if typical else each.mean() for each in lakes])
    table = np.array(
        [rng.choice(lakes[number], 2) for number in rng.integers(len(lakes), size=size)]
    )
    table[revisits:, 1] = np.nan
    error = mecdf.ErrorModel.from_replicates(table, scale=scale, target=target)
    thresholds = np.quantile(true, probabilities)
    return table[:, 0], error, None, thresholds, (true[:, None] <= thresholds).mean(axis=0)


def judge(survey, runs, rng):
    """Each estimator's RMSE, and how often its confidence intervals held the truth."""
    tables = []
    for _ in range(runs):
        x, error, _, thresholds, truth = draw_lakes(*survey, P, rng)
        fits = {
            "naive": mecdf.naive_cdf(x),
            "jackknife": mecdf.jackknife_cdf(x, error),
            "smooth": mecdf.smooth_cdf(x, error),
        }
        for method, fit in fits.items():
            tables.append(fit.evaluate(thresholds).assign(method=method, truth=truth))
    found = pd.concat(tables, ignore_index=True)
    squared = ((found["estimate"] - found["truth"]) ** 2).groupby(found["method"]).mean()
    covered = found["truth"].between(found["lower"], found["upper"]).groupby(found["method"]).mean()
    return pd.DataFrame(
        {
            "rmse": np.sqrt(squared),
            "rmse_ratio": np.sqrt(squared / squared["jackknife"]),
            "coverage": covered,
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=9127)
    given = parser.parse_args()
    if not ONTARIO.is_file():
        print("Skipped: the Ontario file is not there. docs/data.md says where it belongs.")
        sys.exit()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    print(f"{len(ontario())} lakes have ten or more readings.")
    for number, survey in enumerate(SURVEYS):
        print("\n{} lakes, {} read twice, {} scale, target {}".format(*survey))
        print(judge(survey, given.runs, np.random.default_rng([given.seed, number])).round(3))
