"""The error's law, fitted together with a distribution of true values to every unit's readings."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtr

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.binning import Binned
from mecdf.cdf.smooth.joint import Expansion, Joint
from mecdf.cdf.smooth.law import PARAMETERS, SIZE, SKEW, TREND, ErrorLaw
from mecdf.cdf.smooth.law_prior import Belief, broad_prior, update
from mecdf.cdf.smooth.likelihood import Likelihood
from mecdf.cdf.smooth.prior import DEPARTURES, Models, build_models, rough_spread
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.scoring import Modes, find_modes

AMPLE = 1_000  # units with repeats: from here on the law's form matters more than its precision
_MARKED_TREND = 0.15
_SLIGHT_CHANCE = 0.005
_MOST_STEPS = 40
_SETTLED = 0.4  # squared length of the next step, in posterior SDs
_NEARLY_SETTLED = 4.0
_FAR = 8.0  # the same, beyond which a step is not taken on trust
_HOPELESS = 8.0  # log odds behind the highest peak
_SAME_PEAK = 0.08  # in both skew and trend
_DEPARTURES = (0.1, 0.6, 4.0)  # of the models that may have a say in the law; others add little
_LEADERS = 6  # the best of them, which do


@dataclass(frozen=True, eq=False)
class Learned:
    law: ErrorLaw
    influence: Floats  # of a unit of each pattern, along each of the law's directions
    of_unit: Integers


def learn(readings: Readings, starts: list[tuple[ErrorLaw, Belief]]) -> Learned:
    """Climb from each start to a peak, with its prior and a supple model of the true values.

    The posterior is then averaged over the peaks, the best models and the prior's choices.
    """
    first = starts[0][0]
    binned = Binned.of(readings, first)
    joint, size = Joint(binned), float(readings.weights.sum())
    centre, spread = rough_spread(binned.mesh, binned.in_cells, binned.error_variance(first))
    models = build_models(binned.mesh, binned.in_cells, centre, spread, size)
    supple = models.take(np.flatnonzero(models.departures >= max(DEPARTURES)))
    varied = models.take(np.flatnonzero(np.isin(models.departures, _DEPARTURES)))

    modes = _leaders(binned, supple, first)
    peaks = [_climb(joint, modes, law, prior) for law, prior in starts]
    learned, best = _pooled(joint, [_around(joint, varied, law) for law in _distinct(peaks)])
    trend = learned.law.parameters[TREND]
    if abs(trend) < _MARKED_TREND or len(np.unique(readings.owners)) < AMPLE:
        return learned

    # Real error need not have one shape at all levels. Many repeats can then give two distant
    # peaks, with a spread that rises and one that falls, and the evidence picks one too surely.
    change = -3 * _MARKED_TREND * np.sign(trend) - first.parameters[TREND]
    start = first.moved(change * np.eye(PARAMETERS)[TREND])
    law = _climb(joint, modes, start, broad_prior(SKEW))[0]
    if abs(law.parameters[TREND] - trend) < 2 * _MARKED_TREND:
        return learned
    other, peak = _pooled(joint, [_around(joint, varied, law)])
    # Vuong's statistic compares two models of which neither need be true.
    noise = np.sqrt(joint.counts @ (peak.fits - best.fits) ** 2)
    chance = float(ndtr((peak.log_evidence.max() - best.log_evidence.max()) / noise))
    if chance > 0.5:
        learned, other, chance = other, learned, 1 - chance
    rival = (other.law, chance) if chance > _SLIGHT_CHANCE else None
    return replace(learned, law=replace(learned.law, rival=rival))


def _distinct(peaks: list[tuple[ErrorLaw, float]]) -> list[ErrorLaw]:
    """The highest peak, and any other that is not far lower."""
    (highest, top), *others = sorted(peaks, key=lambda peak: -peak[1])
    return [highest] + [
        law
        for law, height in others
        if height > top - _HOPELESS
        and np.abs(law.parameters - highest.parameters)[[TREND, SKEW]].max() > _SAME_PEAK
    ]


def _pooled(joint: Joint, found: list[Expansion]) -> tuple[Learned, Expansion]:
    """The posterior over some peaks, and the highest of them."""
    posterior = update([local.profile() for local in found])[0]
    best = max(found, key=lambda local: local.log_evidence.max())
    directions = np.asarray(np.linalg.cholesky(posterior.covariance).T, dtype=np.float64)
    influence = best.efficient_scores() @ directions.T
    law, binned = replace(best.law, parameters=posterior.mean), joint.binned
    error = binned.error_variance(law)
    true = rough_spread(binned.mesh, binned.in_cells, error)[1] ** 2
    directions[SIZE] *= _stretch(directions[SIZE, SIZE], true / error)
    return Learned(replace(law, directions=directions), influence, joint.patterns.of_unit), best


def _stretch(uncertainty: float, room: float) -> float:
    """How much more than `uncertainty`, the standard error of the log SD, limits must allow for.

    Few repeats can understate the error variance many times over, as the chi-squared distribution
    shows. It cannot be larger by more than `room` times itself, which leaves the true values none.
    """
    freedom = 1 / (2 * uncertainty**2)
    excess = min(freedom / chdtri(freedom, 0.95) - 1, room)
    return float(max(excess / (4 * uncertainty), 1))


def _around(joint: Joint, models: Models, law: ErrorLaw) -> Expansion:
    """The best models' expansion at a peak, or if the posterior lies far from it, nearer there."""
    modes = _leaders(joint.binned, models, law)
    local = joint.expand(modes.models, modes.theta, law, final=True)
    profile = local.profile()
    posterior, favoured = update([profile])
    step = posterior.mean - law.parameters
    if step @ profile.informations[0] @ step < _FAR:
        return local
    law = _climb(joint, modes, law, favoured)[0]
    modes = _leaders(joint.binned, modes.models, law, modes.theta)
    return joint.expand(modes.models, modes.theta, law, final=True)


def _leaders(binned: Binned, models: Models, law: ErrorLaw, start: Floats | None = None) -> Modes:
    """The best models under a fixed law, the best of all first."""
    likelihood = binned.likelihood(law)[0]
    seen, size = likelihood.shares > 0, float(binned.readings.weights.sum())
    plain = Likelihood(likelihood.edges, [], likelihood.shares[seen])
    modes = find_modes(models, plain, likelihood.kernel(law)[seen], size, start)
    return modes.take(np.argsort(-modes.weights)[:_LEADERS])


def _climb(joint: Joint, modes: Modes, law: ErrorLaw, prior: Belief) -> tuple[ErrorLaw, float]:
    """Gauss-Newton steps for the law and the first model's theta together. Also the height."""
    model, theta = modes.models.take(np.array([0])), modes.theta[:1]
    precision = np.linalg.inv(prior.covariance)

    def height(theta: Floats, law: ErrorLaw) -> float:
        away = law.parameters - prior.mean
        return joint.height(model, theta, law) - float(away @ precision @ away) / 2

    reached, length, remaining = height(theta, law), 1.0, 0.0
    for _ in range(_MOST_STEPS):
        local = joint.expand(model, theta, law, final=False)
        gradient, information = local.gradients[0], local.informations[0]
        gradient[-PARAMETERS:] -= precision @ (law.parameters - prior.mean)
        information[-PARAMETERS:, -PARAMETERS:] += precision
        step = np.linalg.solve(information, gradient)
        remaining = float(step @ gradient)
        if remaining < _SETTLED:
            break
        length = min(1.0, 3 * length)
        for _ in range(12):
            change = length * step
            trial = theta + change[:-PARAMETERS], law.moved(change[-PARAMETERS:])
            if (found := height(*trial)) - reached > 0.1 * length * remaining:
                break
            length *= 0.4
        else:
            break
        (theta, law), reached = trial, found
    return replace(law, converged=remaining < _NEARLY_SETTLED), reached
