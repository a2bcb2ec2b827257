"""Readings laid out on a mesh, ready for models of the true values to be fitted to them."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.likelihood import Likelihood, group_readings
from mecdf.cdf.smooth.mesh import Mesh, build_mesh, complete
from mecdf.cdf.smooth.readings import Readings


@dataclass(frozen=True, eq=False)
class Binned:
    readings: Readings
    sd: float  # the readings' typical one
    mesh: Mesh
    in_cells: Floats  # the weighted share of the units' earliest readings
    earliest: Likelihood  # of those readings
    rows: Integers  # in it, of every reading

    @classmethod
    def of(cls, readings: Readings, law: ErrorLaw | None) -> "Binned":
        values, weights, sd = readings.values, readings.weights, readings.sd
        sd = sd if isinstance(sd, float) else float(np.median(sd))
        limits = values[:0]
        if readings.sides is not None:
            limits, values = values[readings.sides != 0], complete(values, readings.sides, sd)
        each = weights[readings.units] if len(readings.owners) else weights
        mesh = build_mesh(values, each, sd, limits, 0.0 if law is None else law.rounding)
        cells = mesh.locate(values)
        in_cells = np.bincount(cells[readings.earliest], weights, mesh.size) / weights.sum()
        return cls(readings, sd, mesh, in_cells, *group_readings(mesh, cells, readings))

    def likelihood(self, law: ErrorLaw | None) -> tuple[Likelihood, Integers]:
        """That of all the readings, and each unit's row in it. No law means normal error."""
        if law is None:
            return self.earliest, self.rows
        rough = np.convolve(self.in_cells, np.hanning(15) / 7)[7:-7]
        return self.earliest.pooled(self.readings, self.rows, law, rough + 1e-3 / len(rough))

    def error_variance(self, law: ErrorLaw | None) -> float:
        """That of a normal error that has the same distance from its 5th to its 95th percentile."""
        if law is None:
            return self.sd**2
        outer = law.shape.quantile(np.array([0.05, 0.95])) * law.spread(law.middle)
        return float(np.ptp(outer) / 3.29 * self.sd / law.finest) ** 2
