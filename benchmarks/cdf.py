"""Speed and memory of Methods 9 and 11, the local variance and the explorer.

python benchmarks/cdf.py
"""

import sys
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
    """The best time of each call, taken in turns so that all see the same machine."""
    return np.min(
        [[timeit.timeit(call, number=1) for call in calls] for _ in range(repeat)], axis=0
    )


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


def largest_error(x, w):
    lambdas, worst = np.linspace(0.05, 2, 10), 0.0
    weights = np.array([1, -1, 1]) @ np.linalg.pinv(np.vander(lambdas, 3, increasing=True))
    for row in jackknife(x, w).to_frame().iloc[::10].itertuples():
        scores = ndtr((row.t - x)[:, None] / (SD * np.sqrt(lambdas))) @ weights
        estimate = w @ scores / w.sum()
        std_error = np.sqrt(len(x) * np.var(w * (scores - estimate), ddof=1)) / w.sum()
        worst = max(worst, abs(row.raw_estimate - estimate), abs(row.std_error - std_error))
    return worst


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
    report("  largest difference from the direct formula", largest_error(x, w), 1e-6)
    report("  peak MB beyond the input", peak_megabytes(lambda: jackknife(x, w)), 300)
    report("  with one far outlier", peak_megabytes(lambda: jackknife(far, w)), 600)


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
    warnings.simplefilter("ignore", mecdf.NegativeVarianceWarning)
    for benchmark in (method_9, method_11, local_variance, explorer):
        benchmark()
    sys.exit(f"Missed: {missed}" if missed else 0)
