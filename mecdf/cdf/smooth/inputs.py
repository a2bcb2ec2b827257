"""From a sample and its error model to the readings to fit and the law of their error."""

from dataclasses import replace

import numpy as np

from mecdf.cdf.sample import Sample
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.readings import Readings, Sides, floor_of
from mecdf.cdf.smooth.shared import shared_law
from mecdf.model.error_model import relative_uncertainty


def read(sample: Sample, sides: Sides) -> tuple[Readings, ErrorLaw | None]:
    """The used units' readings, and their law unless it is normal. `sides` has every row."""
    own, error = sides[sample.used], sample.error
    readings = Readings(sample.values, own if own.any() else None, sample.weights, sample.sd)
    if error is None or error.shape == "normal" or sample.error_free:
        return readings, None

    readings = replace(readings, floor=floor_of(error.scale))
    single = np.broadcast_to((error.single or error).variance, len(sides))[sample.used]
    sd = float(np.sqrt(single.mean()))
    if error.shape == "heavy":
        law = ErrorLaw.heavy(sd, min(np.sqrt(relative_uncertainty(error)), 3.0) / 2)
    else:
        law, repeats = shared_law(error, sample.column, sides, sample.layout)
        if repeats.rows is not None:
            units = np.full(len(sides) + 1, -1)  # the last is for repeats without a row
            units[:-1][sample.used] = np.arange(len(own))
            readings = readings.with_repeats(repeats, units[repeats.rows], error.scale)
            return replace(readings, sd=law.finest), law
    if error.single is not None:
        counts = np.round(single / np.maximum(sample.sd**2, 1e-300)).clip(1).astype(np.intp)
        readings = replace(readings, counts=counts if np.ndim(sample.sd) else int(counts[0]))
    return replace(readings, sd=sample.sd * (law.finest / sd)), law
