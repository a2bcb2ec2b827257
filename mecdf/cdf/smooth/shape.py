"""The shape of an error, held as its quantiles at fixed normal scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers

SCORES = np.linspace(-6, 6, 241)
_CHANCES = (ndtr(SCORES) - ndtr(SCORES[0])) / (1 - 2 * ndtr(SCORES[0]))
_MASSES = np.diff(_CHANCES)
_MOST_AVERAGED = 16  # a mean of more readings is given the shape of a mean of this many
_LATTICE = 4_096


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """A distribution with mean zero whose density is constant between its `points`."""

    points: Floats

    def quantile(self, p: Floats) -> Floats:
        return np.interp(p, _CHANCES, self.points)

    def below(self, z: Floats) -> Floats:
        return np.interp(z, self.points, _CHANCES)

    def nodes(self, reach: float = np.inf) -> tuple[Floats, Floats]:
        """Values and weights for taking means, with values past a normal score of `reach` cut."""
        middles = np.clip(
            (self.points[1:] + self.points[:-1]) / 2,
            *np.interp([-reach, reach], SCORES, self.points),
        )
        return middles, _MASSES

    def moment(self, order: int) -> float:
        values, weights = self.nodes()
        return float(weights @ values**order)

    @cached_property
    def sd(self) -> float:
        return float(np.sqrt(self.moment(2)))

    def below_between(self, z: Floats) -> Floats:
        """The mean of the CDF between each two neighbours on the last axis of `z`."""
        return self._averaged(z)[0]

    def slopes_between(self, z: Floats, of_z: Floats, of_points: Floats) -> Floats:
        """The derivatives of `below_between`, along a new first axis.

        The first are for the changes of z that `of_z` holds, the rest for those of the points.
        """
        mean, below, piece, part, reciprocal = self._averaged(z)
        by_z = (below[..., 1:] - mean) * of_z[..., 1:] - (below[..., :-1] - mean) * of_z[..., :-1]
        # The CDF's integral up to z loses whatever the values below z gain.
        level, tilt = _MASSES * of_points[:, :-1], _MASSES * np.diff(of_points) / 2
        lost = tilt.take(piece, axis=1) * part
        lost += level.take(piece, axis=1)
        lost *= part
        lost += (np.cumsum(level + tilt, axis=1) - level - tilt).take(piece, axis=1)
        return np.concatenate([by_z, lost[..., :-1] - lost[..., 1:]]) * reciprocal

    def _averaged(self, z: Floats) -> tuple[Floats, Floats, Integers, Floats, Floats]:
        """Also the CDF at z, the piece that holds z and how far along, and 1 / the steps of z.

        As for the normal error, the CDF's integral is split into a ramp and a part that decays.
        """
        points, gaps = self.points, self.points[1:] - self.points[:-1]
        areas = np.append(0, np.cumsum((_CHANCES[1:] + _CHANCES[:-1]) / 2 * gaps))
        part = np.interp(z, points, np.arange(len(points), dtype=np.float64))
        piece = np.minimum(part.astype(np.intp), len(gaps) - 1)
        part -= piece
        past, rise = part * gaps[piece], part * _MASSES[piece]
        below = _CHANCES[piece] + rise
        decaying = areas[piece] + past * (below - rise / 2) - np.maximum(points[piece] + past, 0)
        steps, ramp = z[..., 1:] - z[..., :-1], np.maximum(z, 0)
        apart = np.abs(steps) > 1e-5
        reciprocal = np.divide(1, steps, out=np.zeros(steps.shape), where=apart)
        gained = ramp[..., 1:] - ramp[..., :-1] + (decaying[..., 1:] - decaying[..., :-1])
        return np.where(apart, gained * reciprocal, below[..., 1:]), below, piece, part, reciprocal

    def of_mean(self, count: int) -> "ErrorShape":
        """The shape of the mean of `count` errors, stretched back to the spread of one."""
        count = min(count, _MOST_AVERAGED)
        if count == 1:
            return self
        lattice, step = np.linspace(self.points[0], self.points[-1], _LATTICE + 1, retstep=True)
        spectrum = np.fft.rfft(np.diff(self.below(lattice)), count * _LATTICE)
        summed = np.append(0, np.cumsum(np.maximum(np.fft.irfft(spectrum**count), 0)))
        chances = np.clip(_CHANCES, _CHANCES[1] / 2, 1 - _CHANCES[1] / 2)
        points = np.interp(chances, summed / summed[-1], step * np.arange(len(summed)))
        return ErrorShape(centred(points / np.sqrt(count)))


def centred(points: Floats) -> Floats:
    """Quantiles, along the last axis, less their mean."""
    return np.asarray(points - ((points[..., 1:] + points[..., :-1]) @ _MASSES)[..., None] / 2)


def from_slopes(slopes: Floats) -> Floats:
    """The quantiles of mean zero that have these slopes between the normal scores."""
    sums = np.cumsum(slopes * (SCORES[1] - SCORES[0]), axis=-1)
    return centred(np.concatenate([np.zeros_like(sums[..., :1]), sums], axis=-1))


def heavy_slopes() -> Floats:
    """The log slopes of the quantiles of an error of which one in ten has 4 times the SD."""
    z = np.linspace(-25, 0, 5_001)
    lower = np.interp(ndtr(SCORES[SCORES < 1e-9]), 0.9 * ndtr(z) + 0.1 * ndtr(z / 4), z)
    slopes = np.log(np.diff(lower) / (SCORES[1] - SCORES[0]))
    return np.append(slopes, slopes[::-1])
