"""One sample's deconvolution, from its readings to the averaged estimate and its warnings."""

from dataclasses import dataclass, replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.sample import Sample
from mecdf.cdf.smooth.average import Average, anchored, average
from mecdf.cdf.smooth.binning import Binned
from mecdf.cdf.smooth.law import NUDGE, ErrorLaw
from mecdf.cdf.smooth.likelihood import Likelihood
from mecdf.cdf.smooth.prior import build_models, rough_spread
from mecdf.cdf.smooth.problems import in_clumps, likely_cause, problems
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.scoring import Modes, find_modes
from mecdf.exceptions import FitWarning
from mecdf.model.error_model import relative_uncertainty
from mecdf.survey.linearisation import Bins, Linearisation


@dataclass(frozen=True, eq=False)
class Fit:
    edges: Floats
    nudge: float  # added to thresholds, so that an exact reading counts as at or below itself
    rows: Bins
    design: Linearisation  # of proportions, on the rows
    average: Average
    law: ErrorLaw | None  # None for normal error
    size: float  # the effective sample size
    roughness: float  # 0 where the estimate's own slope is a usable density, up to 1 where not
    warnings: tuple[FitWarning, ...]


def deconvolve(sample: Sample, readings: Readings, law: ErrorLaw | None) -> Fit:
    """Fit the readings of the sample's used units. No law means normal error."""
    binned = Binned.of(readings, law)
    mesh, in_cells = binned.mesh, binned.in_cells
    likelihood, row_of_unit = binned.likelihood(law)
    rows = Bins(row_of_unit, len(likelihood.shares))
    design = Linearisation.of(sample.layout, sample.used, None).onto(rows)
    kernel = likelihood.normal_kernel() if law is None else likelihood.kernel(law)

    size = _effective_size(design, readings.weights, kernel, in_cells)
    variance = binned.error_variance(law)
    centre, spread = rough_spread(mesh, in_cells, variance)
    modes = find_modes(build_models(mesh, in_cells, centre, spread, size), likelihood, kernel, size)
    if law is None:
        effect = _error_effect(sample, modes, likelihood, size)
        averaged = replace(average(modes, likelihood, kernel, size, []), effects=effect[None])
    else:
        nudged = (likelihood.kernel(law.moved(NUDGE * change)) for change in law.directions)
        averaged = average(modes, likelihood, kernel, size, nudged)

    masses = np.diff(averaged.estimate)
    found = problems(
        suspect=likely_cause(sample, readings, law),
        converged=float(modes.weights @ modes.converged) >= 0.5 and (law is None or law.converged),
        misfit=binned.earliest.misfit(masses, kernel),
        collapsed=in_clumps(mesh.edges, masses, float(np.sqrt(variance)), spread),
        size=size,
    )
    bandwidth = 0.45 * spread * size**-0.2  # half of Silverman's, for a kernel density estimate
    return Fit(
        mesh.edges,
        6 * mesh.least_sd,
        rows,
        design,
        averaged,
        law,
        size,
        1 - min(float(np.min(readings.sd)) / bandwidth, 1) ** 4,
        tuple(FitWarning(f"{sample.origin.name}: {problem}") for problem in found),
    )


def _effective_size(
    design: Linearisation, weights: Floats, kernel: Floats, shares: Floats
) -> float:
    """Kish's size, or less where clustering makes the readings' quantiles vary more than that."""
    size = 1 / float(np.sum(np.square(weights / design.divisor)))
    if design.independent:
        return size
    joint = kernel * (shares + 1e-12)
    ranks = joint @ (np.cumsum(shares) - shares / 2) / joint.sum(axis=1)
    below = (ranks[:, None] <= np.linspace(0.1, 0.9, 9)).astype(np.float64)
    estimate, variance, _ = design.moments(below)
    binomial = float(estimate @ (1 - estimate))
    if variance.sum() * size <= binomial or binomial < 1e-9:
        return size
    return max(binomial / float(variance.sum()), 1.0)


def _error_effect(sample: Sample, modes: Modes, likelihood: Likelihood, size: float) -> Floats:
    """Half the change in the estimate from one standard error less error variance to one more."""
    relative = 0.0 if sample.error is None else np.sqrt(relative_uncertainty(sample.error))
    effect = np.zeros(len(likelihood.edges))
    for side in (1, -1) if relative else ():
        kernel = likelihood.normal_kernel(np.exp(side * min(relative, 3.0)))
        refitted = find_modes(modes.models, likelihood, kernel, size, modes.theta)
        effect += side / 2 * refitted.leaning @ anchored(refitted, likelihood, kernel)
    return effect
