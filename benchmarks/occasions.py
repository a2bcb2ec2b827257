"""Accuracy and coverage where the occasion shifts readings, with and without `adjust`.

python benchmarks/occasions.py [--runs 40] [--seed 6151] [--only season]

True values are standard normal, and the error's SD is 0.6. Each sample has 1,500 units. The truth
refers to the population's mix of first occasions, so every effect below has mean zero in it.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtri

import mecdf

UNITS, ERROR_SD = 1_500, 0.6
P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
LABORATORY_BIASES = 0.6 * ndtri((np.arange(10) + 0.5) / 10)


def survey(true, occasions, effects, revisits, rng):
    """Two readings side by side, of which only the first `revisits` units have the second."""
    readings = true[:, None] + effects + rng.normal(0, ERROR_SD, (len(true), 2))
    readings[revisits:, 1] = np.nan
    columns = {"y1": readings[:, 0], "y2": readings[:, 1]}
    return pd.DataFrame(columns | {"when1": occasions[:, 0], "when2": occasions[:, 1]})


def season(rng, revisits=300, related=0.0):
    """A trend over four months, and revisits two to five weeks later.

    With `related`, units with high true values are sampled later, as northern lakes are.
    """
    first = rng.integers(0, 121, UNITS)
    days = np.column_stack([first, first + rng.integers(14, 36, UNITS)])
    lateness = ndtri((first + rng.random(UNITS)) / 121)
    true = related * lateness + np.sqrt(1 - related**2) * rng.normal(size=UNITS)
    dates = np.datetime64("2021-05-15") + days
    return survey(true, dates, (days - 60) / 50, revisits, rng)


def laboratory(rng, revisits=300):
    """Ten laboratories with their own biases. A unit keeps its laboratory."""
    labs = np.repeat(rng.integers(10, size=(UNITS, 1)), 2, axis=1)
    return survey(rng.normal(size=UNITS), labs, LABORATORY_BIASES[labs], revisits, rng)


SCENARIOS = {
    "season": season,
    "season, all revisited": lambda rng: season(rng, UNITS),
    "season related to the truth": lambda rng: season(rng, related=0.5),
    "laboratory": laboratory,
    "laboratory, all revisited": lambda rng: laboratory(rng, UNITS),
}


def judge(scenario, methods, runs, rng):
    """The RMSE of the shares at seven percentiles, and how often their intervals held the truth."""
    tables = []
    for _ in range(runs):
        data = scenario(rng)
        for method in methods:
            for adjust in (None, "when1,when2"):
                result = mecdf.estimate(data, value="y1,y2", method=method, adjust=adjust)
                shares = result.evaluate(ndtri(P))
                tables.append(shares.assign(method=method, adjusted=bool(adjust), truth=P))
    found = pd.concat(tables, ignore_index=True)
    found["rmse"] = (found["estimate"] - found["truth"]) ** 2
    found["coverage"] = found["truth"].between(found["lower"], found["upper"])
    means = found.groupby(["method", "adjusted"])[["rmse", "std_error", "coverage"]].mean()
    return means.assign(rmse=np.sqrt(means["rmse"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=6151)
    parser.add_argument("--methods", default="smooth,jackknife")
    parser.add_argument("--only", choices=SCENARIOS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        if given.only in (None, name):
            rng = np.random.default_rng([given.seed, number])
            print(
                f"\n{name}\n{judge(scenario, given.methods.split(','), given.runs, rng).round(3)}"
            )
