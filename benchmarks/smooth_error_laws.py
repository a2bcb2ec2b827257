"""The smooth estimator where the error's law must be learned: its accuracy and its speed.

python benchmarks/smooth_error_laws.py [speed] [standard] [held-out] [--runs 200] [--seed 7351]
"""

import argparse
import sys
import time
import warnings

import numpy as np

import mecdf
from mecdf.model.error_model import changed
from mecdf.study.scenarios import SHAPES, Scenario, draw_survey, populations
from mecdf.study.study_result import Trials, study_result

P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
POPULATIONS = populations(list(SHAPES))
METHODS = ["naive", "jackknife", "smooth, normal", "smooth"]
COLUMNS = ["rmse", "rmse_ratio", "beaten", "coverage", "worst_coverage", "width_ratio", "warned"]

# Each is a scenario, the number of units read again, and how often those are read.
STANDARD = [
    (Scenario("simple", shape, reliability, size, error), revisits, 2)
    for size, revisits, reliability in [(1_000, 100, 0.75), (5_000, 5_000, 0.6)]
    for shape in ("normal", "gamma")
    for error in ("normal", "heavy", "level-dependent", "skewed")
]
# None of these populations, and none of the Student, Laplace, lognormal and uniform errors, played
# a part in choosing the law's form or its prior. Do not tune on them.
HELD_OUT = [
    (Scenario("simple", "lognormal", 0.75, 1_000, "student"), 100, 2),
    (Scenario("simple", "bimodal", 0.75, 1_000, "laplace"), 100, 2),
    (Scenario("simple", "left-skewed", 0.75, 1_000, "lognormal"), 100, 2),
    (Scenario("simple", "heavy-tailed", 0.75, 1_000, "uniform"), 100, 2),
    (Scenario("simple", "uniform", 0.75, 1_000, "heavy"), 100, 2),
    (Scenario("simple", "exponential", 0.75, 1_000, "level-dependent"), 100, 2),
    (Scenario("simple", "lognormal", 0.6, 2_000, "laplace"), 2_000, 2),
    (Scenario("simple", "bimodal", 0.6, 2_000, "lognormal"), 2_000, 2),
    (Scenario("informative", "lognormal", 0.75, 1_000, "heavy"), 200, 2),
    (Scenario("informative", "left-skewed", 0.75, 1_000, "level-dependent"), 200, 2),
    (Scenario("clustered", "bimodal", 0.75, 1_000, "student"), 200, 2),
    (Scenario("clustered", "lognormal", 0.75, 1_000, "skewed"), 200, 2),
    (Scenario("simple", "lognormal", 0.75, 500, "laplace"), 30, 2),
    (Scenario("simple", "left-skewed", 0.75, 500, "student"), 30, 2),
    (Scenario("simple", "bimodal", 0.6, 500, "skewed"), 500, 3),
    (Scenario("simple", "lognormal", 0.6, 500, "level-dependent"), 500, 3),
]
missed = []


def report(name, value, *, least=-np.inf, most=np.inf):
    target = f"  (at least {least:g})" * (least > -np.inf) + f"  (at most {most:g})" * (
        most < np.inf
    )
    print(f"{name:66} {value:8.3g}{target}", flush=True)
    if not least <= value <= most:
        missed.append(name)


def trials(scenario, revisits, readings, runs, rng):
    population = POPULATIONS[scenario.shape]
    misses = np.full((runs, len(METHODS), 3, len(P)), np.nan)
    warned = np.zeros((runs, len(METHODS)), dtype=bool)
    for run in range(runs):
        survey = draw_survey(scenario, population, P, revisits, readings, rng)
        if survey is None:
            continue
        x, error = survey.readings, survey.error
        options = {"design": survey.design, "grid": population.percentiles(P)}
        fits = [
            mecdf.naive_cdf(x, **options),
            mecdf.jackknife_cdf(x, error, **options),
            mecdf.smooth_cdf(x, changed(error, shape="normal"), **options),
            mecdf.smooth_cdf(x, error, **options),
        ]
        for column, fit in enumerate(fits):
            misses[run, column] = fit.to_frame()[["estimate", "lower", "upper"]].T - survey.truth
            warned[run, column] = any(isinstance(each, mecdf.FitWarning) for each in fit.warnings)
    return Trials(misses, warned)


def study(cases, runs, seed):
    found, settings = {}, {"methods": METHODS, "probabilities": P, "runs": runs}
    for number, (scenario, revisits, readings) in enumerate(cases):
        rng = np.random.default_rng([seed, number])
        found[scenario] = trials(scenario, revisits, readings, runs, rng)
        table = study_result({scenario: found[scenario]}, settings).scenarios()
        print(*scenario, f"error; {revisits} units read {readings} times")
        print(table.set_index("method")[COLUMNS].round(4).to_string(), "\n", flush=True)
    result = study_result(found, settings)
    print(result.summary().round(3).to_string(), "\n")
    print(result.summary(by="error").round(3).to_string(), "\n")
    return result


def standard(runs, seed):
    result = study(STANDARD, runs, seed)
    smooth, table = result.summary().loc["smooth"], result.scenarios()
    normal = table[table["error"] == "normal"].groupby("method")["rmse"].prod() ** (1 / 4)
    report("Error against the jackknife's, geometric mean", smooth["rmse_ratio"], most=0.5)
    report("Scenarios where naive or jackknife is better", smooth["beaten"], most=0)
    report("Mean coverage in the lowest scenario", smooth["lowest_coverage"], least=0.9)
    cost = normal["smooth"] / normal["smooth, normal"]
    report('Error where it is normal, against shape="normal"', cost, most=1.05)


def seconds(size, revisits, readings=2, shape="learned"):
    """The mean processor time of a fit, over one sample for each law of the standard scenarios."""
    rng, total = np.random.default_rng(1), 0.0
    for law in ("normal", "heavy", "level-dependent", "skewed"):
        scenario = Scenario("simple", "gamma", 0.6, size, law)
        survey = draw_survey(scenario, POPULATIONS["gamma"], P, revisits, readings, rng)
        start = time.process_time()
        mecdf.smooth_cdf(survey.readings, changed(survey.error, shape=shape))
        total += time.process_time() - start
    return total / 4


def speed():
    normal = min(seconds(1_000, 100, shape="normal") for _ in range(2))
    print(f"A fit with normal error, n = 1,000, takes {normal:.3f} s.")
    for size, revisits, readings, most in [(1_000, 100, 2, 12), (5_000, 5_000, 2, 48)]:
        name = f"n = {size:,}, {revisits:,} read twice"
        small, large = (seconds(k * size, k * revisits, readings) for k in (1, 10))
        report(f"{name}: seconds", small)
        report(f"{name}: against that fit", small / normal, most=most)
        report(f"{name}: growth to ten times as many", large / small, most=10)
    small, large = (seconds(size, size, 3) for size in (5_000, 50_000))
    report("n = 5,000, all read three times: seconds", small)
    report("n = 5,000, all read three times: growth to ten times as many", large / small, most=10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=7351)
    given = parser.parse_args()
    parts = {
        "speed": speed,
        "standard": lambda: standard(given.runs, given.seed),
        "held-out": lambda: study(HELD_OUT, given.runs, given.seed + 1),
    }
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    for part in [parts[name] for name in given.parts]:
        part()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
