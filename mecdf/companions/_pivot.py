"""The distribution of (Y - U_1) / (U_n - U_1), by integration of positive terms.

Everything is on the standard exponential scale. Y is the future statistic, and U_1 and U_n are
the first and the last record. Given Y = y and U_n = z, the pivot equals w where U_1 equals
(y - w z) / (1 - w), so its distribution is an average over Y and U_n of the probability that U_1
passes that point. Amini and MirMostafaee expand the same average into alternating sums, which
cancel catastrophically in floating point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special
from scipy.integrate import tanhsinh
from scipy.interpolate import PPoly, make_interp_spline
from scipy.optimize import brentq

from mecdf._inputs import Floats, Integers

# How closely the CDF of a sum of exponentials is tabulated, before a spline joins the points.
_KNOTS_PER_DOUBLING = 48
# That table starts at this share of the shortest mean, where two steps of the chain are too
# unlikely to count, and ends at this multiple of the sum's mean, where the CDF is 1.
_FIRST_TIME = 1e-17
_LAST_TIME = 100
# Smaller transition probabilities are set to 0: their products would be slow subnormal numbers.
_LEAST_TRANSITION = 1e-150
# An integral whose estimated error is larger than this is not used.
_ACCEPTED_ERROR = 1e-9
# Probabilities are kept this far from 1, where quantiles and logits are infinite.
_MARGIN = 1e-16


def _log_cdf(x: Floats) -> Floats:
    """log(1 - exp(-x)), accurate at both ends. The two forms meet near x = log 2."""
    return np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def _exponential_sum_cdf(rates: Floats) -> Callable[[Floats], Floats]:
    """The CDF of a sum of independent exponentials, stable however close their rates are.

    The sum is the time that a chain takes to pass through one state for each rate. Squaring the
    chain's transition matrix doubles the time and involves no subtraction.
    """
    leaving = np.append(rates, 0.0)
    states = np.arange(len(leaving))
    times = _FIRST_TIME / rates.max() * 2 ** np.linspace(0, 1, _KNOTS_PER_DOUBLING, endpoint=False)
    transition = np.zeros((len(times), len(states), len(states)))
    transition[:, states[:-1], states[1:]] = np.outer(times, rates)
    knots, finished = [], []
    while times[0] < _LAST_TIME * np.sum(1 / rates):
        transition[:, states, states] = np.exp(-np.outer(times, leaving))
        knots.append(times)
        finished.append(transition[:, 0, -1].copy())
        transition, times = transition @ transition, 2 * times
        transition[transition < _LEAST_TRANSITION] = 0
    grid = np.concatenate(knots)
    spline = make_interp_spline(np.log(grid), np.concatenate(finished), k=5)
    pieces = PPoly.from_spline(spline)
    return lambda time: np.clip(pieces(np.log(np.clip(time, grid[0], grid[-1]))), 0, 1)


class GivenWaits:
    """The first and last record, given the inter-record times.

    With S_i the sum of the first i waits, the ratios F(U_i) / F(U_(i+1)) are independent
    Beta(S_i, 1) variables, and U_n is the largest of all the observations.
    """

    def __init__(self, waits: Integers, trailing: int) -> None:
        self._observations = int(waits.sum()) + 1 + trailing
        self._log_ratio_cdf = _exponential_sum_cdf(np.cumsum(waits, dtype=np.float64))

    def last_cdf(self, last: Floats) -> Floats:
        """P(U_n <= last) = (1 - exp(-last))^N, for N observations."""
        return np.exp(self._observations * _log_cdf(last))

    def last_quantile(self, probability: Floats) -> Floats:
        return -_log_cdf(-np.log(probability) / self._observations)

    def spread_cdf(self, spread: Floats, last: Floats) -> Floats:
        """P(U_n - U_1 <= spread | U_n = last)."""
        return self._log_ratio_cdf(np.log1p(-np.expm1(-spread) / np.expm1(last - spread)))


@dataclass(frozen=True)
class GivenCount:
    """The first and last record, given only their number: points of a Poisson process."""

    records: int

    def last_cdf(self, last: Floats) -> Floats:
        """P(U_n <= last), where U_n is a sum of n exponentials."""
        return special.gammainc(self.records, last)

    def last_quantile(self, probability: Floats) -> Floats:
        return special.gammaincinv(self.records, probability)

    def spread_cdf(self, spread: Floats, last: Floats) -> Floats:
        """P(U_n - U_1 <= spread | U_n = last)."""
        return (spread / last) ** (self.records - 1)


@dataclass(frozen=True)
class Future:
    """An order statistic of a future sample or, with no rank, its mean."""

    size: int
    rank: int | None

    def quantile(self, probability: Floats) -> Floats:
        """The mean is Gamma(m) / m. For the value Y of rank j, F(Y) is Beta(j, m - j + 1)."""
        if self.rank is None:
            return special.gammaincinv(self.size, probability) / self.size
        from_top = self.size - self.rank + 1
        below = special.betaincinv(self.rank, from_top, probability)
        above = special.betainccinv(from_top, self.rank, probability)
        return np.where(below < 0.5, -np.log1p(-below), -np.log(above))


def _integrate(function: Callable[..., Floats], start: Any, stop: Any, *args: Floats) -> Floats:
    result = tanhsinh(function, start, stop, args=args, atol=1e-15, rtol=1e-11, minlevel=3)
    if not np.all(result.error <= _ACCEPTED_ERROR):
        raise ArithmeticError("the pivot's distribution could not be integrated accurately")
    return result.integral


def pivot_cdf(w: float, past: GivenWaits | GivenCount, future: Future) -> float:
    """P(pivot <= w). What is integrated is the tail on the side of w away from 1."""
    if np.isinf(w):
        return float(w > 0)

    def given_both(probability: Floats, y: Floats) -> Floats:
        last = past.last_quantile(np.clip(probability, 1e-300, 1 - _MARGIN))
        return past.spread_cdf(np.clip((last - y) / (1 - w), 0, last), last)

    def given_future(probability: Floats) -> Floats:
        y = future.quantile(np.clip(probability, 1e-18, 1 - _MARGIN))
        # The tail is impossible with U_n on one side of y, and certain beyond y / w.
        impossible = past.last_cdf(y)
        certain = past.last_cdf(y / w) if w > 0 else np.ones_like(y)
        start, stop = np.minimum(impossible, certain), np.maximum(impossible, certain)
        tail = np.array(certain if w > 1 else 1 - certain)
        between = stop - start > 1e-15
        if between.any():
            tail[between] += _integrate(given_both, start[between], stop[between], y[between])
        return tail

    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        tail = float(np.clip(_integrate(given_future, 0.0, 1.0), 0, 1))
    return 1 - tail if w > 1 else tail


def pivot_quantile(probability: float, past: GivenWaits | GivenCount, future: Future) -> float:
    """The root of the CDF, sought on scales that make its heavy tails nearly straight."""

    @cache
    def excess(x: float) -> float:
        reached = np.clip(pivot_cdf(np.sinh(x), past, future), _MARGIN, 1 - _MARGIN)
        return float(special.logit(reached) - special.logit(probability))

    # Step away from 0, doubling the distance, until the root is bracketed.
    near = 0.0
    far = -1.0 if excess(near) > 0 else 1.0
    while excess(near) * excess(far) > 0:
        near, far = far, 2 * far
    return float(np.sinh(brentq(excess, near, far, xtol=1e-14, rtol=1e-11)))
