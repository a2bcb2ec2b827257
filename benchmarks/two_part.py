"""The two-part model on populations whose true values are known, and on foods in NHANES 2015-16.

python benchmarks/two_part.py [--runs 40] [--seed 7321] [--only activity]

In the real populations a unit's true value is the mean of all its readings, and samples draw units,
and readings of each, with replacement. Parts whose files are not in ../shared/data are skipped.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from real_lakes import ONTARIO, ontario
from scipy.special import expit

import mecdf

DATA = ONTARIO.parents[1]
P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])  # among the positive true values
USUAL = {"method": "smooth", "target": "mean"}
FOODS = {
    "whole grains": ["G_WHOLE"],
    "fruit": ["F_TOTAL"],
    "alcohol": ["A_DRINKS"],
    "seafood": ["PF_SEAFD_HI", "PF_SEAFD_LOW"],
    "dark green vegetables": ["V_DRKGR"],
}


# A population is a function that draws readings side by side, and the units' true values.


def real(units):
    sizes, every = np.array([len(each) for each in units]), np.concatenate(units)
    starts, true = np.cumsum(sizes) - sizes, np.array([each.mean() for each in units])

    def draw(size, readings, rng):
        chosen = rng.integers(len(units), size=(size, 1))
        places = starts[chosen] + rng.integers(sizes[chosen], size=(size, readings))
        return every[places], true[chosen[:, 0]]

    return draw


def activity():
    table = pd.read_csv(DATA / "nhanes2003/activity.csv")
    return real([each.to_numpy(float) for _, each in table.groupby("SEQN")["minutes"]])


def excess_phosphorus(limit):
    """How far each of a lake's readings lies above the limit, in whole micrograms."""
    return real([np.maximum(np.round(lake - limit), 0) for lake in ontario()])


def lognormal(size, readings, rng, level=0.0, never=0.0):
    u, own = rng.normal(size=(2, size, 1))
    frequency = expit(level + 1.4 * u) * (rng.random((size, 1)) >= never)
    amount, shape = np.exp(0.25 * u + 0.45 * own), (size, readings)
    days = (rng.random(shape) < frequency) * amount * rng.lognormal(-0.32, 0.8, shape)
    return days, (frequency * amount)[:, 0]


def counts(size, readings, rng):
    rates = rng.gamma(0.9, 1.5, size)
    return rng.poisson(rates[:, None], (size, readings)).astype(float), rates


# The population, the units in a sample, how many of them are read again, and how often in all.
SURVEYS = {
    "activity": (activity, 2_000, 2_000, 2),
    "activity, 400 read twice": (activity, 2_000, 400, 2),
    "activity, 7 days": (activity, 2_000, 2_000, 7),
    "phosphorus over 5": (partial(excess_phosphorus, 5), 2_000, 2_000, 2),
    "phosphorus over 15": (partial(excess_phosphorus, 15), 2_000, 2_000, 2),
    "lognormal": (lambda: lognormal, 2_000, 2_000, 2),
    "lognormal, 300 units": (lambda: lognormal, 300, 300, 2),
    "lognormal, rare": (lambda: partial(lognormal, level=-3.3), 2_000, 2_000, 2),
    "lognormal, 30% never": (lambda: partial(lognormal, never=0.3), 2_000, 2_000, 2),
    "counts": (lambda: counts, 2_000, 2_000, 2),
}


def judge(draw, size, repeated, readings, runs, rng):
    """RMSE and coverage of the shares at seven percentiles, and coverage at 0 and of the mean."""
    true = draw(1_000_000, 1, rng)[1]
    thresholds = np.append(0, np.quantile(true[true > 0], P) * (1 + 1e-9))
    truth, rows = (true[:, None] <= thresholds).mean(axis=0), []
    for _ in range(runs):
        days = draw(size, readings, rng)[0]
        days[repeated:, 1:] = np.nan
        fit = mecdf.smooth_cdf(days[:, 0], mecdf.ErrorModel.from_replicates(days, target="mean"))
        found, mean = fit.evaluate(thresholds), fit.mean().iloc[0]
        # A limit under 0.05% prints as 0, and so holds a true share of 0.
        held = (found["lower"].round(3) <= truth) & (truth <= found["upper"])
        plain = (np.nanmean(days, axis=1)[:, None] <= thresholds).mean(axis=0)
        rows.append(
            {
                "zeros": np.mean(days[:, 0] == 0),
                "rmse_of_means": np.mean((plain - truth)[1:] ** 2),
                "rmse": np.mean((found["estimate"] - truth)[1:] ** 2),
                "coverage": held[1:].mean(),
                "at_zero": held[0],
                "of_mean": mean["lower"] <= true.mean() <= mean["upper"],
            }
        )
    means = pd.DataFrame(rows).mean()
    means[["rmse_of_means", "rmse"]] **= 0.5
    return means


def foods(folder: Path):
    """Adults' fitted mean and SD, against day 1's mean and the root of the two days' covariance."""
    first, second = (mecdf.read_table(folder / f"fped_dr{day}tot_1516.sas7bdat") for day in (1, 2))
    table, rows = first.join(second.set_index("SEQN").filter(like="DR2T_"), on="SEQN"), {}
    design = {"weight": "WTDRD1", "stratum": "SDMVSTRA", "cluster": "SDMVPSU"}
    for food, parts in FOODS.items():
        for day in (1, 2):
            table[f"day{day}"] = sum(table[f"DR{day}T_{part}"] for part in parts)
        start = time.process_time()
        result = mecdf.estimate(
            table, value="day1,day2", domain="RIDAGEYR >= 20", **design, **USUAL
        )
        seconds = time.process_time() - start
        adults = table.query("RIDAGEYR >= 20").dropna(subset="day1")
        both, fitted = adults.dropna(subset="day2"), result.diagnostics[None].moments["fitted"]
        covariance = np.cov(both["day1"], both["day2"], aweights=both["WTDRD1"])[0, 1]
        rows[food] = {
            "zeros": np.average(adults["day1"] == 0, weights=adults["WTDRD1"]),
            "mean_ratio": fitted["mean"] / np.average(adults["day1"], weights=adults["WTDRD1"]),
            "sd_ratio": fitted["sd"] / np.sqrt(covariance),
            "seconds": seconds,
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=7321)
    parser.add_argument("--only", choices=[*SURVEYS, "foods"])
    given = parser.parse_args()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    found = {}
    for number, (name, (population, *sizes)) in enumerate(SURVEYS.items()):
        if given.only in (None, name):
            try:
                rng = np.random.default_rng([given.seed, number])
                found[name] = judge(population(), *sizes, given.runs, rng)
            except FileNotFoundError:
                print(f"Skipped {name}: its file is not there. docs/data.md says where it belongs.")
    if found:
        print(pd.DataFrame(found).T.round(3).to_string())
    if given.only in (None, "foods") and (DATA / "nhanes2015").is_dir():
        print(foods(DATA / "nhanes2015").round(3).to_string())
