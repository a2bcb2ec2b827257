"""How often the 95% limits of the mean and of classes hold the truth, in repeated surveys.

python benchmarks/answers.py [RUNS [SEED]]

The true values are gamma(5) or, with error on the log scale, lognormal(0.7). Each survey has 400
units in 40 weighted clusters, and estimates the error from 80 revisits. Reliability is about 0.8.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import mecdf

SIZE, CLUSTERS, REVISITS = 400, 40, 80
GAMMA, LOGNORMAL = stats.gamma(5), stats.lognorm(0.7)
# The scale, the target, the population of typical values, and the error's SD.
CASES = [
    ("linear", "typical", GAMMA, 1.1),
    ("sqrt", "typical", GAMMA, 0.25),
    ("sqrt", "mean", GAMMA, 0.25),
    ("log", "typical", LOGNORMAL, 0.35),
    ("log", "mean", LOGNORMAL, 0.35),
]
SCALES = {
    "linear": (np.positive, np.positive),
    "sqrt": (np.sqrt, np.square),
    "log": (np.log, np.exp),
}
SHARES = np.array([0.1, 0.4, 0.75, 0.95])


def true_value(typical, scale, target, sd):
    if target == "typical":
        return typical
    return typical + sd**2 if scale == "sqrt" else typical * np.exp(sd**2 / 2)


def survey(rng, scale, population, sd):
    clusters = np.arange(SIZE) % CLUSTERS
    latent = 0.3 * rng.normal(size=CLUSTERS)[clusters] + 0.91**0.5 * rng.normal(size=SIZE)
    onto, back = SCALES[scale]
    typical = onto(population.ppf(stats.norm.cdf(latent)))
    readings = back(typical[:, None] + rng.normal(0, sd, (SIZE, 2)))
    readings[REVISITS:, 1] = np.nan
    return readings, mecdf.Design(weights=rng.gamma(4, size=SIZE), clusters=clusters)


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def study(estimator, scale, target, population, sd, runs, rng):
    mean = true_value(population.mean(), scale, target, sd)
    cuts = true_value(population.ppf(SHARES), scale, target, sd)
    means, classes = [], []
    for _ in range(runs):
        readings, design = survey(rng, scale, population, sd)
        error = mecdf.ErrorModel.from_replicates(readings, scale=scale, target=target)
        fit = estimator(readings[:, 0], error, design=design)
        found = fit.mean()
        means.append([found["estimate"][0], found["std_error"][0], covers(found, mean)[0]])
        classes.append(covers(fit.classes(cuts), np.diff([0, *SHARES, 1])))
    estimates, std_errors, covered = np.transpose(means)
    spread = np.sqrt(np.mean(std_errors**2)) / estimates.std(ddof=1)
    return estimates.mean() / mean - 1, spread, covered.mean(), np.mean(classes, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    runs, seed = [*map(int, sys.argv[1:]), *(200, 60_221)[len(sys.argv) - 1 :]]
    print("estimator      scale  target   mean: bias, SE / SD, coverage   classes' coverage")
    missed = False
    for estimator in (mecdf.jackknife_cdf, mecdf.smooth_cdf):
        for number, case in enumerate(CASES):
            rng = np.random.default_rng([seed, number])
            bias, spread, mean, classes = study(estimator, *case, runs, rng)
            print(
                f"{estimator.__name__:15}{case[0]:7}{case[1]:9}{bias:+10.1%}{spread:9.2f}{mean:10.3f}"
                f"   {classes.min():.3f} to {classes.max():.3f}",
                flush=True,
            )
            missed |= min(mean, classes.min()) < 0.92 - 2 * np.sqrt(0.92 * 0.08 / runs)
    sys.exit("Missed: a coverage is below 0.92 by more than chance explains" if missed else 0)
