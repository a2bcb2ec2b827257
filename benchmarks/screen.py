"""What the screen for totals and codes costs, and how often it flags a clean sample."""

import time
import timeit
from collections import Counter

import numpy as np

from mecdf._inputs import Origin
from mecdf.exceptions import InputError
from mecdf.readings.screening import find_codes
from mecdf.readings.totals import check_totals

rng = np.random.default_rng(4417)
POPULATIONS = {
    "normal": lambda n: rng.normal(size=n),
    "log-normal": lambda n: rng.lognormal(3, 2, n),
    "whole numbers": lambda n: rng.lognormal(3, 1.5, n).round(),
    "even numbers": lambda n: 2 * rng.normal(42, 6, n).round(),
    "Pareto": lambda n: (10 * rng.pareto(1, n)).round(),
    "zero-inflated": lambda n: rng.gamma(9, 100, n).round() * (rng.random(n) < 0.6),
    "top-coded": lambda n: np.minimum(rng.lognormal(3, 1, n).round(), 80),
}


def screen(x, weights):
    try:
        notices = check_totals(x, weights, Origin("x", len(x)))
    except InputError:
        return "refused"
    return "warned" if notices or len(find_codes(x)) else "passed"


def seconds(function, *arguments):
    return min(timeit.repeat(lambda: function(*arguments), timer=time.process_time, number=1))


for name, draw in POPULATIONS.items():
    x, weights = draw(10**6), rng.lognormal(3, 1, 10**6)
    print(f"{name}: {seconds(screen, x, weights) / seconds(np.argsort, x):.2f} of one argsort")
for size in (15, 50, 200, 2000):
    outcomes = Counter(
        screen(draw(size), rng.lognormal(3, 1, size).round(2))
        for draw in POPULATIONS.values()
        for _ in range(500)
    )
    print(f"{size} units: {dict(outcomes)}")
