"""Speed of the smooth estimator, and with --study its accuracy where the error is normal.

python benchmarks/smooth.py [--study]
"""

import sys
import timeit
from functools import partial

import numpy as np

import mecdf
from mecdf.study import simulation_study

GRID = np.linspace(-3, 5, 200)
ERROR = mecdf.ErrorModel(sd=0.5)
missed = []


def report(name, value, *, least=None, most=None):
    met = (least is None or value >= least) and (most is None or value <= most)
    bounds = {"at least": least, "at most": most}
    target = "".join(f"  ({words} {x:g})" for words, x in bounds.items() if x is not None)
    print(f"{name:62} {value:8.3g}{target}", flush=True)
    if not met:
        missed.append(name)


def seconds(*calls):
    """The best time of each call, taken in turns so that all see the same machine."""
    return np.min([[timeit.timeit(call, number=1) for call in calls] for _ in range(9)], axis=0)


def survey(shape, size, sd=0.5):
    rng = np.random.default_rng(1)
    truth = rng.normal(size=size) if shape == "normal" else rng.lognormal(0, 0.5, size)
    return truth + sd * rng.normal(size=size), mecdf.Design(weights=rng.uniform(1, 20, size))


def milliseconds(shape, size, error):
    x, design = survey(shape, size, error.sd)
    return 1e3 * seconds(partial(mecdf.smooth_cdf, x, error, design=design))[0]


def speed():
    for shape in ("normal", "lognormal"):
        report(f"n = 5,000, {shape}: ms", milliseconds(shape, 5_000, ERROR), most=100)
        x, design = survey(shape, 1_000_000)
        methods = (mecdf.smooth_cdf, mecdf.jackknife_cdf)
        times = seconds(*(partial(f, x, ERROR, design=design, grid=GRID) for f in methods))
        report(f"n = 1,000,000, {shape}: ms", 1e3 * times[0])
        report(f"n = 1,000,000, {shape}: against the jackknife", times[0] / times[1], most=5)
    estimated = mecdf.ErrorModel(sd=0.5, variance_of_estimate=0.001)
    report("n = 5,000, estimated error: ms", milliseconds("lognormal", 5_000, estimated), most=100)
    own = mecdf.ErrorModel(sd=np.linspace(0.2, 0.8, 5_000))
    report("n = 5,000, a variance for each unit: ms", milliseconds("lognormal", 5_000, own))


def accuracy():
    """The tables of docs/which-estimator.md, for a normal error of known size."""
    study = partial(simulation_study, methods=["naive", "jackknife", "smooth"], runs=200, rng=2026)
    standard = study()
    print(standard.summary().round(2).to_string())
    ratios = standard.scenarios().query("method == 'smooth'")["width_ratio"]
    print(f"Over 1.1 times as wide: {(ratios > 1.1).sum()}; at most {ratios.max():.1f} times")
    print(standard.summary(by=["reliability", "size"]).round(2).to_string(), flush=True)
    smooth = standard.summary().loc["smooth"]
    report("Root mean squared error, against the jackknife", smooth["rmse_ratio"], most=0.7)
    report("Scenarios where naive or jackknife is better", smooth["beaten"], most=0)
    report("Mean coverage in the lowest scenario", smooth["lowest_coverage"], least=0.9)
    report("Coverage at the worst percentile", smooth["worst_coverage"], least=0.8)
    report("Width of the intervals, against the jackknife", smooth["width_ratio"], most=1.1)

    shapes = ["heavy-tailed", "left-skewed", "uniform", "exponential", "trimodal", "clumps"]
    others = study(shapes=shapes)
    print(others.summary(by="shape").round(2).to_string())
    print(others.scenarios().query("method == 'smooth' and beaten").round(2).to_string())
    print(
        others.scenarios().query("method == 'smooth'").groupby("shape")["warned"].mean(), flush=True
    )
    surveys = ["informative", "clustered", "finite", "per-unit-error", "non-detects"]
    by_survey = study(shapes=["lognormal", "bimodal"], reliabilities=[0.75], surveys=surveys)
    print(by_survey.summary(by="survey").round(2).to_string())


if __name__ == "__main__":
    speed()
    if "--study" in sys.argv[1:]:
        accuracy()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
