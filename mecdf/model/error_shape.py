"""The shape of an error that need not be normal, held as a table of its quantiles.

An error is written as Q(w), where w is standard normal and Q is increasing. The table holds Q at
fixed normal scores, and the density is constant between them. Any positive slopes Q' then give a
valid distribution, which is why the learned error distribution is a model of log Q'.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning

SCORES = np.linspace(-tuning.SHAPE_END, tuning.SHAPE_END, tuning.SHAPE_POINTS)
_STEP = SCORES[1] - SCORES[0]
_PROBABILITIES = (ndtr(SCORES) - ndtr(SCORES[0])) / (1 - 2 * ndtr(SCORES[0]))
_MASSES = np.diff(_PROBABILITIES)  # of the pieces between neighbouring quantiles


class _Located(NamedTuple):
    """What `mean_cdf` finds on its way, and its derivatives need again."""

    mean_cdf: Floats
    cdf: Floats  # at each z
    piece: Integers  # that holds z
    along: Floats  # how far into that piece z lies, from 0 to 1
    reciprocal: Floats  # of the step from each z to the next; 0 where they all but coincide


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """A distribution with mean zero, given by its `quantiles` at the normal scores SCORES."""

    quantiles: Floats

    def quantile(self, p: Floats) -> Floats:
        return np.interp(p, _PROBABILITIES, self.quantiles)

    def cdf(self, z: Floats) -> Floats:
        return np.interp(z, self.quantiles, _PROBABILITIES)

    def quadrature(self, cut: float = np.inf) -> tuple[Floats, Floats]:
        """Points and weights for taking means. Errors past the normal score `cut` are cut back."""
        middles = (self.quantiles[1:] + self.quantiles[:-1]) / 2
        low, high = np.interp([-cut, cut], SCORES, self.quantiles)
        return np.clip(middles, low, high), _MASSES

    def moment(self, order: int) -> float:
        points, weights = self.quadrature()
        return float(weights @ points**order)

    @cached_property
    def sd(self) -> float:
        return float(np.sqrt(self.moment(2)))

    def mean_cdf(self, z: Floats) -> Floats:
        """The mean of the CDF G between each two neighbours on the last axis of `z`.

        With I the integral of G, that is (I(z') - I(z)) / (z' - z).
        """
        return self._locate(z).mean_cdf

    def mean_cdf_derivatives(self, z: Floats, of_z: Floats, of_quantiles: Floats) -> Floats:
        """The derivatives of `mean_cdf` along a new first axis, for two kinds of parameter.

        The first kind moves z, by the rates in `of_z`. With M the mean of the CDF,

            dM = ((G(z') - M) dz' - (G(z) - M) dz) / (z' - z).

        The second kind moves the quantiles, by the rates in `of_quantiles`. As I(z) is the mean of
        max(z - e, 0), it loses whatever the errors e below z gain.
        """
        mean, cdf, piece, along, reciprocal = self._locate(z)
        by_z = (cdf[..., 1:] - mean) * of_z[..., 1:] - (cdf[..., :-1] - mean) * of_z[..., :-1]

        # Within a piece the gain is linear, so its integral is level * along + tilt * along^2.
        level, tilt = _MASSES * of_quantiles[:, :-1], _MASSES * np.diff(of_quantiles) / 2
        gained = tilt.take(piece, axis=1) * along
        gained += level.take(piece, axis=1)
        gained *= along
        gained += (np.cumsum(level + tilt, axis=1) - level - tilt).take(piece, axis=1)
        return np.concatenate([by_z, gained[..., :-1] - gained[..., 1:]]) * reciprocal

    def of_mean(self, count: int) -> "ErrorShape":
        """The shape of the mean of `count` errors, stretched back to the spread of one."""
        count = min(count, tuning.MOST_AVERAGED)
        if count == 1:
            return self
        size = tuning.CONVOLUTION_POINTS
        lattice, step = np.linspace(self.quantiles[0], self.quantiles[-1], size + 1, retstep=True)
        spectrum = np.fft.rfft(np.diff(self.cdf(lattice)), count * size)
        cdf_of_sum = np.append(0, np.cumsum(np.maximum(np.fft.irfft(spectrum**count), 0)))
        inside = np.clip(_PROBABILITIES, _PROBABILITIES[1] / 2, 1 - _PROBABILITIES[1] / 2)
        sums = np.interp(inside, cdf_of_sum / cdf_of_sum[-1], step * np.arange(len(cdf_of_sum)))
        return ErrorShape(_centred(sums / np.sqrt(count)))

    def _locate(self, z: Floats) -> _Located:
        quantiles, widths = self.quantiles, np.diff(self.quantiles)
        along = np.interp(z, quantiles, np.arange(len(quantiles), dtype=np.float64))
        piece = np.minimum(along.astype(np.intp), len(widths) - 1)
        along -= piece
        past, rise = along * widths[piece], along * _MASSES[piece]
        cdf = _PROBABILITIES[piece] + rise

        # I(z) is split into the ramp max(z, 0) and a remainder that vanishes on both sides. That
        # keeps its differences accurate far out in the upper tail.
        areas = np.append(0, np.cumsum((_PROBABILITIES[1:] + _PROBABILITIES[:-1]) / 2 * widths))
        remainder = areas[piece] + past * (cdf - rise / 2) - np.maximum(quantiles[piece] + past, 0)
        integrals = np.diff(np.maximum(z, 0)) + np.diff(remainder)
        steps = np.diff(z)
        apart = np.abs(steps) > 1e-5
        reciprocal = np.divide(1, steps, out=np.zeros(steps.shape), where=apart)
        mean = np.where(apart, integrals * reciprocal, cdf[..., 1:])
        return _Located(mean, cdf, piece, along, reciprocal)


def quantiles_from_slopes(slopes: Floats) -> Floats:
    """The quantiles of mean zero that have these slopes Q', along the last axis."""
    sums = np.cumsum(slopes * _STEP, axis=-1)
    return _centred(np.concatenate([np.zeros_like(sums[..., :1]), sums], axis=-1))


def contaminated_log_slopes() -> Floats:
    """log Q' for a normal error of which a small share has a much larger SD."""
    share, factor = tuning.CONTAMINATED_SHARE, tuning.CONTAMINATED_FACTOR
    z = np.linspace(-25, 0, 5_001)  # wide and fine enough to invert the mixture's CDF
    cdf = (1 - share) * ndtr(z) + share * ndtr(z / factor)
    lower_half = np.log(np.diff(np.interp(ndtr(SCORES[SCORES < 1e-9]), cdf, z)) / _STEP)
    return np.append(lower_half, lower_half[::-1])


def _centred(quantiles: Floats) -> Floats:
    means = (quantiles[..., 1:] + quantiles[..., :-1]) @ _MASSES / 2
    return np.asarray(quantiles - means[..., None])
