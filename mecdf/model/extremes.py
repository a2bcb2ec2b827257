"""Lone extreme readings: how much of their distance from the rest is error.

A reading far from all others, in a unit that was not read again, lies where neither the error
distribution nor that of the true values has any data. The likelihood cannot judge it, and would
take it as exact. So the two tails are compared where they can still be seen. If the error reaches
a distance e from zero at some small probability, and the readings reach r from their centre, then

    reliability in the tail = 1 - e^2 / r^2.

Regression to the mean leaves that part of the reading's distance from the centre. The reading is
moved there, and is then fitted like any other. If that would still leave it far from all others,
it is either a blunder or a real extreme, and nothing between. It then counts as a blunder if the
error has the longer tail, and joins the outermost ordinary readings; otherwise it stays.

A reading that a repeat confirms or contradicts needs none of this, nor does one of slight error.
"""

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.error_distribution import ErrorDistribution
from mecdf.model.grid import DECILE_SPAN, with_substitutes
from mecdf.readings.table import EXACT, ReadingTable


def moderate_extremes(readings: ReadingTable, error: ErrorDistribution) -> tuple[Floats, Integers]:
    """The values on the error's scale with lone extremes moved inwards, and the units in doubt."""
    count, moved, doubtful = readings.unit_count, readings.value, np.zeros(0, dtype=np.intp)
    if count < tuning.FEWEST_FOR_TAILS:
        return moved, doubtful
    usual_sd = float(np.median(readings.relative_sd))
    sd = usual_sd * error.central_sd
    values = with_substitutes(readings.value, readings.censoring, sd)[readings.earliest]
    low, centre, high = np.quantile(values[:: count // tuning.ENOUGH_FOR_BULK + 1], [0.1, 0.5, 0.9])
    far = tuning.LONE_DISTANCE * max((high - low) / DECILE_SPAN, sd)

    for side in (-1, 1):
        distances = side * (values - centre)
        if distances.max() <= far:
            continue
        outermost = np.argpartition(-distances, 2 * tuning.MOST_LONE)[: 2 * tuning.MOST_LONE + 1]
        outermost = outermost[np.argsort(-distances[outermost], kind="stable")]
        reaches = distances[outermost]
        apart = (reaches[:-1] > tuning.LONE_GAP * reaches[1:]) & (reaches[:-1] > far)
        if not apart[: tuning.MOST_LONE].any():
            continue
        lone = int(np.flatnonzero(apart[: tuning.MOST_LONE])[-1]) + 1
        units = outermost[:lone]
        units = units[~readings.repeated[units] & (readings.censoring[units] == EXACT)]

        # The tails are compared at the rank of the last of the outermost readings.
        beyond = (len(reaches) - lone) / count
        reach_of_error = abs(float(error.quantile(beyond if side < 0 else 1 - beyond)))
        of_truth = max(reaches[-1] ** 2 - (usual_sd * reach_of_error) ** 2, 0)
        of_error = (np.broadcast_to(readings.relative_sd, moved.shape)[units] * reach_of_error) ** 2
        reliability = (of_truth + 1e-300) / (of_truth + of_error + 1e-300)
        kept = reliability * distances[units]
        kept = np.select([kept <= far, reliability < 1 / 2], [kept, 0], np.inf)
        unreliable = reliability < tuning.RELIABLE_TAIL
        inwards = unreliable & (kept < np.inf)
        moved = moved.copy()
        moved[units[inwards]] = centre + side * np.maximum(kept[inwards], reaches[lone])
        doubtful = np.append(doubtful, units[unreliable])
    return moved, doubtful
