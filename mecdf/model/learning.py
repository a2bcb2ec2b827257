"""Learning the error distribution from repeat readings.

Differences between a unit's readings show the error, but not its skew, nor how its spread follows
the true value. So the error's parameters are fitted together with a model of the true values, to
all readings, by maximising

    sum_i w_i log L_i(theta, parameters) + log prior(theta) + log prior(parameters).

The steps are:

1. `_first_guesses` makes one or two starts from the differences.
2. `_find_mode` searches from each, with one flexible model of the true values.
3. At each distinct mode, `_expand_near` approximates the log likelihood by a quadratic under each
   of the best few models, and `error_prior.update` averages over modes, models and priors.
4. The posterior's spread is widened for what that approximation leaves out.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, exprel, ndtr, ndtri

from mecdf._inputs import Floats
from mecdf.model import tuning
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import (
    LEVEL_SCORES,
    PARAMETERS,
    SHIFT,
    SIZE,
    SKEW,
    TAILS,
    TREND,
    FlexibleError,
)
from mecdf.model.error_prior import Normal, normal_prior, update
from mecdf.model.error_size import centred_sizes, robust_sd
from mecdf.model.grid import with_substitutes
from mecdf.model.joint_likelihood import Expansion, JointLikelihood, JointPosterior
from mecdf.model.likelihood import Likelihood
from mecdf.model.optimiser import maximise
from mecdf.model.true_values import (
    Candidates,
    TrueValues,
    build_candidates,
    fit_true_values,
    rough_centre_and_sd,
)
from mecdf.readings.scales import Scale, lowest_on_scale
from mecdf.readings.table import Differences, ReadingTable
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import Linearisation, variance


def learn_error(
    repeats: ReadingTable,
    singles: ReadingTable,
    differences: Differences,
    scale: Scale,
    layout: Layout,
) -> FlexibleError:
    """The posterior mean of the error distribution, with its uncertainty.

    `singles` are the units that were read once, which help by showing the true values'
    distribution. `differences` are those of the repeats, and are not all 0.
    """
    if repeats.unit_count > tuning.MOST_REPEATED_UNITS:
        fixed, share = np.random.default_rng(0), tuning.MOST_REPEATED_UNITS / repeats.unit_count
        repeats = repeats.of_units(fixed.random(repeats.unit_count) < share)
        singles = singles.of_units(fixed.random(singles.unit_count) < share)
    readings = repeats.followed_by(singles).on_scale(scale)
    weights = _tempered(readings.of_sample(layout.weights, 0.0), repeats.unit_count)

    starts = _first_guesses(readings, differences, scale)
    first = starts[0][0]
    binned = BinnedReadings.of(readings, weights, first)
    joint = JointLikelihood(binned)
    every = build_candidates(binned, first, float(weights.sum()))
    flexible = every.take(np.flatnonzero(every.departures >= max(tuning.DEPARTURES)))
    varied = every.take(np.flatnonzero(np.isin(every.departures, tuning.LEARNING_DEPARTURES)))

    true_values = _best_models(binned, flexible, first)
    modes = [_find_mode(joint, true_values, start, prior) for start, prior in starts]
    posterior = _Posterior(joint, [_expand_near(joint, varied, mode) for mode in _distinct(modes)])

    trend, repeated = posterior.error.parameters[TREND], readings.repeated.sum()
    second_mode = None
    if abs(trend) >= tuning.MARKED_TREND and repeated >= tuning.AMPLE_REPEATS:
        # Real error need not have one shape at all levels. Many repeats can then give two distant
        # modes, with a spread that rises and one that falls, and the evidence picks one too surely.
        change = -tuning.OPPOSITE_TREND * np.sign(trend) - first.parameters[TREND]
        start = first.moved(change * np.eye(PARAMETERS)[TREND])
        mode = _find_mode(joint, true_values, start, normal_prior(start.visits_differ, SKEW))[0]
        if abs(mode.parameters[TREND] - trend) >= tuning.DISTANT_TREND:
            other = _Posterior(joint, [_expand_near(joint, varied, mode)])
            probability = _vuong_probability(joint, other.best, posterior.best)
            if probability > 0.5:
                posterior, other, probability = other, posterior, 1 - probability
            if probability > tuning.LEAST_MODE_PROBABILITY:
                second_mode = other.error, probability

    directions = posterior.error.directions * _design_factors(posterior, layout)[:, None]
    return replace(posterior.error, directions=directions, second_mode=second_mode)


def _tempered(weights: Floats, repeated: int) -> Floats:
    """Weights for learning the error, which add up to their effective sample size.

    Any weights serve if all units share one error distribution, and equal ones are then the most
    precise. If they do not, the survey's weights give that of the population. So equal weights give
    way to the survey's as far as the number of `repeated` units, which come first, can afford:
    a part p of the survey's multiplies the variance by 1 + p^2 mean((relative weight - 1)^2).
    """
    if not weights.any():
        return np.ones(len(weights))
    relative = weights / weights.mean()
    spare = max(repeated / tuning.AMPLE_REPEATS - 1, 0)
    affordable = np.sqrt(spare / max(np.mean((relative[:repeated] - 1) ** 2), 1e-9))
    blended = 1 + min(affordable, tuning.MOST_WEIGHTING) * (relative - 1)
    return np.asarray(blended * blended.sum() / (blended @ blended))


def _first_guesses(
    readings: ReadingTable, differences: Differences, scale: Scale
) -> list[tuple[FlexibleError, Normal]]:
    """Starts that a few wild readings cannot spoil, each with a prior for its search.

    Repeats differ more at high levels if the spread grows, and also if the error is skewed. The
    likelihood can have a mode for each. So where the differences show a trend there is a start for
    each, with a prior that keeps the other explanation out of its search.
    """
    gaps = differences.value
    centre, sizes = centred_sizes(gaps)
    sd = robust_sd(sizes)
    values = with_substitutes(readings.value, readings.censoring, sd)
    levels = _levels(values, sd)

    # The trend is the slope of the log size of a difference on the normal score of its level.
    trend, scores = 0.0, np.interp(differences.level, levels, LEVEL_SCORES)
    if len(gaps) >= tuning.FEW_DIFFERENCES:
        centred, logs = scores - scores.mean(), np.log(sizes + sd / tuning.DIFFERENCE_DIVISOR)
        trend = float(centred @ logs / (centred @ centred + tuning.FEW_DIFFERENCES))
        sd = robust_sd(sizes * np.exp(-trend * scores))

    differ = _visits_differ(gaps - centre, scores)
    parameters = np.zeros(PARAMETERS)
    parameters[[SHIFT, TREND, TAILS]] = np.sqrt(2) * centre / sd, trend, tuning.START_TAILS
    spreading = FlexibleError(
        parameters,
        base_spread=sd,
        narrowest_sd=tuning.RESOLUTION * sd * float(np.exp(-abs(trend))),
        levels=levels,
        rounding=tuning.ROUNDING_REACH * float(np.median(np.abs(gaps[gaps != 0]))),
        floor=lowest_on_scale(scale),
        tail_cut=float(np.clip(-ndtri(tuning.UNSEEN_REPEATS / len(gaps)), *tuning.TAIL_CUT_BOUNDS)),
        highest=float(values.max()),
        visits_differ=differ,
    )
    if abs(trend) * np.sqrt(len(gaps)) < 1:  # within about one standard error of none
        return [(spreading, normal_prior(differ))]
    skew = np.clip(tuning.SKEW_PER_TREND * trend, -tuning.MOST_START_SKEW, tuning.MOST_START_SKEW)
    skewed = parameters.copy()
    skewed[[TREND, SKEW, TAILS]] = 0, skew, tuning.SKEWED_START_TAILS
    return [
        (spreading, normal_prior(differ, without=SKEW)),
        (replace(spreading, parameters=skewed), normal_prior(differ, without=TREND)),
    ]


def _visits_differ(gaps: Floats, levels: Floats) -> bool:
    """Whether later readings vary more than first ones, or less, by Pitman and Morgan's test.

    If visits are alike, the sign of a difference is unrelated to the level of its unit, whatever
    the distributions. The likelihood is not left to decide this alone: where real readings are
    heaped, it can prefer to call the first ones exact, so that the true values follow the heaps.
    """
    products = gaps * (levels - levels.mean())
    return bool(abs(products.sum()) > tuning.VISITS_DIFFER * np.linalg.norm(products))


def _levels(values: Floats, sd: float) -> Floats:
    """The values at the normal scores v of a shifted lognormal through three of their quantiles.

    That is middle + c (exp(bend v) - 1) / bend, which is a straight line where bend is 0.
    """
    outer = tuning.LEVEL_QUANTILE
    low, middle, high = np.quantile(values, [outer, 0.5, 1 - outer])
    least, score = sd / tuning.LEVEL_STEP_DIVISOR, -ndtri(outer)
    down, up = middle - low + least, high - middle + least
    bend = np.log(up / down) / score
    rises = up * LEVEL_SCORES * exprel(bend * LEVEL_SCORES)
    return np.asarray(middle + rises / (score * exprel(bend * score)))


def _best_models(
    binned: BinnedReadings,
    candidates: Candidates,
    error: FlexibleError,
    start: Floats | None = None,
) -> TrueValues:
    """The best few models of the true values under a fixed error, the best of all first."""
    likelihood = Likelihood.of(binned, error)
    seen, size = likelihood.shares > 0, float(binned.weights.sum())
    kernel, shares = likelihood.kernel(error)[seen], likelihood.shares[seen]
    return fit_true_values(candidates, kernel, shares, size, start=start).best(tuning.BEST_MODELS)


def _find_mode(
    joint: JointLikelihood, true_values: TrueValues, start: FlexibleError, prior: Normal
) -> tuple[FlexibleError, float]:
    """The error at the joint mode with the best model's theta, and the log posterior there."""
    posterior = JointPosterior(joint, true_values.candidates.take(np.array([0])), start, prior)
    x = np.append(true_values.theta[0], start.parameters)
    mode = maximise(posterior, x[None], tuning.ERROR_SEARCH)
    error = replace(start, parameters=mode.x[0, -PARAMETERS:], converged=bool(mode.converged[0]))
    return error, float(mode.value[0])


def _distinct(modes: list[tuple[FlexibleError, float]]) -> list[FlexibleError]:
    """The highest mode, and any other that is neither far lower nor all but the same."""
    (best, top), *others = sorted(modes, key=lambda mode: -mode[1])
    return [best] + [
        error
        for error, value in others
        if value > top - tuning.MODE_MARGIN
        and np.abs(error.parameters - best.parameters)[[TREND, SKEW]].max() > tuning.SAME_MODE
    ]


def _expand_near(joint: JointLikelihood, candidates: Candidates, mode: FlexibleError) -> Expansion:
    """The best models' quadratics at a mode.

    The mode was found under one normal prior. If the full prior puts the posterior far from it, a
    quadratic would not reach that far, so the search goes on under the prior that the data favour.
    """
    true_values = _best_models(joint.binned, candidates, mode)
    expansion = joint.expand(true_values.candidates, true_values.theta, mode)
    profile = expansion.profile()
    posterior, favoured = update([profile], mode.visits_differ)
    step = posterior.mean - mode.parameters
    if step @ profile.information[0] @ step < tuning.TRUSTED_STEP:
        return expansion
    mode = _find_mode(joint, true_values, mode, favoured)[0]
    true_values = _best_models(joint.binned, true_values.candidates, mode, true_values.theta)
    return joint.expand(true_values.candidates, true_values.theta, mode)


@dataclass(frozen=True, eq=False)
class _Posterior:
    """The posterior of the error's parameters, from the quadratics at one or more modes."""

    joint: JointLikelihood
    expansions: list[Expansion]

    @cached_property
    def best(self) -> Expansion:
        return max(self.expansions, key=lambda each: each.log_evidence.max())

    @cached_property
    def normal(self) -> Normal:
        profiles = [each.profile() for each in self.expansions]
        return update(profiles, self.best.error.visits_differ)[0]

    @cached_property
    def directions(self) -> Floats:
        """Rows whose outer products add up to the covariance. Only the first moves the size."""
        return np.asarray(np.linalg.cholesky(self.normal.covariance).T, dtype=np.float64)

    @cached_property
    def error(self) -> FlexibleError:
        """The error at the posterior mean, with a wider uncertainty of its size where need be.

        Few repeats can understate a variance many times over. The standard error s of the log SD is
        that of a chi-squared estimate with 1 / (2 s^2) degrees of freedom, whose upper bound lies
        some `excess` times the variance above it. Two standard errors move the variance by 4 s, and
        must reach that bound. The excess is at most what leaves the true values no variance.
        """
        error, binned = replace(self.best.error, parameters=self.normal.mean), self.joint.binned
        s = self.directions[SIZE, SIZE]
        freedom = 1 / (2 * s**2)
        room = rough_centre_and_sd(binned, error)[1] ** 2 / binned.error_variance(error)
        excess = min(freedom / chdtri(freedom, 1 - tuning.SIZE_BOUND_PROBABILITY) - 1, room)
        directions = self.directions.copy()
        directions[SIZE] *= max(excess / (4 * s), 1)
        return replace(error, directions=directions)


def _vuong_probability(joint: JointLikelihood, one: Expansion, other: Expansion) -> float:
    """The probability that `one` is nearer the truth, by Vuong's test. Neither need be true."""
    noise = np.sqrt(joint.weights @ (one.log_likelihoods - other.log_likelihoods) ** 2)
    return float(ndtr((one.log_evidence.max() - other.log_evidence.max()) / noise))


def _design_factors(posterior: _Posterior, layout: Layout) -> Floats:
    """How much wider each direction of the posterior is under the survey's design.

    Errors that are alike within clusters tell less than the likelihood supposes. The posterior
    variance along each direction is 1. It gains whatever the design variance of the units'
    influence on that direction exceeds their variance as independent draws.
    """
    if Linearisation.of(layout, slice(None), 1.0).independent:
        return np.ones(PARAMETERS)
    binned, of_unit = posterior.joint.binned, posterior.joint.patterns.of_unit
    sampled = binned.readings.of_sample(layout.weights, 0.0) > 0
    rows, added = binned.readings.sample_row[sampled], []
    for of_pattern in posterior.directions @ posterior.best.efficient_scores().T:
        influence, z = (
            (binned.weights * of_pattern[of_unit])[sampled],
            np.zeros(len(layout.weights)),
        )
        z[rows] = influence / layout.weights[rows]
        added.append(max(variance(layout, z[:, None])[0] - influence @ influence, 0))
    return np.sqrt(1 + np.array(added))
