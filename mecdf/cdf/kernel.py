"""Method 9's score G and its companions, tabulated in u = (t - x) / sigma.

G depends on the threshold, the value and the error only through u, so each function is one
fixed curve for a given set of lambdas.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES, extrapolation_weights

_STEPS_PER_SD = 200  # of the narrowest normal curve; interpolation then errs by about 1e-12
_MOST_STEPS = 250_000  # on either side of 0
SMALLEST_LAMBDA_SHARE = 1e-6


class Table:
    """A function on [-reach, reach] by cubic interpolation, constant beyond."""

    def __init__(self, values: Floats, reach: float, top: float = 0.0) -> None:
        values = np.concatenate([[0.0] * 3, values[1:-1], [top] * 3])
        slopes = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / 12
        values = values[2:-2]
        rise, next_slopes = np.diff(values, append=top), np.append(slopes[1:], 0)
        cubic = slopes + next_slopes - 2 * rise
        self._coefficients = (cubic, rise - slopes - cubic, slopes, values)
        self._last = len(values) - 1
        self._steps_per_unit = self._last / (2 * reach)

    def __call__(self, u: Floats) -> Floats:
        position = u * self._steps_per_unit
        position += self._last / 2
        np.clip(position, 0, self._last, out=position)
        cell = position.astype(np.intp)
        position -= cell
        result = self._coefficients[0].take(cell, mode="clip")
        for coefficients in self._coefficients[1:]:
            result *= position
            result += coefficients.take(cell, mode="clip")
        return result


class Kernel:
    """The curves for one set of lambdas and one extrapolant."""

    def __init__(self, lambdas: Floats, extrapolant: str) -> None:
        if lambdas[0] < SMALLEST_LAMBDA_SHARE * max(lambdas[-1], 1):
            raise InputError(
                f"the smallest lambda, {lambdas[0]:g}, is too near 0 to be resolved; use at "
                f"least {SMALLEST_LAMBDA_SHARE * max(lambdas[-1], 1):g}"
            )
        if np.linalg.cond(np.vander(lambdas / lambdas[-1], DEGREES[extrapolant] + 1)) > 1e8:
            raise InputError("the lambdas are too close together to fit a curve; spread them out")
        self.lambdas = lambdas
        self.extrapolant = extrapolant
        self.weights = extrapolation_weights(lambdas, extrapolant)
        self.reach = 8 * float(np.sqrt(max(lambdas[-1], 1.5)))
        steps = min(int(self.reach / np.sqrt(lambdas[0]) * _STEPS_PER_SD), _MOST_STEPS)
        self._u = np.linspace(-self.reach, self.reach, 2 * steps + 1)
        self._standardised = self._u[:, None] / np.sqrt(lambdas)
        self._score = ndtr(self._standardised) @ self.weights
        self.score = Table(self._score, self.reach, top=1.0)

    @cached_property
    def slope(self) -> Table:
        """The derivative of G in the logarithm of the error variance: tau * g."""
        z = self._standardised
        return Table(-z * np.exp(-z * z / 2) @ self.weights / (2 * np.sqrt(2 * np.pi)), self.reach)

    @cached_property
    def noise(self) -> Table:
        """The variance of G over the measurement error, given a true value at u."""
        mean = self.expected_score(self._u)
        spread = mean * (1 - mean) - self._over_error(self._score * (1 - self._score))
        return Table(np.maximum(spread, 0), self.reach)

    @cached_property
    def simulation_noise(self) -> Table:
        """The variance of the extrapolated indicator of one pseudo-sample, given the value."""
        below = ndtr(self._standardised)
        return Table((below * (1 - below)) @ self.weights**2, self.reach)

    @cached_property
    def lattice_step(self) -> float:
        """The spacing in u at which quadratic interpolation of G errs by under 5e-7."""
        third = np.abs(np.diff(self._score, 3)).max() / (self._u[1] - self._u[0]) ** 3
        return float((5e-7 * 16 / third) ** (1 / 3))

    def expected_score(self, u: Floats) -> Floats:
        """The mean of G over the measurement error, given a true value at u."""
        return np.asarray(ndtr(u[..., None] / np.sqrt(1 + self.lambdas)) @ self.weights)

    def _over_error(self, values: Floats) -> Floats:
        """Convolve with the standard normal density."""
        size = 2 * len(values)
        frequencies = 2 * np.pi * np.fft.rfftfreq(size, self._u[1] - self._u[0])
        smoothed = np.fft.rfft(values, size) * np.exp(-(frequencies**2) / 2)
        return np.fft.irfft(smoothed, size)[: len(values)]


@lru_cache(maxsize=8)
def kernel_for(lambdas: tuple[float, ...], extrapolant: str) -> Kernel:
    return Kernel(np.array(lambdas), extrapolant)
