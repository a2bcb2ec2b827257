"""Reading a fitted curve in the user's units: what a result holds, for the package's own use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.curve import Band, Curve
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import on_scale
from mecdf.cdf.sample import Sample
from mecdf.cdf.stand_ins import SoundSide


@dataclass(frozen=True, eq=False)
class Reader:
    """A curve, and its `table` at the thresholds `grid`, which are in the user's units."""

    curve: Curve
    grid: Floats
    table: Band
    own_grid: bool  # whether the user chose the grid, so that the table is pooled over it alone
    sound: tuple[SoundSide, ...] = ()

    @property
    def estimator(self) -> Estimator:
        return self.curve.estimator

    @property
    def sample(self) -> Sample:
        return self.estimator.sample

    @cached_property
    def proportions(self) -> Curve:
        """The curve of shares, also where the result is of totals."""
        if not self.estimator.total:
            return self.curve
        bounds = self.curve.bounds
        return Curve(self.estimator.as_proportion(), bounds.confidence, bounds.kind)

    def read(self, thresholds: Floats) -> Band:
        """The band at increasing thresholds in the user's units."""
        curve, table = self.curve, self.table
        scaled = on_scale(thresholds, self.sample.scale)
        rows = np.minimum(np.searchsorted(self.grid, thresholds), len(self.grid) - 1)
        listed = self.grid[rows] == thresholds
        known = {name: column[rows] for name, column in vars(table).items()}
        if listed.all():
            return Band(**known)
        band = curve.between(curve.at(scaled), table) if self.own_grid else curve.at(scaled)
        return Band(**{n: np.where(listed, known[n], column) for n, column in vars(band).items()})
