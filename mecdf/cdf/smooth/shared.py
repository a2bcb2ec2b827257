"""The law that all of a survey's repeats show. It is learned once, and its domains share it."""

import hashlib
from dataclasses import fields, replace

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.learning import AMPLE, Learned, learn
from mecdf.cdf.smooth.readings import Readings, Sides, floor_of
from mecdf.cdf.smooth.start import first_guesses
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.model.error_model import ErrorModel, paired_with
from mecdf.model.repeats import Repeats
from mecdf.readings.scales import Scale, on_range, to_scale
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import Linearisation, variance

_MOST_UNITS = 60_000  # with repeats; more would cost memory and time, and add little
_REMEMBERED = 128
_LAWS: dict[bytes, ErrorLaw] = {}  # by a digest of all that they depend on, the oldest first


def shared_law(
    error: ErrorModel, column: Floats, sides: Sides, layout: Layout
) -> tuple[ErrorLaw, Repeats]:
    """The law, and the repeats, paired with the rows of `column` if they can be."""
    repeats = paired_with(error, column).repeats
    assert repeats is not None
    marked = _marked(repeats, column, sides)
    # A design's variance of one arbitrary column tells it from any other design.
    probe = variance(layout, np.random.default_rng(0).standard_normal((len(column), 1)))
    parts = [getattr(repeats, field.name) for field in fields(repeats)]
    key = _digest(error.scale, column, sides, layout.weights, probe, *parts)
    law = _LAWS.pop(key, None) or _learn(repeats, marked, error.scale, column, sides, layout)
    _LAWS[key] = law
    for old in list(_LAWS)[:-_REMEMBERED]:
        _LAWS.pop(old, None)
    return law, marked


def _digest(*parts: object) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(np.ascontiguousarray(part).data)
            part = part.shape
        digest.update(repr(part).encode())
    return digest.digest()


def _marked(repeats: Repeats, column: Floats, sides: Sides) -> Repeats:
    """Repeats that were given without marks are censored where they equal the sample's limits."""
    if repeats.censored.any() or not sides.any():
        return repeats
    values, which = np.unique(np.append(repeats.values, column), return_inverse=True)
    own, of_rows = which[: len(repeats.values)], which[len(repeats.values) :]
    marked, every = (np.bincount(of_rows, each, len(values))[own] for each in (sides, None))
    marks = np.round(marked / np.maximum(every, 1)).astype(np.int8)
    if repeats.rows is not None:
        marks[repeats.earliest] = np.append(sides, 0)[repeats.rows]
    return replace(repeats, censored=marks)


def _learn(
    given: Repeats, repeats: Repeats, scale: Scale, column: Floats, sides: Sides, layout: Layout
) -> ErrorLaw:
    """From all repeats and, if they are the sample's own, its units that were read once.

    The search starts from the differences of the repeats as `given`, which are never all 0.
    """
    repeated, once = np.full(len(repeats.places), -1), np.zeros(0, dtype=np.intp)
    if repeats.rows is not None:
        usable = (layout.weights > 0) & on_range(column, scale) & (abs(column) <= LARGEST_MAGNITUDE)
        if repeats.scope is not None:
            usable &= repeats.scope
        repeated, once = repeats.rows, np.setdiff1d(np.flatnonzero(usable), repeats.rows)
    units = np.arange(len(repeated))
    if len(units) > _MOST_UNITS:
        fixed, share = np.random.default_rng(0), _MOST_UNITS / len(units)
        kept, once = fixed.random(len(units)) < share, once[fixed.random(len(once)) < share]
        repeated, units = repeated[kept], np.where(kept, np.cumsum(kept) - 1, -1)

    rows, blank = np.append(repeated, once), np.zeros(len(repeated), dtype=sides.dtype)
    readings = Readings(
        np.append(blank, to_scale(column[once], scale)),
        np.append(blank, sides[once]),
        _tempered(np.append(layout.weights, 0)[rows], len(repeated)),
        floor=floor_of(scale),
    ).with_repeats(repeats, units, scale)
    starts = first_guesses(readings, given, scale)
    learned = learn(replace(readings, sd=starts[0][0].finest), starts)
    return _widened(learned, readings.weights, rows, layout)


def _tempered(weights: Floats, repeated: int) -> Floats:
    """Weights for learning the law, which add up to their effective sample size.

    Any weights serve if all units share one law, and equal ones are then the most precise. If
    they do not, the survey's give the law of the population. So equal weights give way to the
    survey's as far as the number of `repeated` units, which come first, can afford it.
    """
    if not weights.any():
        return np.ones(len(weights))
    relative = weights / weights.mean()
    spare = max(repeated / AMPLE - 1, 0)
    share = min(np.sqrt(spare / max(np.mean((relative[:repeated] - 1) ** 2), 1e-9)), 0.99)
    blended = 1 + share * (relative - 1)
    return np.asarray(blended * blended.sum() / (blended @ blended))


def _widened(learned: Learned, weights: Floats, rows: Integers, layout: Layout) -> ErrorLaw:
    """Errors that are alike within clusters tell less of the law than the likelihood supposes."""
    law, sampled = learned.law, np.append(layout.weights, 0)[rows] > 0
    if Linearisation.of(layout, slice(None), 1.0).independent:
        return law
    rows, added = rows[sampled], []
    for influence in learned.influence.T:
        own, z = (weights * influence[learned.of_unit])[sampled], np.zeros(len(layout.weights))
        z[rows] = own / layout.weights[rows]
        added.append(max(variance(layout, z[:, None])[0] - own @ own, 0))
    return replace(law, directions=law.directions * np.sqrt(1 + np.array(added))[:, None])
