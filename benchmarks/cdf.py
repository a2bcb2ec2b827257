"""Speed and memory of Methods 9 and 11, the local variance and the explorer.

python benchmarks/cdf.py [method_9 designs table method_11 local_variance explorer]
"""

import sys
import time
import timeit
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr

import mecdf
from mecdf.widgets import explore

SD = 0.5
ERROR = mecdf.ErrorModel(sd=SD)
GRID = np.linspace(-4, 4, 200)
missed = []


def report(name, value, most=None):
    target = "" if most is None else f"  (at most {most:g})"
    print(f"{name:66} {value:9.3g}{target}", flush=True)
    if most is not None and not value <= most:
        missed.append(name)


def seconds(*calls, repeat=9):
    """The best processor time of each call, taken in turns so that all see the same machine."""
    timers = [timeit.Timer(call, timer=time.process_time) for call in calls]
    return np.min([[timer.timeit(1) for timer in timers] for _ in range(repeat)], axis=0)


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sample(size):
    rng = np.random.default_rng(1)
    return rng.normal(0, np.hypot(1, SD), size), rng.uniform(1, 20, size)


def jackknife(x, w, grid=GRID, error=ERROR, **design):
    return mecdf.jackknife_cdf(x, error, design=mecdf.Design(weights=w, **design), grid=grid)


def method_9():
    x, w = sample(10**6)
    far, (x10, w10) = np.append(x[1:], 1e9), sample(10**7)
    sorting, plain, outlier, tiny, tenfold = seconds(
        lambda: np.cumsum(w[np.argsort(x)]),
        lambda: jackknife(x, w),
        lambda: jackknife(far, w),
        lambda: jackknife(x, w, error=mecdf.ErrorModel(sd=1e-6)),
        lambda: jackknife(x10, w10),
    )
    report("Method 9, n = 1e6, 200 points: time / sort and cumsum", plain / sorting, 1)
    report("  with one far outlier", outlier / sorting, 2)
    report("  with an error SD of 1e-6", tiny / sorting)
    report("  time at n = 1e7 / time at 1e6", tenfold / plain, 15)
    report(
        "  largest difference from the direct formula", largest_error(jackknife(x, w), x, w), 1e-6
    )
    report("  peak MB beyond the input", peak_megabytes(lambda: jackknife(x, w)), 300)
    report("  with one far outlier", peak_megabytes(lambda: jackknife(far, w)), 600)


def direct(x, w, sd, t, strata, clusters):
    """The estimate and standard error from every unit's score."""
    lambdas = np.linspace(0.05, 2, 10)
    weights = np.array([1, -1, 1]) @ np.linalg.pinv(np.vander(lambdas, 3, increasing=True))
    scores = ndtr(((t - x) / sd)[:, None] / np.sqrt(lambdas)) @ weights
    estimate = w @ scores / w.sum()
    z = pd.DataFrame({"z": w * (scores - estimate), "stratum": strata, "cluster": clusters})
    totals = z.groupby(["stratum", "cluster"]).z.sum().groupby("stratum")
    return estimate, np.sqrt(totals.size() @ totals.var()) / w.sum()


def largest_error(fit, x, w, sd=SD, strata=0, clusters=None):
    clusters = np.arange(len(x)) if clusters is None else clusters
    return max(
        np.abs(
            np.subtract(
                (row.raw_estimate, row.std_error), direct(x, w, sd, row.t, strata, clusters)
            )
        ).max()
        for row in fit.to_frame().iloc[40:161:30].itertuples()
    )


def designs():
    x, w = sample(10**6)
    rng = np.random.default_rng(4)
    strata, halves = rng.integers(50, size=len(x)), rng.integers(2, size=len(x))
    cases = {
        "50 strata": (2, SD, {"strata": strata}),
        "50 strata of 2 clusters": (2, SD, {"strata": strata, "clusters": halves}),
        "250,000 clusters": (25, SD, {"clusters": rng.permutation(len(x)) // 4}),
        "a variance for each unit, SDs 0.25 to 0.75": (8, rng.uniform(0.25, 0.75, len(x)), {}),
    }

    def sorting():
        return np.cumsum(w[np.argsort(x)])

    def measure(name, most, call):
        taken, base = seconds(call, sorting, repeat=5)
        report(f"Method 9 with {name}: time / sort", taken / base, most)

    for name, (most, sd, design) in cases.items():

        def fit(sd=sd, design=design):
            return jackknife(x, w, error=mecdf.ErrorModel(sd=sd), **design)

        measure(name, most, fit)
        report(
            "  largest difference from the direct formula",
            largest_error(fit(), x, w, sd, **design),
            1e-6,
        )
        report("  peak MB beyond the input", peak_megabytes(fit), 300)

    replicates = rng.choice([0.5, 1.5], (len(x), 80))
    replicates *= w[:, None]

    def replicated():
        design = mecdf.Design.from_replicate_weights(w, replicates, method="fay", fay=0.5)
        return mecdf.jackknife_cdf(x, ERROR, design=design, grid=GRID)

    measure("80 replicate weights", 25, replicated)
    report(
        "  peak memory / the replicate weights'",
        1e6 * peak_megabytes(replicated) / replicates.nbytes,
        2.5,
    )


def table():
    x, w = sample(10**6)
    rng = np.random.default_rng(4)
    strata, halves = rng.integers(50, size=len(x)), rng.integers(2, size=len(x))
    frame = pd.DataFrame({"x": x, "w": w, "stratum": strata, "psu": halves})
    options = {"value": "x", "weight": "w", "stratum": "stratum", "cluster": "psu", "error_sd": SD}
    sorting, checked = seconds(
        lambda: np.cumsum(w[np.argsort(x)]),
        lambda: mecdf.estimate(frame, grid=GRID, **options),
    )
    report("Sort and cumsum of 1e6 values: milliseconds", 1e3 * sorting)
    report(
        "estimate, with 50 strata of 2 clusters and its checks: time / sort", checked / sorting, 6
    )


def method_11():
    def simex(x, w, **options):
        design = mecdf.Design(weights=w)
        mecdf.simex_cdf(x, ERROR, design=design, grid=GRID[::2], rng=1, progress=False, **options)

    x, w = sample(5_000)
    rng = np.random.default_rng(2)
    drawing, complete, published = seconds(
        lambda: [rng.standard_normal((200, 5_000)).shape for _ in range(10)],
        lambda: simex(x, w),
        lambda: simex(x, w, variance="published"),
    )
    report("Method 11, n = 5,000, B = 200, 100 points: time / its normals", complete / drawing, 3)
    report("  with the published variance", published / drawing, 3)
    large = sample(200_000)
    report("  peak MB at n = 200,000", peak_megabytes(lambda: simex(*large)), 300)


def local_variance():
    x, w = sample(100_000)
    points = np.random.default_rng(3).random((len(x), 2))
    (taken,) = seconds(lambda: jackknife(x, w, grid=None, coordinates=points), repeat=1)
    report("Local variance, 100,000 sites, default grid: seconds", taken, 30)


def explorer():
    x, w = sample(1_000)
    slider = explore(pd.DataFrame({"x": x, "w": w}), weight="w").controls["reliability"]
    (taken,) = seconds(lambda: setattr(slider, "value", slider.value - 0.01))
    report("Explorer, n = 1,000: milliseconds to refit and redraw", 1e3 * taken, 200)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    for benchmark in (method_9, designs, table, method_11, local_variance, explorer):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
    sys.exit(f"Missed: {missed}" if missed else 0)
