"""Repeating the whole of SIMEX on resampled rows, or under a design's replicate weights.

A row keeps its simulated errors in every replicate. Fresh errors would put simulation noise into
each replicate's distance from the estimate, and so into the variance: with delete-one replicate
weights, once for every replicate.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mecdf._inputs import Floats, Mask
from mecdf.regression.curves import Extrapolation
from mecdf.regression.fits import Status
from mecdf.regression.sample import Sample
from mecdf.regression.simulation import Experiment, Simulated, Tick
from mecdf.survey.resampling import Resampling, resample

# More pseudo-samples than this in each replicate would change a standard error by about 1%.
INNER_SIMULATIONS = 50
_WEIGHTS_HELD = 4_000_000


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The covariance, and what was left out of it.

    `lost` counts whole replicates by cause. `failed` counts single fits, by the position of their
    lambda and their cause, within the replicates that were kept.
    """

    covariance: Floats
    replicates: int
    varied: bool  # whether any replicate did more than rescale the weights
    lost: Counter[Status]
    failed: Counter[tuple[int, Status]]
    fits: int
    poles: Counter[int]


def _replicate_weights(
    sample: Sample, replicates: int, generator: np.random.Generator
) -> Resampling:
    """Weights of the used rows. A design is resampled whole, with the rows that are not used."""
    if sample.layout is not None:
        drawn = resample(sample.layout, replicates, generator)
        return Resampling((weights[sample.used] for weights in drawn.weights), drawn.coefficients)
    rows = len(sample.weights)
    counts = (
        np.bincount(generator.integers(rows, size=rows), minlength=rows).astype(np.float64)
        for _ in range(replicates)
    )
    return Resampling(counts, np.full(replicates, 1 / replicates))


def bootstrap(
    experiment: Experiment,
    sample: Sample,
    simulated: Simulated,
    extrapolation: Extrapolation,
    replicates: int,
    tick: Tick,
) -> Bootstrap:
    count = min(simulated.ok.shape[1], INNER_SIMULATIONS)
    replication = _replicate_weights(sample, replicates, experiment.generator("resamples"))
    # Replicates use only the first pseudo-samples: move them by what the later ones changed.
    shift = simulated.curve() - simulated.curve(count)
    lost: Counter[Status] = Counter()
    failed: Counter[tuple[int, Status]] = Counter()
    poles: Counter[int] = Counter()
    estimate, deviations, kept, varied = extrapolation(), [], [], False
    while group := list(islice(replication.weights, max(1, _WEIGHTS_HELD // len(sample.weights)))):
        varied = varied or any(np.ptp(weights / sample.weights) > 1e-9 for weights in group)
        for curve, tally in zip(*_refit(experiment, simulated, group, count, tick), strict=True):
            sound = bool(np.all(2 * tally[:, Status.OK] >= tally.sum(axis=1)))
            kept.append(sound)
            tally[:, Status.OK] = 0
            if not sound:
                lost[Status(tally.sum(axis=0).argmax())] += 1
                continue
            failed.update({(int(k), Status(s)): int(tally[k, s]) for k, s in np.argwhere(tally)})
            values, faulty = extrapolation.repeat(curve + shift)
            poles.update(faulty)
            deviations.append(values - estimate)
    table = np.reshape(deviations, (-1, len(estimate)))
    covariance = _covariance(table, replication.coefficients, np.array(kept))
    fits = len(deviations) * count * len(experiment.lambdas)
    return Bootstrap(covariance, len(kept), varied, lost, failed, fits, poles)


def _refit(
    experiment: Experiment, simulated: Simulated, group: list[Floats], count: int, tick: Tick
) -> tuple[Floats, np.ndarray]:
    """Each replicate's curve, and how many of its fits ended in each status at each lambda."""
    model, steps = experiment.model, len(experiment.lambdas) + 1
    sums = np.zeros((len(group), steps, len(model.terms)))
    tallies = np.zeros((len(group), steps, len(Status)), dtype=np.intp)

    def refit(r: int, k: int, samples: object, start: Floats) -> None:
        fits = model.fit(samples, group[r], start, covariance=False)
        sums[r, k] += fits.coefficients[fits.ok].sum(axis=0)
        tallies[r, k] += np.bincount(fits.status, minlength=len(Status))

    observed = experiment.observed()
    for r in range(len(group)):
        refit(r, 0, observed, model.naive[None])
    for k, span, samples in experiment.batches(count):
        start = simulated.coefficients[k, span]
        start = np.where(np.isnan(start), model.naive, start)
        for r in range(len(group)):
            if tallies[r, 0, Status.OK]:
                refit(r, k + 1, samples, start + (sums[r, 0] - model.naive))
            tick(len(start))
    return sums / np.maximum(tallies[..., Status.OK, None], 1), tallies


def _covariance(deviations: Floats, coefficients: Floats, kept: Mask) -> Floats:
    """The kept replicates stand for the lost ones, as long as they are the majority."""
    if 2 * kept.sum() <= len(kept):
        return np.full((deviations.shape[1],) * 2, np.nan)
    total = coefficients[kept].sum()
    scale = coefficients.sum() / total if total > 0 else 1.0
    return np.asarray((deviations.T * coefficients[kept]) @ deviations * scale)
