"""The base shapes that heavy smoothing tends to. Each is a monotone image of a normal."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.mesh import DECILE_SPAN

_DECILES = DECILE_SPAN * np.array([-0.5, 0.5])
_SKEWED = 1.25  # the ratio of the outer deciles' distances from the median
_WALL_LEVELS = np.array([0.01, 0.04, 0.08, 0.13, 0.19, 0.26, 0.34])


@dataclass(frozen=True)
class LongTailed:
    """Linear in sinh(stretch * u + skew) for a standard normal u: Johnson's S_U curves.

    No stretch gives the normal, and a large skew gives a lognormal with `stretch` as its SD.
    """

    stretch: float
    skew: float

    @property
    def cost(self) -> float:
        """The log prior odds against it, relative to the normal."""
        return 3 * self.stretch

    def normal_scores(self, z: Floats) -> Floats:
        if not self.stretch:
            return z
        matched = _match(z, np.sinh(self.stretch * _DECILES + self.skew))
        return np.asarray((np.arcsinh(matched) - self.skew) / self.stretch)


@dataclass(frozen=True)
class ShortTailed:
    """Linear in arcsinh(squeeze * (u + skew)): flat-topped, as bounded quantities often are."""

    squeeze: float
    skew: float
    cost: float = 1.5

    def normal_scores(self, z: Floats) -> Floats:
        matched = _match(z, np.arcsinh(self.squeeze * (_DECILES + self.skew)))
        held = np.clip(matched, -2.5, 2.5)  # linear beyond, where no probability is left
        return np.asarray(
            (np.sinh(held) + (matched - held) * np.cosh(held)) / self.squeeze - self.skew
        )


@dataclass(frozen=True)
class Walled:
    """A lognormal that starts at `wall` and passes through a median and an outer decile."""

    wall: float
    median: float
    decile: float
    cost: float = 3.0

    def normal_scores(self, z: Floats) -> Floats:
        softness = abs(self.median - self.wall) / 30
        logs = np.arcsinh((np.append(z, [self.median, self.decile]) - self.wall) / softness)
        return np.asarray((logs[:-2] - logs[-2]) / abs(logs[-1] - logs[-2]) * _DECILES[1])


def walled_shapes(edges: Floats, cumulated: Floats) -> list[Walled]:
    """For skewed readings, lognormals that start at several places in the short tail.

    The error blurs such a start, and the other shapes cannot move theirs.
    """
    low, median, high = np.interp([0.1, 0.5, 0.9], cumulated, edges)
    if high - median > _SKEWED * (median - low):
        walls, decile = np.interp(_WALL_LEVELS, cumulated, edges), high
    elif median - low > _SKEWED * (high - median):
        walls, decile = np.interp(1 - _WALL_LEVELS, cumulated, edges), low
    else:
        return []
    return [Walled(wall, median, decile) for wall in walls if wall != median]


def _match(z: Floats, deciles: Floats) -> Floats:
    """The linear map that takes a standard normal's outer deciles to the given ones."""
    return np.asarray(deciles.mean() + z * (deciles[1] - deciles[0]) / DECILE_SPAN)


SHAPES: tuple[LongTailed | ShortTailed, ...] = (
    *(LongTailed(stretch, 0) for stretch in (0, 0.5, 1)),
    *(LongTailed(stretch, skew) for stretch in (0.25, 0.5) for skew in (-2, 2)),
    *(LongTailed(0.9, skew) for skew in (-2.5, 2.5)),
    *(ShortTailed(0.8, skew) for skew in (-0.7, 0, 0.7)),
)
