"""Fitting the two-part model, and each unit's posterior under it.

`two_part_likelihood` states the model. It is fitted with and without never-consumers, and with and
without a shift between first and later readings. These candidates are averaged by their evidence,
and the gaps between them become part of the standard error. Two readings can seldom tell whether
there are never-consumers, so near zero that part is large.

A domain is fitted with a prior that is centred on the whole survey's fit. A large domain leaves
that prior behind. A small one keeps the whole's shape, and shows mainly its own level.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtr

from mecdf._inputs import Floats, Integers, blocks
from mecdf.model import tuning
from mecdf.model.likelihood import Patterns
from mecdf.model.occasions import Mix, Occasions
from mecdf.model.optimiser import add_standard_prior, maximise
from mecdf.model.two_part_likelihood import (
    BELL_CENTRES,
    NODE_END,
    NODE_END_WITH_COVARIATES,
    ZERO,
    AmountBins,
    Parameters,
    TwoPart,
    Units,
)
from mecdf.readings.table import ReadingTable
from mecdf.survey.linearisation import Bins


class Prior(NamedTuple):
    """A normal prior, and the SD of a domain's departure from the whole survey."""

    mean: float
    sd: float
    between_domains: float


# The scale of h is that of normal scores, and occasions and covariates are standardised, so these
# hold for any quantity. Most are wide, and only keep a small sample's fit finite. Those of `never`
# and `bells` say how far the shape may be from the assumed one where the readings cannot tell.
PRIORS = {
    "frequency": Prior(0, 3, 2),
    "frequency_spread": Prior(0.4, 0.6, 0.3),
    "frequency_effects": Prior(0, 0.7, 0.15),
    "amount": Prior(0, 1, 1),
    "amount_spread": Prior(-0.6, 0.6, 0.3),
    "amount_tail": Prior(0, 0.7, 0.2),
    "amount_effects": Prior(0, 0.4, 0.08),
    "error": Prior(-0.5, 0.8, 0.2),
    "gaps": Prior(0, 0.4, 0.2),
    "correlation": Prior(0.4, 0.7, 0.3),
    "never": Prior(0, 1.5, 1.5),
    "bells": Prior(0, 0.6, 0.6),
    "frequency_covariates": Prior(0, 1, 0.5),
    "amount_covariates": Prior(0, 1, 0.5),
}
SEARCH = tuning.Search(most_steps=60, settled=0.01, converged=1.0, most_shortenings=15)
# Candidates with smaller odds against the best are left out of the average.
LEAST_ODDS = 0.01
# A node's long-run mean is blurred over this part of the way to its neighbours', which is the least
# that leaves no steps in the curve.
NODE_BLUR = 0.4
# The curve is held at these normal scores of the consumers' long-run means.
EDGE_SCORES = np.linspace(-4.2, 4.2, 71)
# A unit's posterior has this many cells between edges, so that its outer percentiles are smooth.
UNIT_CELLS = 4
# The mix of occasions is reduced to this many levels of each part's effect.
MIX_LEVELS = 6
_UNITS_AT_ONCE = 1_000
_STEP = 1e-5  # of a prior SD, in a finite difference


class Variant(NamedTuple):
    """Whether a candidate has never-consumers, and a shift between first and later readings."""

    never: bool
    shift: bool


@dataclass(frozen=True, eq=False)
class TwoPartData:
    """What is fitted. Units are numbered in the order of their rows in the survey.

    `values`, `owner` and `occasions` have a row for each reading, the others one for each unit.
    With `shift`, the last column of `occasions` marks the later readings.
    """

    values: Floats
    owner: Integers
    occasions: Floats
    mix: Mix
    weights: Floats
    covariates: Floats
    shift: bool

    @classmethod
    def of(
        cls, readings: ReadingTable, rows: Integers, weights: Floats, occasions: Occasions | None
    ) -> "TwoPartData":
        """The units in some `rows` of the survey. `weights` are those of all of its rows.

        Later readings have a shift of their own, and true values refer to first readings.
        """
        if occasions is None:
            predictors = (readings.visit[:, None] > 0).astype(np.float64)
            mix, means = Mix(np.zeros((1, 0)), np.ones(1)), np.zeros((readings.unit_count, 0))
        else:
            predictors, mix, means = occasions.predictors, occasions.mix, occasions.unit_means
        padding = [(0, 0), (0, predictors.shape[1] - mix.occasions.shape[1])]
        mix = mix._replace(occasions=np.pad(mix.occasions, padding))
        sampled = np.isin(readings.sample_row, rows)
        chosen, covariates = sampled[readings.unit], np.zeros((len(rows), means.shape[1]))
        places = np.searchsorted(rows, readings.sample_row)
        covariates[places[sampled]] = means[sampled]
        shift = occasions is None or occasions.with_shift
        owner = places[readings.unit[chosen]]
        return cls(
            readings.value[chosen], owner, predictors[chosen], mix, weights[rows], covariates, shift
        )

    @property
    def repeated(self) -> int:
        return int((np.bincount(self.owner) > 1).sum())

    @property
    def positive_twice(self) -> int:
        """How many units have two positive readings, and so show how amounts vary within units."""
        return int((np.bincount(self.owner, self.values > 0) > 1).sum())


@dataclass(frozen=True, eq=False)
class Pooled:
    """A sample's units, of which those with the same bins, occasions and covariates share a row.

    `weights` are those of the rows, and add up to the effective sample size.
    """

    units: Units
    rows: Bins
    weights: Floats

    @classmethod
    def of(cls, data: TwoPartData, bins: AmountBins) -> "Pooled":
        known = [bins.find(data.values), data.occasions, data.covariates[data.owner]]
        kinds, kind = np.unique(np.column_stack(known), axis=0, return_inverse=True)
        patterns = Patterns.of(data.owner, kind.ravel(), len(kinds))
        covariates = data.covariates[np.unique(patterns.of_unit, return_index=True)[1]]
        occasions = kinds[:, 1 : 1 + data.occasions.shape[1]]
        units = Units(patterns.counts, kinds[:, 0].astype(np.intp), occasions, covariates)
        rows, relative = Bins(patterns.of_unit, len(covariates)), data.weights / data.weights.mean()
        return cls(units, rows, *rows.spread(relative / np.mean(relative**2)))

    @cached_property
    def blocks(self) -> list[tuple[Units, Floats]]:
        """A few rows at a time, with their weights, to keep memory bounded."""
        rows = np.arange(self.rows.count)
        each = blocks(len(rows), _UNITS_AT_ONCE)
        return [(self.units.take(rows[block]), self.weights[block]) for block in each]

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    @property
    def always_zero(self) -> float:
        """The share of the population whose readings were all zero."""
        positives = self.units.counts @ (self.units.bins != ZERO)
        return float(self.weights[positives == 0].sum()) / self.size


@dataclass(frozen=True, eq=False)
class _LogPosterior:
    """That of each candidate, in x: the parameters' distances from `centres`, in prior SDs."""

    pooled: Pooled
    centres: list[TwoPart]
    sds: Floats

    def model(self, candidate: int, x: Floats) -> TwoPart:
        return _moved(self.centres[candidate], self.sds[candidate] * x)

    def value(self, which: Integers, x: Floats) -> Floats:
        values = -(x * x).sum(axis=1) / 2
        for row, model in enumerate(map(self.model, which, x)):
            with np.errstate(all="ignore"):  # a wild step gives NaN, and is then shortened
                values[row] += sum(w @ model.log_likelihoods(u) for u, w in self.pooled.blocks)
        return np.asarray(values)

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        """The information is taken as the sum of the outer products of the units' scores."""
        gradients, informations = -x, np.zeros((*x.shape, x.shape[1]))
        for row, model in enumerate(map(self.model, which, x)):
            for units, weights in self.pooled.blocks:
                scores = model.scores(units) * self.sds[which[row]]
                gradients[row] += weights @ scores
                informations[row] += (scores.T * weights) @ scores
        add_standard_prior(informations)
        return gradients, informations


def _moved(model: TwoPart, change: Floats) -> TwoPart:
    return replace(model, parameters=model.parameters.like(model.parameters.flat() + change))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model at its mode. Its `information` and gradients are in units of the prior `sds`."""

    variant: Variant
    model: TwoPart
    weight: float
    information: Floats
    converged: bool
    sds: Floats
    pooled: Pooled
    mix: Mix

    def moved(self, x: Floats) -> "Candidate":
        return replace(self, model=_moved(self.model, self.sds * x))

    @cached_property
    def means(self) -> Floats:
        """The long-run mean at each node."""
        return self.model.long_run_means(self.model.effects(self.mix.occasions), self.mix.shares)

    @cached_property
    def prior_masses(self) -> Floats:
        """The model's own distribution over the nodes, among the sample's covariates."""
        each = [self.model.prior(units).total(weights) for units, weights in self.pooled.blocks]
        return np.asarray(np.sum(each, axis=0) / self.pooled.size)

    def scores(self) -> Floats:
        return np.vstack([self.model.scores(units) for units, _ in self.pooled.blocks]) * self.sds

    def below(self, edges: Floats) -> Floats:
        """The part of each node that is at or below each edge. The first is 0, the last the top."""
        below = np.ones((*self.means.shape, len(edges)))
        below[1:, :, 0] = 0
        below[1:, :, 1:-1] = ndtr(self._distances(edges))
        return below

    def gradients(self, edges: Floats) -> Floats:
        """How the model's own share at or below each edge (column) changes with each parameter.

        A parameter moves mass between the nodes, and moves the nodes' long-run means.
        """
        moved = [self.moved(step) for step in _STEP * np.eye(len(self.sds))]
        masses = np.array([each.prior_masses - self.prior_masses for each in moved]) / _STEP
        logs = np.array([each.log_means - self.log_means for each in moved]) / _STEP
        densities = np.exp(-(self._distances(edges) ** 2) / 2) / np.sqrt(2 * np.pi)
        gradients = np.tensordot(masses, self.below(edges), 2)
        gradients[:, 1:-1] -= np.tensordot(logs * self.prior_masses[1:] / self._blur, densities, 2)
        return gradients

    def occasion_effects(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """How the log of the mean reading changes if the mix is moved by each row of `contrasts`.

        The second array has each pooled row's influence on that, through the effects' parameters.
        """
        model, mix = self.model, self.mix
        contrasts = np.pad(contrasts, [(0, 0), (0, mix.occasions.shape[1] - contrasts.shape[1])])

        def log_mean(change: Floats) -> float:
            means = model.long_run_means(model.effects(mix.occasions) + change, mix.shares)
            return float(np.log((self.prior_masses * means).sum()))

        changes, gradients = [], []
        nothing = model.parameters.like(np.zeros(len(self.sds)))
        for contrast, effects in zip(contrasts, model.effects(contrasts), strict=True):
            level = log_mean(effects)
            by_part = [(log_mean(effects + step) - level) / _STEP for step in _STEP * np.eye(2)]
            gradient = nothing._replace(
                frequency_effects=by_part[0] * contrast, amount_effects=by_part[1] * contrast
            )
            changes.append(level - log_mean(np.zeros(2)))
            gradients.append(gradient.flat() * self.sds)
        responses = np.linalg.solve(self.information, np.transpose(gradients))
        return np.array(changes), self.pooled.size * self.scores() @ responses

    @cached_property
    def log_means(self) -> Floats:
        return np.log(np.maximum(self.means[1:], 1e-300))

    @cached_property
    def _blur(self) -> Floats:
        return np.asarray(NODE_BLUR * np.hypot(*np.gradient(self.log_means)) + 1e-3)

    def _distances(self, edges: Floats) -> Floats:
        """From each consumers' node to the inner edges. The lognormal blur keeps its mean."""
        centres = self.log_means - self._blur**2 / 2
        return np.asarray((np.log(edges[1:-1]) - centres[:, :, None]) / self._blur[:, :, None])


@dataclass(frozen=True, eq=False)
class TwoPartFit:
    """The plausible candidates for one sample."""

    pooled: Pooled
    candidates: list[Candidate]

    @property
    def best(self) -> Candidate:
        return max(self.candidates, key=lambda candidate: candidate.weight)

    @cached_property
    def edges(self) -> Floats:
        """Long-run means from 0 up, between which the distribution is smooth."""
        best = self.best
        order = np.argsort(best.means[1:], axis=None)
        means, masses = best.means[1:].ravel()[order], best.prior_masses[1:].ravel()[order]
        levels = (np.cumsum(masses) - masses / 2) / masses.sum()
        return np.unique(np.append(0, np.interp(ndtr(EDGE_SCORES), levels, means)))

    def finer_edges(self, parts: int) -> Floats:
        """The edges, with each gap between them cut into equal parts."""
        places = np.arange(len(self.edges))
        return np.interp(np.arange(parts * places[-1] + 1) / parts, places, self.edges)

    def posterior_below(self, candidate: Candidate) -> Floats:
        """P(long-run mean <= edge | readings), for each of the pooled rows and each edge."""
        below, model = candidate.below(self.edges), candidate.model
        return np.vstack([model.posterior(units).expect(below) for units, _ in self.pooled.blocks])

    def unit_posteriors(self) -> Iterator[tuple[Floats, Floats]]:
        """Long-run means, and each unit's probability of each: a few units at a time, in order."""
        edges = self.finer_edges(UNIT_CELLS)
        nodes, of_unit = np.append(0, (edges[1:] + edges[:-1]) / 2), self.pooled.rows.of_unit
        parts = [each.weight * np.diff(each.below(edges), prepend=0) for each in self.candidates]
        for block in blocks(len(of_unit), _UNITS_AT_ONCE):
            rows, order = np.unique(of_unit[block], return_inverse=True)
            units, probabilities = self.pooled.units.take(rows), np.zeros((len(rows), len(nodes)))
            for candidate, part in zip(self.candidates, parts, strict=True):
                probabilities += candidate.model.posterior(units).expect(part)
            yield np.broadcast_to(nodes, (len(order), len(nodes))), probabilities[order]


def fit_two_part(data: TwoPartData, whole: TwoPartFit | None = None) -> TwoPartFit:
    """Fit a survey, or with the `whole` survey's fit one of its domains.

    Further covariates change what the other parameters mean, so the whole's is then no prior.
    """
    positive, weights = data.values > 0, data.weights[data.owner]
    if whole is None:
        bins = AmountBins.of(data.values[positive], weights[positive])
    else:
        bins = whole.best.model.bins
    pooled = Pooled.of(data, bins)
    means, sds, between_domains = _priors(pooled.units, bins)

    if whole is None or data.covariates.shape[1] > whole.pooled.units.covariates.shape[1]:
        variants = [
            Variant(never, shift) for never in (False, True) for shift in {False, data.shift}
        ]
        frequency = logit(np.average(positive, weights=weights).clip(0.001, 0.999))
        node_end = NODE_END_WITH_COVARIATES if data.covariates.size else NODE_END
        centre = TwoPart(means._replace(frequency=np.array([frequency])), bins, 0.0, node_end)
        centres, log_prior = [centre] * len(variants), np.zeros(len(variants))
    else:
        variants, sds = [candidate.variant for candidate in whole.candidates], between_domains
        centres = [candidate.model for candidate in whole.candidates]
        log_prior = np.log([candidate.weight for candidate in whole.candidates])
    centres = [
        replace(centre, most_never=pooled.always_zero if variant.never else 0.0)
        for centre, variant in zip(centres, variants, strict=True)
    ]
    each = [
        _without_shift(sds) if data.shift and not variant.shift else sds for variant in variants
    ]
    posterior = _LogPosterior(pooled, centres, np.array([own.flat() for own in each]))
    modes = maximise(posterior, np.zeros(posterior.sds.shape), SEARCH, log_prior)

    odds = np.exp(modes.log_evidence - modes.log_evidence.max())
    plausible, candidates = np.flatnonzero(odds >= LEAST_ODDS), []
    for k in plausible.tolist():
        model = posterior.model(k, modes.x[k])
        candidate = Candidate(
            variants[k],
            model,
            weight=odds[k] / odds[plausible].sum(),
            information=modes.information[k],
            converged=modes.converged[k],
            sds=posterior.sds[k],
            pooled=pooled,
            mix=_reduced(data.mix, model),
        )
        candidates.append(candidate)
    return TwoPartFit(pooled, candidates)


def _without_shift(sds: Parameters) -> Parameters:
    """The prior that holds the last effect, that of being a later reading, at 0."""
    return sds._replace(
        frequency_effects=np.append(sds.frequency_effects[:-1], 0),
        amount_effects=np.append(sds.amount_effects[:-1], 0),
    )


def _priors(units: Units, bins: AmountBins) -> list[Parameters]:
    """The priors' means, their SDs, and the SDs between domains."""
    sizes = dict.fromkeys(PRIORS, 1)
    sizes |= {"gaps": bins.boundaries_by_gap.shape[1], "bells": len(BELL_CENTRES) ** 2}
    for part in ("frequency", "amount"):
        sizes[f"{part}_effects"] = units.occasions.shape[1]
        sizes[f"{part}_covariates"] = units.covariates.shape[1]
    return [
        Parameters(**{name: np.full(size, float(PRIORS[name][k])) for name, size in sizes.items()})
        for k in range(len(Prior._fields))
    ]


def _reduced(mix: Mix, model: TwoPart) -> Mix:
    """The mix in which occasions with nearly the same effects are replaced by their mean."""
    effects = model.effects(mix.occasions)
    places = (effects - effects.min(axis=0)) / np.maximum(np.ptp(effects, axis=0), 1e-12)
    cells = np.unique(np.round(places * (MIX_LEVELS - 1)) @ [MIX_LEVELS, 1], return_inverse=True)[1]
    members = (cells == np.arange(cells.max() + 1)[:, None]) * mix.shares
    shares = members.sum(axis=1)
    return Mix(members @ mix.occasions / shares[:, None], shares)
