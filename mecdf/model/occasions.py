"""The occasions on which readings were taken, and how their effects can be told from true values.

An effect is a linear function of some terms: indicators of labels, or a spline. Where a unit's
readings differ in those terms, comparing them shows the effect whatever the true values are. Where
they do not, as when a unit keeps its laboratory, different units must be compared, and that is
right only if the occasion is unrelated to the true value.

One effect can be partly of each kind. So the terms are standardised, and rotated onto the principal
axes of their variation within units. Each axis is then taken within units if the repeats show it
well enough. A model does that by having each unit's mean of the axis as a further predictor, which
absorbs all that differs between units (Mundlak, 1978).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted, listed, spelled
from mecdf.readings.scales import Scale, on_range, to_scale
from mecdf.readings.table import ReadingTable
from mecdf.survey.layout import membership

# An axis is taken within units if the noise of its estimate would add at most this part to the
# readings' variance, and if this many units show it. Fewer could give it no standard error.
MOST_NOISE, FEWEST_UNITS_SHOWING = 0.05, 8
# An effect rests on different units if it makes up this part of an axis that does.
NOTABLE_PART = 0.1
# Later readings may be shifted as such. That is allowed for if the occasions explain less than this
# part of which readings are later, or else if the shift has this many standard errors. Revisits
# that all follow three weeks later cannot tell such a shift from a trend over the season.
CONFOUNDED, CLEAR_SHIFT = 0.5, 3.0
# Each term needs this many readings, or it would take up much of the true variation.
READINGS_PER_TERM = 5
_MOST_MIX_CELLS = 50_000_000


class Mix(NamedTuple):
    """The occasions that a true value refers to: a row of terms for each, and their shares."""

    occasions: Floats
    shares: Floats

    @property
    def mean(self) -> Floats:
        return self.shares @ self.occasions


@dataclass(frozen=True, eq=False)
class Effect:
    """One thing about the occasion, such as the weekday.

    Attributes
    ----------
    form
        "labels", "number" or "date".
    terms
        A row for each reading, which is NaN where the occasion is not known.
    levels, at_levels
        The labels, or a few typical values, and their rows of terms.
    mix, mix_levels
        What `adjust_to` gave, and the names of its occasions. None for the first readings' mix.
    """

    name: str
    form: str
    terms: Floats
    levels: list[str]
    at_levels: Floats
    mix: Mix | None = None
    mix_levels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Occasions:
    """A survey's readings, as they were taken, with the axes of their occasions.

    Attributes
    ----------
    weights
        Those of the survey's rows.
    known
        The readings that show the effects: those of weighted units, whose occasions are known.
    centre, rotation
        What is subtracted from the effects' terms, and the matrix that then gives the axes.
    within
        Which axes are taken within units.
    with_shift
        Whether later readings have a shift of their own.
    """

    effects: list[Effect]
    readings: ReadingTable
    weights: Floats
    known: Mask
    centre: Floats
    rotation: Floats
    within: Mask
    with_shift: bool

    @classmethod
    def of(
        cls, effects: list[Effect], readings: ReadingTable, weights: Floats, scale: Scale
    ) -> "Occasions":
        terms = np.hstack([effect.terms for effect in effects])
        known = (weights[readings.sample_row[readings.unit]] > 0) & on_range(readings.value, scale)
        known &= ~np.isnan(terms).any(axis=1)
        units, terms = readings.unit[known], terms[known]
        standardising = _standardising(terms, [effect.name for effect in effects])

        values = to_scale(readings.value[known], scale)
        changes = _within_units(terms @ standardising, units)
        later = _within_units((readings.visit[known, None] > 0).astype(np.float64), units)
        differences = _within_units(values[:, None], units)
        repeats = max(len(units) - len(np.unique(units)), 1)
        variance = float((differences**2).sum()) / repeats
        with_shift = _needs_shift(differences, changes, later, variance)
        if with_shift:
            changes = _unexplained(changes, later)

        information, axes = np.linalg.eigh(changes.T @ changes)
        by_unit = membership(units, readings.unit_count) @ (changes @ axes) ** 2
        showing = by_unit.sum(axis=0) ** 2 / np.maximum((by_unit**2).sum(axis=0), 1e-300)
        precise = information > max(variance / (MOST_NOISE * values.var() + 1e-300), 1e-6)
        within = precise & (showing >= FEWEST_UNITS_SHOWING - 1e-6)
        rotation, centre = standardising @ axes, terms.mean(axis=0)
        return cls(effects, readings, weights, known, centre, rotation, within, with_shift)

    @cached_property
    def axes(self) -> Floats:
        """A row for each reading. One whose occasion is not known counts as typical of the mix."""
        axes = (self._terms - self.centre) @ self.rotation
        return np.where(np.isnan(axes), self.mix.mean, axes)

    @cached_property
    def predictors(self) -> Floats:
        """The axes, and if later readings have a shift, a last column that marks them."""
        later = [self.readings.visit > 0] if self.with_shift else []
        return np.column_stack([self.axes, *later])

    @cached_property
    def unit_means(self) -> Floats:
        """Each unit's mean of each axis that is taken within units."""
        return unit_means(self.axes[:, self.within], self.readings.unit)

    @cached_property
    def first_weights(self) -> Floats:
        """Each known first reading's share of the population, and 0 for the other readings."""
        readings = self.readings
        weights = self.weights[readings.sample_row[readings.unit]]
        weights = weights * (self.known & (readings.visit == 0))
        return np.asarray(weights / weights.sum())

    @cached_property
    def mix(self) -> Mix:
        """On the axes. The mixes that were given are crossed with that of the other effects."""
        first = self.first_weights > 0
        rows, which = np.unique(self._terms[first] * self.by_default, axis=0, return_inverse=True)
        shares: Floats = np.bincount(which.ravel(), self.first_weights[first]).astype(np.float64)
        for effect, own in zip(self.effects, self._columns, strict=True):
            if effect.mix is not None:
                count = len(effect.mix.shares)
                if rows.size * count > _MOST_MIX_CELLS:
                    raise InputError(
                        f"{spelled('adjust_to')} makes {len(rows) * count:,} combinations of "
                        "occasions, which is too many; give it fewer values"
                    )
                rows = np.repeat(rows, count, axis=0)
                shares = np.outer(shares, effect.mix.shares).ravel()
                rows[:, own] = np.tile(effect.mix.occasions, (len(rows) // count, 1))
        return Mix((rows - self.centre) @ self.rotation, shares)

    @cached_property
    def by_default(self) -> Mask:
        """Which terms have the mix of the first readings."""
        return np.concatenate([[e.mix is None] * e.terms.shape[1] for e in self.effects])

    @cached_property
    def sampled_part(self) -> Floats:
        """Each first reading's departure from the mix, on the axes, where no mix was given."""
        terms = np.where(self.known[:, None] & self.by_default, self._terms, 0)
        return np.asarray((terms - self.first_weights @ terms) @ self.rotation)

    def contrasts(self, effect: Effect) -> Floats:
        """For each of an effect's levels, its departure from the mix, on the axes."""
        if effect.mix is None:
            mean = self.first_weights[self.known] @ effect.terms[self.known]
        else:
            mean = effect.mix.mean
        return np.asarray((effect.at_levels - mean) @ self._rotation_of(effect))

    def between_units(self, effect: Effect) -> bool:
        """Whether the effect rests, wholly or in part, on comparing different units."""
        parts = effect.terms[self.known] @ self._rotation_of(effect)[:, ~self.within]
        return bool(parts.var(axis=0).sum() > NOTABLE_PART)

    @cached_property
    def _terms(self) -> Floats:
        return np.hstack([effect.terms for effect in self.effects])

    @cached_property
    def _columns(self) -> list[Integers]:
        ends = np.cumsum([effect.terms.shape[1] for effect in self.effects])
        return np.split(np.arange(ends[-1]), ends[:-1])

    def _rotation_of(self, effect: Effect) -> Floats:
        return self.rotation[self._columns[self.effects.index(effect)]]


def unit_means(columns: Floats, units: Integers) -> Floats:
    """The mean of each column among the rows of each unit."""
    counts = np.maximum(np.bincount(units), 1)
    return np.asarray(membership(units, len(counts)) @ columns / counts[:, None])


def _within_units(columns: Floats, units: Integers) -> Floats:
    return columns - unit_means(columns, units)[units]


def _unexplained(columns: Floats, predictors: Floats) -> Floats:
    """The residuals of least squares. The predictors are standardised, or nothing but rounding."""
    inverse = np.linalg.inv(predictors.T @ predictors + 1e-9 * np.eye(predictors.shape[1]))
    return np.asarray(columns - predictors @ (inverse @ (predictors.T @ columns)))


def _standardising(terms: Floats, names: list[str]) -> Floats:
    """A matrix that leaves the terms uncorrelated, with variance 1."""
    if len(terms) < READINGS_PER_TERM * terms.shape[1]:
        raise InputError(
            f"the effects of {listed(names)} have {counted(terms.shape[1], 'term')}, too many for "
            f"{counted(len(terms), 'reading')}; merge labels, or adjust for fewer effects"
        )
    sds = np.maximum(terms.std(axis=0), 1e-100)
    scaled = (terms - terms.mean(axis=0)) / sds
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(terms))
    if variances[0] < 1e-10:
        raise InputError(
            f"the effects of {listed(names)} cannot be told apart, as one follows from the others; "
            f"leave one out of {spelled('adjust')}"
        )
    return np.asarray(axes / np.sqrt(variances) / sds[:, None])


def _needs_shift(differences: Floats, changes: Floats, later: Floats, variance: float) -> bool:
    """The first three are what differs within units: the values, the terms, and being later."""
    own = _unexplained(later, changes)[:, 0]
    if own @ own < 1e-6:
        return False
    distinct = own @ own > (1 - CONFOUNDED) * (later**2).sum()
    return bool(distinct or (own @ differences[:, 0]) ** 2 > CLEAR_SHIFT**2 * variance * own @ own)
