"""The two-part model of readings that are often zero, and its likelihood.

A unit has two correlated latent values, u and v. Given those, its readings are independent:

    P(the reading is positive) = expit(a + s_u u),
    h(a positive reading)      = b + s_v v + e,    e ~ N(0, sigma^2).

Its long-run mean is the first line times the mean of the positive readings that the second implies.
That is the National Cancer Institute's model, with three things left to the data:

- The transformation h is any increasing function, where theirs is a Box-Cox power. Amounts are put
  in narrow bins, and the bins' boundaries on the scale of h are parameters, as in an ordered probit
  model. So counts and heaped readings need nothing special.
- The density of (u, v) departs smoothly from the bivariate normal, and v may have a longer tail.
- A share of the units may be never-consumers, whose readings are all zero.

An occasion adds its effects to a and b. A unit's covariates x multiply the density by
exp(u x'c_u + v x'c_v), which moves the mean of a normal (u, v) linearly in x.

The latent values lie on a grid of nodes (u_k, v_l) with masses f_kl. The likelihood of unit i is

    L_i = sum_kl A_ik f_kl B_il,

where A is the probability of its zeros and positives, and B that of its amounts' bins. Every sum
over the nodes is therefore a product of matrices.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, ndtr, ndtri, softmax

from mecdf._inputs import Floats, Integers

# Bins of the amounts are this wide in normal scores, within these ends. Narrower ones would add
# under 1% to the information. Small amounts add little to a mean, so fewer bins serve them.
BIN_WIDTH, BIN_ENDS = 0.25, (-2.25, 3.25)
# An amount over this many times this quantile counts as the highest of the others. Any unit could
# have had it, so one blunder would otherwise raise every unit's long-run mean.
BLUNDER_FACTOR, BLUNDER_LEVEL = 20, 0.99
# The spacing of the nodes, in SDs of u and v, and their reach without and with covariates.
NODE_STEP, NODE_END, NODE_END_WITH_COVARIATES = 0.25, 4.5, 6.5
# The log density departs from the normal's by bell-shaped terms with these centres and this width.
BELL_CENTRES, BELL_WIDTH = (-3.0, -1.5, 0.0, 1.5, 3.0), 1.0
# Beyond this v the amounts may spread further or less far, as where a few units take far more than
# all others. Bells cannot make such a tail, as they fade where it matters.
TAIL_START, TAIL_ROUNDING = 1.5, 1 / 3
# Covariates act on never-consumers as on the units at this u, who seldom consume.
NEVER_U = -2.0
# The error's SD has this floor on the scale of h, as bins and nodes cannot show a smaller one.
LEAST_SD = 0.1
ZERO = -1  # in place of the bin of an amount
_FAR = 50.0  # stands for infinity, as a logit or a normal score


@dataclass(frozen=True, eq=False)
class AmountBins:
    """Ranges of the positive readings. Equal readings share a bin.

    Attributes
    ----------
    tops, means
        The highest and the weighted mean reading in each bin.
    boundaries
        The normal scores between the bins, from which the search for h starts.
    """

    tops: Floats
    means: Floats
    boundaries: Floats

    @classmethod
    def of(cls, amounts: Floats, weights: Floats) -> "AmountBins":
        fence = BLUNDER_FACTOR * np.quantile(amounts, BLUNDER_LEVEL, method="lower")
        amounts = np.minimum(amounts, amounts[amounts <= fence].max())
        distinct, which = np.unique(amounts, return_inverse=True)
        shares = np.bincount(which, weights) / weights.sum()
        scores = ndtri(np.clip(np.cumsum(shares) - shares / 2, 0, 1)).clip(*BIN_ENDS)
        bins = np.unique(np.floor(scores / BIN_WIDTH), return_inverse=True)[1]
        masses = np.bincount(bins, shares)
        tops = distinct[np.append(np.diff(bins) > 0, True)]
        boundaries = ndtri(np.cumsum(masses)[:-1].clip(1e-9, 1 - 1e-9))
        return cls(tops, np.bincount(bins, shares * distinct) / masses, boundaries)

    def find(self, readings: Floats) -> Integers:
        return np.where(readings > 0, np.searchsorted(self.tops[:-1], readings), ZERO)

    @cached_property
    def boundaries_by_gap(self) -> Floats:
        """How far each boundary (row) moves as each gap (column) doubles. The middle one stays."""
        count = len(self.boundaries)
        beyond = np.tri(count, max(count - 1, 0), -1)
        return np.asarray((beyond - (np.arange(count - 1) < count // 2)) * np.diff(self.boundaries))


class Parameters(NamedTuple):
    """The model's parameters, in groups. Each is an array, and can take any real value."""

    frequency: Floats  # a
    frequency_spread: Floats  # log s_u
    frequency_effects: Floats  # of the occasion on a
    amount: Floats  # b
    amount_spread: Floats  # log s_v
    amount_tail: Floats  # the log of the factor by which the upper tail of v is stretched
    amount_effects: Floats  # of the occasion on b
    error: Floats  # log sigma
    gaps: Floats  # the log of each gap between boundaries, against that of the normal scores
    correlation: Floats  # Fisher's z, of u and v
    never: Floats  # the logit of the never-consumers' part in the most that they can be
    bells: Floats
    frequency_covariates: Floats  # c_u
    amount_covariates: Floats  # c_v

    def flat(self) -> Floats:
        return np.concatenate(self, axis=-1)

    def like(self, flat: Floats) -> "Parameters":
        """Other values, in groups of the same sizes."""
        return Parameters(*np.split(flat, np.cumsum([len(group) for group in self])[:-1]))


@dataclass(frozen=True, eq=False)
class Units:
    """Some units' readings. Readings of one kind have the same bin and the same occasion.

    `counts` and `covariates` have a row for each unit, `bins` and `occasions` one for each kind.
    """

    counts: sparse.csr_array
    bins: Integers
    occasions: Floats
    covariates: Floats

    def take(self, units: Integers) -> "Units":
        counts = self.counts[units]
        kinds = np.unique(counts.indices)
        return Units(
            counts[:, kinds], self.bins[kinds], self.occasions[kinds], self.covariates[units]
        )

    def expected(self, of_units: Floats, of_kinds: Floats) -> sparse.csr_array:
        """For each unit and kind: the count, times the unit's mean of the kind's row."""
        entries = self.counts.tocoo()
        means = np.einsum("ek,ek->e", of_units[entries.row], of_kinds[entries.col])
        return sparse.csr_array((entries.data * means, entries.coords), shape=entries.shape)


@dataclass(frozen=True, eq=False)
class NodeWeights:
    """For each unit i, the distribution over the nodes that is proportional to A_ik f_kl B_il."""

    of_u: Floats
    masses: Floats
    of_v: Floats
    log_sums: Floats

    @classmethod
    def of(cls, log_a: Floats, masses: Floats, log_b: Floats) -> "NodeWeights":
        tops = [logs.max(axis=1, keepdims=True) for logs in (log_a, log_b)]
        a, b = (
            np.exp(np.maximum(logs - top, -100))
            for logs, top in zip((log_a, log_b), tops, strict=True)
        )
        sums = ((a @ masses) * b).sum(axis=1, keepdims=True)
        return cls(a / sums, masses, b, (np.log(sums) + tops[0] + tops[1])[:, 0])

    def marginals(self) -> tuple[Floats, Floats]:
        """The distributions of u and of v."""
        return self.of_u * (self.of_v @ self.masses.T), self.of_v * (self.of_u @ self.masses)

    def expect(self, tables: Floats) -> Floats:
        """Each unit's mean of each table, of which `tables` has one along its last axis."""
        joint = self.of_u[:, :, None] * self.of_v[:, None, :]
        weighted = self.masses[:, :, None] * tables
        return np.asarray(joint.reshape(len(joint), -1) @ weighted.reshape(self.masses.size, -1))

    def total(self, weights: Floats) -> Floats:
        """The weighted sum of the distributions. If there is only one, all units share it."""
        if len(self.of_u) == 1:
            weights = weights.sum(keepdims=True)
        return np.asarray(self.masses * ((self.of_u.T * weights) @ self.of_v))


@dataclass(frozen=True, eq=False)
class TwoPart:
    """The model at one value of its parameters.

    `most_never` is the largest share that never-consumers can have, or 0 in a model without them.
    They have the first row of nodes to themselves.
    """

    parameters: Parameters
    bins: AmountBins
    most_never: float
    node_end: float

    @cached_property
    def v(self) -> Floats:
        return np.arange(-self.node_end, self.node_end + NODE_STEP / 2, NODE_STEP)

    @cached_property
    def u(self) -> Floats:
        return np.append(NEVER_U, self.v)

    @cached_property
    def masses(self) -> Floats:
        """f, for a unit whose covariates are 0."""
        u, v, z = self.v[:, None], self.v, self.parameters.correlation
        # With the correlation tanh z, 1 / (1 - rho^2) is cosh^2 z.
        normal = u * v * np.sinh(2 * z) / 2 - (u * u + v * v) * np.cosh(z) ** 2 / 2
        bells = self._bells @ self.parameters.bells.reshape(len(BELL_CENTRES), -1) @ self._bells.T
        never = self._never_share
        masses = np.vstack([never * softmax(-v * v / 2), (1 - never) * softmax(normal + bells)])
        return np.maximum(masses, 1e-60)

    def prior(self, units: Units) -> NodeWeights:
        """The distribution of (u, v), given only the covariates."""
        log_a, log_b = self._tilts(units)
        return NodeWeights.of(log_a, self.masses, log_b)

    def posterior(self, units: Units) -> NodeWeights:
        """The same, given the readings too."""
        return self._posterior(units, self._signed_logits(units), self._bin_limits(units)[2])

    def log_likelihoods(self, units: Units) -> Floats:
        return self.posterior(units).log_sums - self.prior(units).log_sums

    def scores(self, units: Units) -> Floats:
        """The gradient of each unit's log likelihood.

        By Fisher's identity it is the posterior mean of what the gradient would be if (u, v) were
        known. For a parameter of their distribution, that includes the prior mean, with a minus.
        """
        parameters, u, v = self.parameters, self.u, self.v
        logits, (low, high, probabilities) = self._signed_logits(units), self._bin_limits(units)
        posterior, prior = self._posterior(units, logits, probabilities), self.prior(units)
        (of_u, of_v), (prior_u, prior_v) = posterior.marginals(), prior.marginals()

        # For each kind of reading and each node: the gradient in the logit, and the normal density
        # at either end of the bin over the bin's probability.
        by_logit = expit(-logits) * np.where(units.bins == ZERO, -1, 1)[:, None]
        by_logit[:, 0] = 0
        at_low, at_high = np.exp(-np.square([low, high]) / 2) / (np.sqrt(2 * np.pi) * probabilities)

        frequency = units.expected(of_u, by_logit)
        below, above = (units.expected(of_v, at) / self._sd for at in (at_low, at_high))
        error = units.expected(of_v, at_low * low - at_high * high) * (1 - LEAST_SD / self._sd)
        frequency_spread = units.expected(of_u, by_logit * u) * np.exp(
            parameters.frequency_spread[0]
        )
        amount_spread = units.expected(of_v, (at_low - at_high) * self._offsets) / self._sd
        by_tail = np.exp(parameters.amount_spread) * self._bend * np.exp(parameters.amount_tail)
        amount_tail = units.expected(of_v, (at_low - at_high) * by_tail) / self._sd
        by_gap = np.pad(self.bins.boundaries_by_gap * np.exp(parameters.gaps), [(1, 1), (0, 0)])
        by_shape = posterior.expect(self._shape_gradients) - prior.expect(self._shape_gradients)
        each = np.ones((len(units.bins), 1))
        return Parameters(
            frequency=frequency @ each,
            frequency_spread=frequency_spread @ each,
            frequency_effects=frequency @ units.occasions,
            amount=(below - above) @ each,
            amount_spread=amount_spread @ each,
            amount_tail=amount_tail @ each,
            amount_effects=(below - above) @ units.occasions,
            error=error @ each,
            gaps=above @ by_gap[units.bins + 1] - below @ by_gap[units.bins],
            correlation=by_shape[:, :1],
            never=by_shape[:, 1:2],
            bells=by_shape[:, 2:],
            frequency_covariates=((of_u - prior_u) @ u)[:, None] * units.covariates,
            amount_covariates=((of_v - prior_v) @ v)[:, None] * units.covariates,
        ).flat()

    def effects(self, occasions: Floats) -> Floats:
        """What each occasion adds to a and to b, in two columns."""
        parameters = self.parameters
        return occasions @ np.column_stack(
            [parameters.frequency_effects, parameters.amount_effects]
        )

    def long_run_means(self, effects: Floats, shares: Floats) -> Floats:
        """The mean reading at each node, over occasions that have these `effects` and `shares`."""
        frequencies = expit(self._logits[:, None] + effects[:, 0])
        # An amount is the lowest bin's mean, plus a step for each boundary that it passes.
        distances = (self._centres[:, None] + effects[:, 1])[:, :, None] - self._boundaries[1:-1]
        passed = ndtr(distances / self._sd)
        amounts = self.bins.means[0] + passed @ np.diff(self.bins.means)
        means = (frequencies * shares) @ amounts.T
        means[0] = 0
        return np.asarray(means)

    def _posterior(self, units: Units, logits: Floats, probabilities: Floats) -> NodeWeights:
        of_u, of_v = self._tilts(units)
        log_a, log_b = units.counts @ log_expit(logits), units.counts @ np.log(probabilities)
        return NodeWeights.of(log_a + of_u, self.masses, log_b + of_v)

    def _tilts(self, units: Units) -> tuple[Floats, Floats]:
        """The logs of the covariates' two factors. Without any, one row serves all units."""
        x = units.covariates if units.covariates.size else units.covariates[:1]
        return (
            np.outer(x @ self.parameters.frequency_covariates, self.u),
            np.outer(x @ self.parameters.amount_covariates, self.v),
        )

    def _signed_logits(self, units: Units) -> Floats:
        """The logit of what each kind of reading is, zero or positive, at each u."""
        logits = self._logits + self.effects(units.occasions)[:, :1]
        return np.where(units.bins[:, None] == ZERO, -logits, logits)

    def _bin_limits(self, units: Units) -> tuple[Floats, Floats, Floats]:
        """The ends of each kind's bin in error SDs, and its probability, at each v.

        A zero says nothing of the amounts, so its bin is the whole axis.
        """
        centres, positive = self._centres + self.effects(units.occasions)[:, 1:], units.bins != ZERO
        low, high = np.full(centres.shape, -_FAR), np.full(centres.shape, _FAR)
        for ends, side in ((low, 0), (high, 1)):
            boundaries = self._boundaries[units.bins[positive] + side, None]
            ends[positive] = ((boundaries - centres[positive]) / self._sd).clip(-_FAR, _FAR)
        # The floor keeps a blunder, which no node can explain, from bending the fit.
        return low, high, ndtr(high) - ndtr(low) + 1e-9

    @cached_property
    def _logits(self) -> Floats:
        logits = self.parameters.frequency + np.exp(self.parameters.frequency_spread) * self.v
        return np.append(-_FAR, logits)

    @cached_property
    def _centres(self) -> Floats:
        return np.asarray(self.parameters.amount + self._offsets)

    @cached_property
    def _bend(self) -> Floats:
        """How far v lies in its upper tail, with the corner rounded off."""
        return np.asarray(np.logaddexp(0, (self.v - TAIL_START) / TAIL_ROUNDING) * TAIL_ROUNDING)

    @cached_property
    def _offsets(self) -> Floats:
        """s_v v, with its upper tail stretched."""
        stretched = self.v + np.expm1(self.parameters.amount_tail) * self._bend
        return np.asarray(np.exp(self.parameters.amount_spread) * stretched)

    @cached_property
    def _sd(self) -> float:
        return LEAST_SD + float(np.exp(self.parameters.error[0]))

    @cached_property
    def _boundaries(self) -> Floats:
        """Those of the bins on the scale of h, with an infinite one at either end."""
        inner = self.bins.boundaries + self.bins.boundaries_by_gap @ np.expm1(self.parameters.gaps)
        return np.concatenate([[-np.inf], inner, [np.inf]])

    @cached_property
    def _never_share(self) -> float:
        return self.most_never * float(expit(self.parameters.never[0]))

    @cached_property
    def _bells(self) -> Floats:
        return np.exp(-(((self.v[:, None] - BELL_CENTRES) / BELL_WIDTH) ** 2) / 2)

    @cached_property
    def _shape_gradients(self) -> Floats:
        """The gradient of log f in the correlation, the never-consumers and the bells."""
        u, v, z, never = self.v[:, None], self.v, self.parameters.correlation, self._never_share
        gradients = np.zeros((*self.masses.shape, 2 + len(self.parameters.bells)))
        consumers = gradients[1:]
        consumers[:, :, 0] = u * v * np.cosh(2 * z) - (u * u + v * v) * np.sinh(2 * z) / 2
        consumers[:, :, 2:] = np.kron(self._bells, self._bells).reshape(len(u), len(v), -1)
        consumers -= np.tensordot(self.masses[1:], consumers, 2) / (1 - never)
        gradients[0, :, 1] = expit(-self.parameters.never[0])
        consumers[:, :, 1] = -gradients[0, 0, 1] * never / (1 - never)
        return gradients
