"""From a sample and its error model to the readings to fit and the law of their error."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.sample import Sample
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.learning import learn
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.start import first_guesses
from mecdf.limits import LARGEST_MAGNITUDE
from mecdf.measurement import ErrorModel, paired_with, relative_uncertainty
from mecdf.measurement.model import changed
from mecdf.measurement.scales import lowest_value, on_range, to_scale
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import same_design, variance

_AMPLE = 1_000  # units with repeats


@dataclass(frozen=True, eq=False)
class _Remembered:
    """A learned law, with the paired model and all else that it depends on."""

    column: Floats
    sides: Integers
    layout: Layout
    error: ErrorModel
    law: ErrorLaw


# Domains share one law, so it is learned once for each error model.
_LAWS: WeakKeyDictionary[ErrorModel, _Remembered] = WeakKeyDictionary()


def read(sample: Sample, sides: Integers) -> tuple[Readings, ErrorLaw | None]:
    """The used units' readings, and their law unless it is normal. `sides` has every row."""
    own, error = sides[sample.used], sample.error
    readings = Readings(sample.values, own if own.any() else None, sample.weights, sample.sd)
    if error is None or error.shape == "normal" or sample.error_free:
        return readings, None

    readings = replace(readings, floor=_floor(error))
    single = np.broadcast_to((error.single or error).variance, len(sides))[sample.used]
    sd = float(np.sqrt(single.mean()))
    if error.shape == "heavy":
        law = ErrorLaw.heavy(sd, min(np.sqrt(relative_uncertainty(error)), 3.0) / 2)
    else:
        known = _LAWS.get(error)
        if known is None or not _holds(known, sample, sides):
            known = _LAWS[error] = _learn(sample, sides, error)
        law, repeats = known.law, known.error.repeats
        assert repeats is not None
        if repeats.rows is not None:
            readings = readings.with_repeats(
                repeats, _numbered(sample.mask)[repeats.rows], error.scale
            )
            return replace(readings, sd=law.finest), law
    if error.single is not None:
        counts = np.round(single / np.maximum(sample.sd**2, 1e-300)).clip(1).astype(np.intp)
        readings = replace(readings, counts=int(counts[0]) if np.ndim(sample.sd) == 0 else counts)
    return replace(readings, sd=sample.sd * (law.finest / sd)), law


def _holds(known: _Remembered, sample: Sample, sides: Integers) -> bool:
    return (
        np.array_equal(known.column, sample.column, equal_nan=True)
        and np.array_equal(known.sides, sides)
        and same_design(known.layout, sample.layout)
    )


def _learn(sample: Sample, sides: Integers, given: ErrorModel) -> _Remembered:
    """From all repeats and, if they are the sample's own, its units that were read once."""
    column, layout, scale = sample.column, sample.layout, given.scale
    error = paired_with(given, column)
    repeats = error.repeats
    assert repeats is not None
    rows = np.full(len(repeats.places), -1)
    once = np.zeros(len(column), dtype=bool)
    if repeats.rows is not None:
        rows = repeats.rows
        once = (layout.weights > 0) & on_range(column, scale) & (abs(column) <= LARGEST_MAGNITUDE)
        if repeats.scope is not None:
            once &= repeats.scope
        once[rows[rows >= 0]] = False
    blank = np.zeros(len(rows), dtype=sides.dtype)
    rows = np.append(rows, np.flatnonzero(once))
    weights = _tempered(np.append(layout.weights, 0)[rows], len(blank))
    readings = Readings(
        np.append(blank, to_scale(column[once], scale)),
        np.append(blank, sides[once]),
        weights,
        floor=_floor(error),
    ).with_repeats(repeats, np.arange(len(blank)), scale)
    starts = first_guesses(readings, repeats, scale)
    learned = learn(replace(readings, sd=starts[0].finest), starts)

    # Errors that are alike within clusters tell less of the law than the likelihood supposes.
    law = learned.law
    sampled = (rows >= 0) & (layout.weights[rows] > 0)
    if sampled.any():
        z = np.zeros((len(column), len(law.directions)))
        z[rows[sampled]] = weights[sampled, None] * learned.influence[learned.of_unit[sampled]]
        independent = (z * z).sum(axis=0)
        z[rows[sampled]] /= layout.weights[rows[sampled], None]
        added = np.maximum(variance(layout, z) - independent, 0)
        law = replace(law, directions=law.directions * np.sqrt(1 + added)[:, None])
    return _Remembered(column, sides, layout, changed(error), law)


def _tempered(weights: Floats, repeated: int) -> Floats:
    """Weights for learning the law, which add up to their effective sample size.

    Any weights serve if all units share one law, and equal ones are then the most precise. If
    they do not, the survey's give the law of the population. So equal weights give way to the
    survey's as far as the number of `repeated` units, which come first, can afford it.
    """
    if not weights.any():
        return np.ones(len(weights))
    relative = weights / weights.mean()
    spare = max(repeated / _AMPLE - 1, 0)
    share = min(np.sqrt(spare / max(np.mean((relative[:repeated] - 1) ** 2), 1e-9)), 0.99)
    blended = 1 + share * (relative - 1)
    return np.asarray(blended * blended.sum() / (blended @ blended))


def _numbered(mask: Floats) -> Integers:
    """Each row's number among the marked ones. The others, and row -1, get -1."""
    return np.append(np.where(mask, np.cumsum(mask) - 1, -1), -1)


def _floor(error: ErrorModel) -> float:
    if error.scale == "log":
        return -np.inf
    return float(to_scale(np.array(lowest_value(error.scale)), error.scale))
