"""One sample's deconvolution, from its readings to the averaged estimate and its warnings."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, Mask
from mecdf.cdf.sample import Sample
from mecdf.cdf.smooth.average import Average, anchored, average
from mecdf.cdf.smooth.likelihood import Likelihood, group_readings
from mecdf.cdf.smooth.mesh import build_mesh, complete
from mecdf.cdf.smooth.prior import build_models, rough_spread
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
    error_effect: Floats
    size: float  # the effective sample size
    roughness: float  # 0 where the estimate's own slope is a usable density, up to 1 where not
    warnings: tuple[FitWarning, ...]


def deconvolve(sample: Sample, censored: Mask | None) -> Fit:
    """`censored` has an entry for each used unit, and is None if there are no non-detects."""
    values, weights, sd = sample.values, sample.weights, sample.sd
    typical_sd = sd if isinstance(sd, float) else float(np.median(sd))
    limits = values[:0]
    if censored is not None:
        limits, values = values[censored], complete(values, censored, typical_sd)
    mesh = build_mesh(values, weights, typical_sd, limits)
    cells = mesh.locate(values)
    likelihood, row_of_unit = group_readings(mesh, cells, weights, sd, censored, limits)
    rows = Bins(row_of_unit, len(likelihood.shares))
    design = Linearisation.of(sample.layout, sample.used, None).onto(rows)
    kernel = likelihood.kernel()

    in_cells = np.bincount(cells, weights, mesh.size) / design.divisor
    size = _effective_size(design, weights, kernel, in_cells)
    centre, spread = rough_spread(mesh, in_cells, typical_sd**2)
    models = build_models(mesh, in_cells, centre, spread, size)
    modes = find_modes(models, likelihood, kernel, size)
    averaged = average(modes, likelihood, kernel, size)

    masses = np.diff(averaged.estimate)
    problems = _problems(modes, likelihood.misfit(masses, kernel), size)
    if typical_sd > _VISIBLE_SD * spread and _in_clumps(mesh.edges, masses, typical_sd):
        problems.append(
            "the true values seem to lie in clumps much narrower than the error, whose width the "
            "readings cannot show; inside such a clump the limits are too narrow, so quote "
            "thresholds between the clumps, and check that the error variance is not too large"
        )
    if censored is not None and (hidden := weights[censored].sum() / design.divisor) > 0.5:
        problems.append(
            f"non-detects stand for {hidden:.0%} of the population, and below the detection limit "
            "the curve only continues the shape found above it; quote thresholds above the limit"
        )
    bandwidth = 0.45 * spread * size**-0.2  # half of Silverman's, for a kernel density estimate
    return Fit(
        mesh.edges,
        6 * mesh.least_sd,
        rows,
        design,
        averaged,
        _error_effect(sample, modes, likelihood, size),
        size,
        1 - min(float(np.min(sd)) / bandwidth, 1) ** 4,
        tuple(FitWarning(f"{sample.origin.name}: {problem}") for problem in problems),
    )


def _effective_size(
    design: Linearisation, weights: Floats, kernel: Floats, shares: Floats
) -> float:
    """Kish's size, or less where clustering makes the readings' quantiles vary more than that."""
    size = 1 / float(np.sum(np.square(weights / design.divisor)))
    if design.matrix is None:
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
        kernel = likelihood.kernel(np.exp(side * min(relative, 3.0)))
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


def _problems(modes: Modes, misfit: tuple[float, float], size: float) -> list[str]:
    problems, (distance, share) = [], misfit
    if size < _FEW_UNITS - 1e-6:
        problems.append(
            f"the effective sample size is {size:.2g}, too small to show a distribution's shape, "
            "so the curve is largely an assumed one; use a larger domain"
        )
    if modes.weights @ modes.converged < 0.5:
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
