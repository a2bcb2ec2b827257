"""The covariance of SIMEX's estimates, by Stefanski and Cook's jackknife or by the bootstrap.

Both add what comes from an error variance that was itself estimated.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.extrapolation import extrapolation_weights
from mecdf.notices import Notice, about_regression
from mecdf.regression.coefficients import Tick, positive_part
from mecdf.regression.glm import Status
from mecdf.regression.model_frame import ModelFrame
from mecdf.regression.outcome_models import FormulaModel
from mecdf.regression.simex_steps import Experiment, Extrapolation, Simulated, simulate
from mecdf.survey.resampling import Resampling, resample

# More pseudo-samples than this in each replicate would change a standard error by about 1%.
INNER_SIMULATIONS = 50
# The most replicate weights in memory at once. Replicates that are held together share the work
# of making the pseudo-samples.
_WEIGHTS_HELD = 4_000_000
# A replicate whose factors on the weights differ by no more than this has only rescaled them.
_SAME_FACTOR = 1e-9
# Robust standard errors are noticed past this multiple of the model's own.
_ROBUST_EXCESS = 1.2
# A rational estimate is noticed if it is further from the quadratic one than this share of the
# quadratic's correction.
_RATIONAL_EXCESS = 0.25
# The delta method changes an error variance by a share between these two. The smaller is wide
# enough for terms that jump, such as I(x > 5), and the larger keeps the variance above 0.
_LEAST_STEP, _MOST_STEP = 0.1, 0.5


@dataclass(eq=False)
class Resampled:
    """What became of the bootstrap's replicates. It is empty where there were none.

    Attributes
    ----------
    replicates
        How many were fitted.
    lost
        Those that were left out whole, by cause.
    fits
        The number of fits to pseudo-samples within the replicates that were kept.
    failed
        Those of them that failed, by the position of their lambda, with 0 first, and their cause.
    poles
        The replicates in which a term's rational curve had a pole, by the term's position.
    varied
        Whether any replicate did more than rescale the weights.
    too_few_kept
        Whether the replicates that were kept are no majority, and cannot stand for the others.
    """

    replicates: int = 0
    lost: Counter[Status] = field(default_factory=Counter)
    fits: int = 0
    failed: Counter[tuple[int, Status]] = field(default_factory=Counter)
    poles: Counter[int] = field(default_factory=Counter)
    varied: bool = False
    too_few_kept: bool = False


@dataclass(frozen=True, eq=False)
class Variance:
    """The covariance matrix of the estimates, and what was found on the way to it."""

    covariance: Floats
    notices: tuple[Notice, ...] = ()
    resampled: Resampled = field(default_factory=Resampled)


# The jackknife


def jackknife(
    experiment: Experiment, simulated: Simulated, extrapolation: Extrapolation, tick: Tick
) -> Variance:
    """The mean of the model's own covariances less the covariance between simulations, at -1."""
    model = experiment.model
    assert model.naive_covariance is not None
    within = simulated.covariance_sums / simulated.ok.sum(axis=1)[:, None, None]
    within = np.concatenate([model.naive_covariance[None], within])
    covariance = _at_no_error(within - _between_simulations(simulated), extrapolation)

    notices: list[Notice] = []
    if isinstance(model, FormulaModel):
        notices += _check_model_covariance(model)
    notices += _check_rational_correction(extrapolation, covariance, model.terms)
    negative = np.diag(covariance) < 0
    if negative.any():
        terms = _chosen(model.terms, negative)
        notices.append(about_regression.negative_jackknife_variance(terms=terms))
        covariance[negative] = covariance[:, negative] = np.nan

    covariance += _from_estimated_errors(experiment, extrapolation, tick)
    # The formula assumes unlimited simulations. The bootstrap holds this part already.
    covariance += between_seeds(simulated, extrapolation)
    return Variance(covariance, tuple(notices))


def _check_model_covariance(model: FormulaModel) -> Iterator[Notice]:
    """The jackknife rests on the model's own covariance: compare that with the sandwich."""
    assert model.naive_covariance is not None
    squares = model.influence() ** 2
    robust = squares.sum(axis=1)
    with np.errstate(all="ignore"):
        ratio = np.sqrt(robust / np.diag(model.naive_covariance))
        # `robust` is a sum of n squares, so log(ratio) has about this standard error.
        std_error = np.sqrt(squares.shape[1]) * squares.std(axis=1) / robust / 2
        exceeds = (ratio > _ROBUST_EXCESS) & (np.log(ratio) > 2 * std_error)
    if exceeds.any():
        yield about_regression.robust_errors_exceed_model_errors(
            ratio=ratio[exceeds].max(), terms=_chosen(model.terms, exceeds)
        )


def _check_rational_correction(
    extrapolation: Extrapolation, covariance: Floats, terms: list[str]
) -> Iterator[Notice]:
    """The jackknife variance is the quadratic's, which will do only where the two agree.

    A gap of under half a standard error is passed over.
    """
    if not extrapolation.rational:
        return
    quadratic = Extrapolation.fit(extrapolation.lambdas, extrapolation.curve, "quadratic")()
    gap = abs(extrapolation() - quadratic)
    correction = abs(quadratic - extrapolation.curve[0])
    apart = (gap > _RATIONAL_EXCESS * correction) & (gap**2 > np.diag(covariance) / 4)
    if apart.any():
        yield about_regression.jackknife_understates_rational(terms=_chosen(terms, apart))


def _chosen(terms: list[str], chosen: Mask) -> list[str]:
    return [terms[j] for j in np.flatnonzero(chosen)]


# The bootstrap


def bootstrap(
    experiment: Experiment,
    simulated: Simulated,
    extrapolation: Extrapolation,
    replicates: int,
    tick: Tick,
) -> Variance:
    """Repeat the whole of SIMEX on resampled rows, or under a design's replicate weights.

    A row keeps its simulated errors in every replicate. Fresh errors would put simulation noise
    into each replicate's distance from the estimate, and so into the variance: with delete-one
    replicate weights, once for every replicate.
    """
    frame = experiment.frame
    resampling = _replicate_weights(frame, replicates, experiment.generator("resamples"))
    covariance, resampled = _between_replicates(
        experiment, simulated, extrapolation, resampling, tick
    )
    if frame.shortfall > 0:
        covariance += frame.shortfall * _from_measurement(simulated, extrapolation)

    notices = [] if frame.layout is None else list(frame.layout.notices)
    if frame.shortfall < 1:  # a census has no sampling variation to estimate
        if resampled.varied:
            notices += frame.check_clusters(len(experiment.model.terms))
        else:
            notices.append(about_regression.fit_in_one_cluster())
            covariance[:] = np.nan

    covariance += _from_estimated_errors(experiment, extrapolation, tick)
    return Variance(covariance, tuple(notices), resampled)


def _replicate_weights(
    frame: ModelFrame, replicates: int, generator: np.random.Generator
) -> Resampling:
    """Weights of the used rows. A design is resampled whole, with the rows that are not used."""
    if frame.layout is not None:
        drawn = resample(frame.layout, replicates, generator)
        return Resampling((weights[frame.used] for weights in drawn.weights), drawn.coefficients)
    units = np.arange(len(frame)) if frame.units is None else frame.units
    size = int(units.max()) + 1
    counts = (
        np.bincount(generator.integers(size, size=size), minlength=size)[units].astype(np.float64)
        for _ in range(replicates)
    )
    return Resampling(counts, np.full(replicates, 1 / replicates))


def _between_replicates(
    experiment: Experiment,
    simulated: Simulated,
    extrapolation: Extrapolation,
    resampling: Resampling,
    tick: Tick,
) -> tuple[Floats, Resampled]:
    """The sum of c_r d_r d_r', where d_r is replicate r's estimate less the full one."""
    frame, estimate = experiment.frame, extrapolation()
    count = min(experiment.simulations, INNER_SIMULATIONS)
    # Replicates use only the first pseudo-samples: move them by what the later ones changed.
    shift = simulated.curve() - simulated.curve(count)
    resampled = Resampled()
    deviations, kept = [], []
    while group := list(islice(resampling.weights, max(1, _WEIGHTS_HELD // len(frame)))):
        resampled.replicates += len(group)
        if any(np.ptp(weights / frame.weights) > _SAME_FACTOR for weights in group):
            resampled.varied = True
        curves, tallies = _refit(experiment, simulated, group, count, tick)
        for curve, tally in zip(curves, tallies, strict=True):
            # A replicate is kept if at least half of its fits succeeded at every lambda.
            sound = bool(np.all(2 * tally[:, Status.OK] >= tally.sum(axis=1)))
            kept.append(sound)
            tally[:, Status.OK] = 0  # which leaves the failures
            if not sound:
                commonest = Status(tally.sum(axis=0).argmax())
                resampled.lost[commonest] += 1
                continue
            resampled.fits += count * len(experiment.lambdas)
            for k, cause in np.argwhere(tally):
                resampled.failed[int(k), Status(cause)] += int(tally[k, cause])
            values, faulty = extrapolation.repeat(curve + shift)
            resampled.poles.update(faulty)
            deviations.append(values - estimate)

    if 2 * len(deviations) <= resampled.replicates:
        resampled.too_few_kept = True
        return np.full((len(estimate), len(estimate)), np.nan), resampled
    # The replicates that were kept stand for the lost ones too.
    table, coefficients = np.array(deviations), resampling.coefficients[kept]
    covariance = (table.T * coefficients) @ table
    if coefficients.sum() > 0:
        covariance *= resampling.coefficients.sum() / coefficients.sum()
    return covariance, resampled


def _refit(
    experiment: Experiment, simulated: Simulated, group: list[Floats], count: int, tick: Tick
) -> tuple[Floats, Integers]:
    """Each replicate's curve, and how many of its fits ended in each status at each lambda."""
    model, steps = experiment.model, len(experiment.lambdas) + 1
    sums = np.zeros((len(group), steps, len(model.terms)))
    tallies = np.zeros((len(group), steps, len(Status)), dtype=np.intp)

    def refit(r: int, k: int, samples: Any, start: Floats) -> None:
        fits = model.fit(samples, group[r], start, covariance=False)
        sums[r, k] += fits.coefficients[fits.ok].sum(axis=0)
        tallies[r, k] += np.bincount(fits.status, minlength=len(Status))

    observed = experiment.observed()
    for r in range(len(group)):
        refit(r, 0, observed, model.naive[None])
    for k, span, samples in experiment.batches(count):
        # A fit starts from the full sample's, moved as far as the replicate moves the naive fit.
        start = simulated.coefficients[k, span]
        start = np.where(np.isnan(start), model.naive, start)
        for r in range(len(group)):
            if tallies[r, 0, Status.OK] > 0:
                refit(r, k + 1, samples, start + (sums[r, 0] - model.naive))
            tick(len(start))
    return sums / np.maximum(tallies[..., Status.OK, None], 1), tallies


# Parts of the covariance that come from the simulation itself


def between_seeds(simulated: Simulated, extrapolation: Extrapolation) -> Floats:
    """The covariance of the estimates from one seed to another.

    A simulation has the same normals at every lambda, so its effects on an estimate are summed
    over the lambdas. Those sums are independent from one simulation to the next.
    """
    count = simulated.ok.shape[1]
    shares = simulated.deviations() / simulated.ok.sum(axis=1)[:, None, None]
    effects = np.einsum("kj,kbj->bj", extrapolation.weights()[1:], shares)
    return np.asarray(effects.T @ effects * count / (count - 1))


def _from_measurement(simulated: Simulated, extrapolation: Extrapolation) -> Floats:
    """The part of the covariance that measurement error causes, which even a census has.

    It is minus the covariance between simulations at -1, which need not be a covariance matrix.
    """
    return positive_part(-_at_no_error(_between_simulations(simulated), extrapolation))


def _from_estimated_errors(
    experiment: Experiment, extrapolation: Extrapolation, tick: Tick
) -> Floats:
    """What estimated error variances add, by the delta method, each taken as independent.

    If an error variance is off by a factor f, the estimates have the covariance Var(f) g g', where
    g is their derivative in f. That is a central difference on the same draws, with f one standard
    error up and down.
    """

    def curve(name: str, factor: float) -> Floats:
        columns = {**experiment.columns, name: experiment.columns[name].scaled(factor)}
        return simulate(replace(experiment, columns=columns), tick).curve()

    terms = len(experiment.model.terms)
    covariance = np.zeros((terms, terms))
    for name, column in experiment.columns.items():
        if column.uncertainty > 0:
            step = float(np.clip(column.uncertainty**0.5, _LEAST_STEP, _MOST_STEP))
            change = curve(name, 1 + step) - curve(name, 1 - step)
            gradient = np.sum(extrapolation.weights() * change, axis=0) / (2 * step)
            covariance += column.uncertainty * np.outer(gradient, gradient)
    return covariance


def _between_simulations(simulated: Simulated) -> Floats:
    """The covariance of the fits about their mean at each lambda, beginning with 0 at 0."""
    deviations = simulated.deviations()
    spread = deviations.mT @ deviations / (simulated.ok.sum(axis=1) - 1)[:, None, None]
    return np.concatenate([np.zeros_like(spread[:1]), spread])


def _at_no_error(covariances: Floats, extrapolation: Extrapolation) -> Floats:
    """A matrix for each lambda, extrapolated to -1 by the polynomial."""
    weights = extrapolation_weights(extrapolation.lambdas, extrapolation.polynomial)
    return np.tensordot(weights, covariances, axes=1)
