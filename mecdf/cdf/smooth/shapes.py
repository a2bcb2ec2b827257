"""The base shapes that heavy smoothing tends to. Each is a monotone image of a normal."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.mesh import DECILE_SPAN

_DECILES = DECILE_SPAN * np.array([-0.5, 0.5])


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


def _match(z: Floats, deciles: Floats) -> Floats:
    """The linear map that takes a standard normal's outer deciles to the given ones."""
    return np.asarray(deciles.mean() + z * (deciles[1] - deciles[0]) / DECILE_SPAN)


SHAPES: tuple[LongTailed | ShortTailed, ...] = (
    *(LongTailed(stretch, 0) for stretch in (0, 0.5, 1)),
    *(LongTailed(stretch, skew) for stretch in (0.25, 0.5) for skew in (-2, 2)),
    *(LongTailed(0.9, skew) for skew in (-2.5, 2.5)),
    *(ShortTailed(0.8, skew) for skew in (-0.7, 0, 0.7)),
)
