"""How often 95% limits hold the truth, for true shares from 1% to 99%, and how wide they are.

python benchmarks/limits.py [RUNS [SEED]]

Each line is one kind of survey at one size. It gives the lowest coverage over the shares, for
shares, totals, classes and percentiles; that of Wald limits for shares; and the width at the
median over that of Wald limits. The jackknife reads values of reliability 0.9.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

import mecdf

SHARES = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99])
MEDIAN, SIZES = 4, (20, 100, 1_000)
POPULATIONS = (stats.logistic(), stats.gamma(9), stats.t(8))
KINDS = ("shares", "totals", "classes", "percentiles")


# A survey gives the sampled units' ranks in the population, its design, and its domain. The
# weights in the domain are expected to add up to the size.
def simple(rng, size):
    return rng.random(size), {}, None


def unequal_weights(rng, size):
    return rng.random(size), {"weights": rng.gamma(1.5, 1 / 1.5, size)}, None


def informative(rng, size):
    """The highest values are 8 times as likely to be drawn as the lowest."""
    ranks = (np.sqrt(1 + 63 * rng.random(size)) - 1) / 7
    return ranks, {"weights": 4.5 / (1 + 7 * ranks)}, None


def strata(rng, size):
    """Half of the sample is from a tenth of the population, in which high values are common."""
    rare = np.arange(size) % 2 == 0
    in_top = rng.random(size) < np.where(rare, 0.65, 0.15)
    ranks = np.where(in_top, 0.8 + 0.2 * rng.random(size), 0.8 * rng.random(size))
    return ranks, {"weights": np.where(rare, 0.2, 1.8), "strata": rare}, None


def clusters(rng, size, count, correlation):
    count = min(count, size // 2)
    cluster = np.arange(size) % count
    shared, own = rng.normal(size=count)[cluster], rng.normal(size=size)
    ranks = stats.norm.cdf(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)
    return ranks, {"weights": rng.uniform(0.3, 1.7, count)[cluster], "clusters": cluster}, None


def domain(rng, size):
    ranks, design, _ = clusters(rng, 3 * size, 24, 0.15)
    return ranks, design, rng.random(3 * size) < 1 / 3


SURVEYS = {
    "simple": simple,
    "unequal weights": unequal_weights,
    "informative": informative,
    "strata": strata,
    "6 clusters": partial(clusters, count=6, correlation=0.1),
    "25 clusters": partial(clusters, count=25, correlation=0.4),
    "domain": domain,
}


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def width(table):
    return table["upper"][MEDIAN] - table["lower"][MEDIAN]


def study(method, survey, size, population, runs, rng):
    thresholds = population.ppf(SHARES)
    error = mecdf.ErrorModel(variance=population.var() / 9)
    covered, by_wald, widths = [], [], []
    for run in range(runs):
        ranks, design, inside = survey(rng, size)
        x, options = population.ppf(ranks), {"design": mecdf.Design(**design), "domain": inside}
        fit = partial(mecdf.naive_cdf, x, **options)
        if method == "jackknife":
            x = x + rng.normal(0, error.sd, len(x))
            fit = partial(mecdf.jackknife_cdf, x, error, **options)
        bounded = fit()
        shares, percentiles = bounded.evaluate(thresholds), bounded.quantile(SHARES)
        covered.append(
            [
                covers(shares, SHARES),
                covers(fit(total=True, grid=thresholds).to_frame(), size * SHARES),
                covers(bounded.classes(thresholds[1:]), np.diff([0, *SHARES[1:], 1])),
                covers(percentiles, thresholds),
            ]
        )
        if run % 3 == 0:  # enough for a comparison
            wald = fit(limits="wald")
            symmetric = wald.evaluate(thresholds)
            by_wald.append(covers(symmetric, SHARES))
            widths.append([*map(width, (shares, symmetric, percentiles, wald.quantile(SHARES)))])
    coverage = np.append(np.mean(covered, axis=0).min(axis=1), np.mean(by_wald, axis=0).min())
    widths = np.transpose(widths)
    return (
        coverage,
        widths[0].mean() / widths[1].mean(),
        np.median(widths[2]) / np.median(widths[3]),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    runs, seed = [*map(int, sys.argv[1:]), *(500, 70_919)[len(sys.argv) - 1 :]]
    print(f"{'':32}{'  '.join(KINDS)}   Wald   width: share, percentile")
    least, missed = 0.92 - 2 * np.sqrt(0.92 * 0.08 / runs), False
    for number, (name, size, method) in enumerate(product(SURVEYS, SIZES, ("naive", "jackknife"))):
        population = POPULATIONS[(number // 6 + number // 2) % 3]  # each meets each size
        rng = np.random.default_rng([seed, number])
        coverage, of_share, of_percentile = study(
            method, SURVEYS[name], size, population, runs, rng
        )
        shown = "".join(f"{each:9.3f}" for each in coverage)
        print(
            f"{name:16}{size:5} {method:9}{shown}{of_share:13.2f}{of_percentile:8.2f}", flush=True
        )
        missed |= coverage[: len(KINDS)].min() < least or of_share > 1.1
    sys.exit("Missed: coverage of 0.92, or 1.1 times the width at the median" if missed else 0)
