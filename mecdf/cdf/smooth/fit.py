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
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.scoring import Modes, find_modes
from mecdf.exceptions import FitWarning
from mecdf.measurement import relative_uncertainty
from mecdf.survey.linearisation import Bins, Linearisation

_FEW_UNITS = 10
_MISFIT = 1.8  # times root n, Kolmogorov's distance passes it 0.3% of the time for a known CDF
_VISIBLE_MISFIT = 0.002
_VISIBLE_SD = 0.02  # of the true values' spread; a clump narrower still is a point on any plot
_PEAKED = 3.0  # as for a normal clump whose SD is about a third of the error's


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

    masses, sd = np.diff(averaged.estimate), float(np.sqrt(variance))
    converged = modes.weights @ modes.converged >= 0.5 and (law is None or law.converged)
    problems = _problems(converged, binned.earliest.misfit(masses, kernel), size)
    if sd > _VISIBLE_SD * spread and _in_clumps(mesh.edges, masses, sd):
        problems.append(
            "the true values seem to lie in clumps much narrower than the error, whose width the "
            "readings cannot show; inside such a clump the limits are too narrow, so quote "
            "thresholds between the clumps, and check that the error variance is not too large"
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
        tuple(FitWarning(f"{sample.origin.name}: {problem}") for problem in problems),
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


def _in_clumps(edges: Floats, masses: Floats, sd: float) -> bool:
    """Whether the error flattens a sizeable peak of the fitted density to a fraction of it."""
    widths = np.diff(edges)
    narrow = widths < sd
    if not narrow.any():
        return False
    middles = edges[:-1] + widths / 2
    z = np.minimum(np.abs(middles[narrow, None] - middles), 30 * sd) / sd
    blurred = np.exp(-z * z / 2) @ masses / (sd * np.sqrt(2 * np.pi))
    return bool(masses[narrow] @ (masses[narrow] > _PEAKED * blurred * widths[narrow]) > 0.05)


def _problems(converged: bool, misfit: tuple[float, float], size: float) -> list[str]:
    problems, (distance, share) = [], misfit
    if size < _FEW_UNITS - 1e-6:
        problems.append(
            f"the effective sample size is {size:.2g}, too small to show a distribution's shape, "
            "so the curve is largely an assumed one; use a larger domain"
        )
    if not converged:
        problems.append(
            "the smooth fit did not converge, so do not rely on its limits; compare it with "
            "jackknife_cdf, and check the error's size and scale"
        )
    if distance > max(_MISFIT / np.sqrt(size * share), _VISIBLE_MISFIT):
        problems.append(
            f"the smooth fit, with the error added back, misses the readings' distribution by "
            f"{distance:.3f}, more than chance explains, so do not rely on it; the error variance "
            "may be too large, or depend on the value (try the other scale)"
        )
    return problems
