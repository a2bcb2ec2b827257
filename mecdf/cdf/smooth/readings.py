"""The readings that a fit uses: one value for each unit, or all that repeats hold for it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecdf._inputs import Floats, Integers
from mecdf.model.repeats import Repeats
from mecdf.readings.scales import Scale, lowest_value, to_scale

Sides = NDArray[np.int8]
LATER = 0  # in place of a count


@dataclass(frozen=True, eq=False)
class Readings:
    """On the error's scale. Each unit's earliest comes first, in the units' order; then others."""

    values: Floats
    sides: Sides | None  # -1 for a reading below its value, 1 above it; None if all are exact
    weights: Floats  # of the units
    sd: float | Floats = 0.0
    counts: Integers | int = 1  # a value is the mean of so many first readings, or is LATER
    owners: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.intp))  # of the others
    floor: float = -np.inf  # a reading here stands for all that the scale cannot hold

    @property
    def units(self) -> Integers:
        """The unit of each reading."""
        return np.append(np.arange(len(self.weights)), self.owners)

    @property
    def earliest(self) -> slice:
        return slice(len(self.weights))

    def with_repeats(self, repeats: Repeats, units: Integers, scale: Scale) -> "Readings":
        """Put repeats in place of the values of `units`, which has -1 for any to leave out."""
        owners = units[repeats.units]
        kept = owners >= 0
        earliest = repeats.earliest

        def merged(given: Any, repeated: Any) -> Any:
            own = np.append(np.broadcast_to(given, len(self.weights)), repeated[kept & ~earliest])
            own[owners[kept & earliest]] = repeated[kept & earliest]
            return own

        sides = merged(0 if self.sides is None else self.sides, repeats.censored)
        return replace(
            self,
            values=merged(self.values, to_scale(repeats.values, scale)),
            sides=sides if sides.any() else None,
            counts=merged(1, np.where(repeats.visits > 0, LATER, 1)),
            owners=owners[kept & ~earliest],
        )


def floor_of(scale: Scale) -> float:
    """The lowest reading on the scale: on a power scale, that of zero."""
    with np.errstate(divide="ignore"):
        return float(to_scale(np.array(lowest_value(scale)), scale))
