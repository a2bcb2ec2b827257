"""The range that a result still holds for, when readings beyond a limit have a stand-in."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats
from mecdf.exceptions import DataWarning


@dataclass(frozen=True)
class SoundSide:
    """Shares hold from `edge` up if `side` is 1, and up to it if -1. `caution` says so."""

    edge: float
    side: int
    caution: str

    def doubts(self, points: Floats) -> list[DataWarning]:
        """The warning, if any of these thresholds lies on the other side."""
        return [DataWarning(self.caution)] * bool((self.side * (points - self.edge) < 0).any())

    def widen(self, lower: Floats, upper: Floats, least: float) -> tuple[Floats, Floats]:
        """A percentile whose limits reach the stand-ins could lie anywhere among them."""
        if self.side > 0:
            return np.where(lower <= self.edge, least, lower), np.maximum(upper, self.edge)
        return np.minimum(lower, self.edge), np.where(upper >= self.edge, np.inf, upper)
