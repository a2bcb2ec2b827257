"""Speed, memory and coverage of simex_regression.

python benchmarks/regression.py              speed and memory
python benchmarks/regression.py coverage     coverage of 95% intervals, in 15 minutes
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mecdf

LAMBDAS = (0.5, 1, 1.5, 2)
FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}
SLOPES = {"gaussian": 1.0, "binomial": 1.0, "poisson": 0.5}
LEAST_SPEEDUP = {"gaussian": 15, "binomial": 5}
MOST_MEGABYTES = 200
LEAST_COVERAGE = 0.9


def generate(family, rows, generator, *, sd=0.5, shared=0.0):
    """x has variance 1, so an error SD of 0.5 gives w a reliability of 0.8."""
    x, z = generator.standard_normal((2, rows))
    predictor = SLOPES[family] * x + 0.5 * z
    if family == "gaussian":
        y = predictor + shared * x + generator.standard_normal(rows)
    elif family == "binomial":
        y = generator.binomial(1, 1 / (1 + np.exp(-predictor)))
    else:
        y = generator.poisson(np.exp(predictor))
    return pd.DataFrame({"y": y, "w": x + sd * generator.standard_normal(rows), "z": z})


def correct(data, family, formula="y ~ w + z", *, error=None, rng=1, **options):
    errors = {"w": error or mecdf.ErrorModel(sd=0.5)}
    return mecdf.simex_regression(
        formula, data, errors=errors, family=family, rng=rng, progress=False, **options
    )


def refit_with_statsmodels(data, family):
    """The 400 refits alone, on a ready-made matrix: no formula, variance or extrapolation."""
    generator = np.random.default_rng(1)
    y, w = data["y"].to_numpy(), data["w"].to_numpy()
    matrix = np.column_stack([np.ones(len(w)), w, data["z"]])
    for amount in LAMBDAS:
        for _ in range(100):
            matrix[:, 1] = w + 0.5 * amount**0.5 * generator.standard_normal(len(w))
            sm.GLM(y, matrix, family=FAMILIES[family]()).fit()


def seconds(function, *arguments, repeats=5, **options):
    """The least processor time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def megabytes(function, *arguments, **options):
    tracemalloc.start()
    function(*arguments, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def speed_and_memory():
    met = []
    for family in FAMILIES:
        data = generate(family, 1000, np.random.default_rng(0))
        ours = seconds(correct, data, family)
        ratio = seconds(refit_with_statsmodels, data, family, repeats=3) / ours
        resampled = seconds(correct, data, family, variance="bootstrap", repeats=1)
        least = LEAST_SPEEDUP.get(family)
        met.append(ratio >= (least or 0))
        print(
            f"{family:9} n = 1,000: {1000 * ours:3.0f} ms, {ratio:.0f} times as fast as "
            f"statsmodels (target {least or 'none'}); with the bootstrap {resampled:.1f} s"
        )
    data = generate("binomial", 100_000, np.random.default_rng(0))
    for options in (
        {"simulations": 25},
        {"simulations": 100},
        {"simulations": 2, "variance": "bootstrap", "replicates": 100},
        {"simulations": 2, "variance": "bootstrap", "replicates": 400},
    ):
        peak = megabytes(correct, data, "binomial", **options)
        met.append(peak <= MOST_MEGABYTES)
        print(f"binomial  n = 100,000, {options}: {peak:.0f} MB (limit {MOST_MEGABYTES})")
    return all(met)


def simple(family, rows=500, **options):
    return lambda generator: (generate(family, rows, generator), family, options)


def clustered(generator):
    """40 clusters whose slopes differ, with unequal weights."""
    clusters = np.repeat(np.arange(40), 15)
    data = generate("gaussian", 600, generator, shared=generator.normal(0, 0.4, 40)[clusters])
    design = mecdf.Design(weights=generator.uniform(1, 4, 600), clusters=clusters)
    return data, "gaussian", {"design": design, "simulations": 20}


def estimated(generator):
    """The error variance comes from 30 other units that were measured twice."""
    error = mecdf.ErrorModel.from_replicates(generator.normal(0, 0.5, (30, 2)))
    return generate("gaussian", 500, generator), "gaussian", {"error": error}


def unreliable(**options):
    error = mecdf.ErrorModel(sd=1)
    return lambda generator: (
        generate("gaussian", 500, generator, sd=1),
        "gaussian",
        {"error": error, **options},
    )


def coverage():
    resampled = {"variance": "bootstrap", "simulations": 20, "replicates": 100}
    targeted = {
        **{f"{family}, jackknife": (2000, simple(family)) for family in FAMILIES},
        **{f"{family}, bootstrap": (500, simple(family, **resampled)) for family in FAMILIES},
        "clusters and weights": (500, clustered),
        "estimated error variance": (1000, estimated),
    }
    others = {
        "n = 2,000": (500, simple("gaussian", rows=2000)),
        "reliability 0.5, quadratic": (500, unreliable()),
        "reliability 0.5, rational": (500, unreliable(extrapolant="rational", **resampled)),
    }
    met = []
    print(f"{'':28} runs coverage   bias  mean SE / true SD")
    for name, (runs, scenario) in (targeted | others).items():
        generator, rows = np.random.default_rng(2016), []
        for _ in range(runs):
            data, family, options = scenario(generator)
            rows.append(correct(data, family, rng=generator, **options).to_frame().loc["w"])
        table, slope = pd.DataFrame(rows), SLOPES[family]
        covered = ((table["lower"] <= slope) & (slope <= table["upper"])).mean()
        met.append(name in others or covered >= LEAST_COVERAGE)
        print(
            f"{name:28} {runs:4} {covered:8.2%} {table['estimate'].mean() / slope - 1:+6.1%} "
            f"{table['std_error'].mean() / table['estimate'].std():8.2f}",
            flush=True,
        )
    return all(met)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    passed = coverage() if sys.argv[1:] == ["coverage"] else speed_and_memory()
    sys.exit(0 if passed else "a target was missed")
