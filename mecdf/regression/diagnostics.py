"""Signs that a result which could be computed should not be trusted."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.exceptions import (
    DesignWarning,
    ErrorModelWarning,
    ExcludedRowsWarning,
    ExtrapolationWarning,
    FitWarning,
    MecdfWarning,
    RemainingBiasWarning,
)
from mecdf.extrapolation import extrapolation_weights
from mecdf.model.error_model import weighted_variance
from mecdf.notices.phrases import counted, scale_name
from mecdf.readings.scales import scale_power, to_scale
from mecdf.regression.curves import Extrapolation
from mecdf.regression.formula_model import FormulaModel
from mecdf.regression.function_model import FunctionModel
from mecdf.regression.noise import Noise
from mecdf.regression.reporting import quoted
from mecdf.regression.sample import Sample
from mecdf.regression.simulation import Simulated

_TRUNCATION_NOTICED = 0.025
_ROBUST_EXCESS = 1.2
_RATIONAL_EXCESS = 0.25


def error_model_warnings(name: str, noise: Noise, extrapolant: str) -> list[MecdfWarning]:
    found: list[MecdfWarning] = []
    if not noise.sd.any():
        return found
    if np.isin(noise.values, [noise.values.min(), noise.values.max()]).all():
        found.append(
            ErrorModelWarning(
                f'"{name}" has only two distinct values; error in such a column is '
                "misclassification, which normal error does not describe"
            )
        )
    if noise.shape == "heavy":
        found.append(
            ErrorModelWarning(
                f'the error model of "{name}" has shape="heavy", but regression adds normal error '
                "of the same variance; the shape does not matter to a linear model in that column "
                "on its error's scale, and can to any other"
            )
        )
    if noise.rule != "multiplier":
        return found + _floor_warnings(name, noise)
    cut = _share_below_zero(noise.mean, noise.sd)
    if cut > _TRUNCATION_NOTICED:
        found.append(
            ErrorModelWarning(
                f'{cut:.1%} of the normal multipliers of "{name}" are at or below 0 and were '
                'redrawn; ErrorModel(scale="log") suits error this large better'
            )
        )
    if extrapolant != "linear":
        found.append(
            ExtrapolationWarning(
                f'the multiplier of "{name}" adds variance in proportion to lambda squared, so a '
                f"{extrapolant} extrapolant can correct in the wrong direction; use "
                'extrapolant="linear" as published, or ErrorModel(scale="log")'
            )
        )
    return found


def _floor_warnings(name: str, noise: Noise) -> list[MecdfWarning]:
    """A power scale ends at a value of 0, where added error cannot be normal."""
    if scale_power(noise.rule) in (0, 1):
        return []
    cut = _share_below_zero(noise.observed - to_scale(np.zeros(1), noise.rule), noise.sd)
    if cut <= _TRUNCATION_NOTICED:
        return []
    return [
        ErrorModelWarning(
            f'at lambda = 1, added error takes {cut:.1%} of the values of "{name}" below 0, where '
            f"the {scale_name(noise.rule)} scale ends; they were set to 0, so less error was "
            "added than the model says, and the correction is likely to fall short"
        )
    ]


def _share_below_zero(means: Floats, sds: Floats) -> float:
    from scipy.special import ndtr

    varied = sds > 0
    return float(np.sum(ndtr(-means[varied] / sds[varied]))) / len(sds)


def attenuation_warnings(
    model: FormulaModel, name: str, noise: Noise, extrapolation: Extrapolation, std_errors: Floats
) -> list[MecdfWarning]:
    """Judge the error against the variance that the error-free terms leave unexplained.

    In a linear model that ratio fixes the whole curve of the column's coefficient, and with it
    the bias that a polynomial leaves. For the other families it is an approximation.
    """
    if not noise.sd.any():
        return []
    source, weights = model.source, noise.weights
    varying = {j for positions in source.depends.values() for j in positions}
    fixed = source.matrix[[j for j in range(len(model.terms)) if j not in varying]]
    others = np.vstack([np.ones(len(weights)), fixed]).T
    others /= np.abs(others).max(axis=0)
    root = np.sqrt(weights)
    solution, _, rank, _ = np.linalg.lstsq(others * root[:, None], noise.observed * root)
    residuals, rows = noise.observed - others @ solution, len(weights)
    unexplained = weighted_variance(residuals, weights) * (rows - 1) / max(rows - int(rank), 1)
    if noise.error_variance >= unexplained:
        return [
            ErrorModelWarning(
                f'the error variance of "{name}", {noise.error_variance:.4g}, is at or above the '
                f"{unexplained:.4g} of its variance that the error-free terms leave unexplained, "
                "so the data say nothing of its true effect; check the size of the error"
            )
        ]

    j, *more = source.depends[name]
    if more or j >= len(model.terms) or j in extrapolation.rational or noise.rule == "multiplier":
        return []
    if abs(np.corrcoef(source.matrix[j], noise.observed)[0, 1]) < 1 - 1e-12:
        return []
    share, lambdas = noise.error_variance / unexplained, extrapolation.lambdas
    attenuation = (1 - share) / (1 + share * lambdas)
    reached = extrapolation_weights(lambdas, extrapolation.polynomial) @ attenuation
    bias = abs(extrapolation()[j] * (1 / reached - 1))
    if not bias > std_errors[j]:
        return []
    return [
        RemainingBiasWarning(
            f'given the other terms "{name}" has a reliability of {1 - share:.2f}, at which the '
            f"{extrapolation.polynomial} extrapolant leaves its coefficient about "
            f"{abs(1 - reached):.0%} short, {bias / std_errors[j]:.1f} standard errors; the "
            'interval ignores this, so compare extrapolant="rational"'
        )
    ]


def function_warnings(
    model: FunctionModel, noises: dict[str, Noise], simulated: Simulated
) -> list[MecdfWarning]:
    found: list[MecdfWarning] = []
    if model.rows_dropped:
        found.append(
            ExcludedRowsWarning(
                f"the fitting function left out {counted(model.rows_dropped, 'row')} of those it "
                "was given, probably for missing values; they are still counted as used"
            )
        )
    unmoved = (simulated.coefficients[simulated.ok] == model.naive).all()
    if unmoved and any(noise.sd.any() for noise in noises.values()):
        found.append(
            FitWarning(
                "added error changed no coefficient, so nothing was corrected; the fitting "
                f"function must read {quoted(list(noises))} from the table that it is given, and "
                "compute any derived columns itself"
            )
        )
    return found


def rational_jackknife_warnings(
    extrapolation: Extrapolation, covariance: Floats, terms: list[str]
) -> list[MecdfWarning]:
    """The jackknife variance is the quadratic's, which will do only where the two agree."""
    if not extrapolation.rational:
        return []
    naive, lambdas = extrapolation.curve[0], extrapolation.lambdas
    quadratic = Extrapolation.fit(lambdas, extrapolation.curve, "quadratic")()
    gap, correction = abs(extrapolation() - quadratic), abs(quadratic - naive)
    apart = (gap > _RATIONAL_EXCESS * correction) & (gap**2 > np.diag(covariance) / 4)
    if not apart.any():
        return []
    return [
        ExtrapolationWarning(
            "the jackknife extrapolates variances with a quadratic, and so understates those of "
            f"the larger rational correction of {quoted([terms[j] for j in np.flatnonzero(apart)])}"
            '; use variance="bootstrap"'
        )
    ]


def cluster_warnings(sample: Sample, terms: int) -> list[MecdfWarning]:
    stages = None if sample.layout is None else sample.layout.stages
    if stages is None or not stages.clustered or sample.shortfall == 1:
        return []
    clusters, _ = stages.count(np.flatnonzero(sample.used))
    if clusters > terms:
        return []
    return [
        DesignWarning(
            f"the model has {terms} coefficients and its rows lie in only {clusters} clusters, so "
            "standard errors can be far too small; use fewer terms or a wider domain"
        )
    ]


def model_variance_warnings(model: FormulaModel) -> list[MecdfWarning]:
    """The jackknife rests on the model's own covariance: compare that with the sandwich."""
    assert model.naive_covariance is not None
    squares = model.influence() ** 2
    robust, own = squares.sum(axis=1), np.diag(model.naive_covariance)
    with np.errstate(all="ignore"):
        ratio = np.sqrt(robust / own)
        chance = np.sqrt(squares.shape[1]) * squares.std(axis=1) / robust / 2
        doubtful = (ratio > _ROBUST_EXCESS) & (np.log(ratio) > 2 * chance)
    if not doubtful.any():
        return []
    return [
        FitWarning(
            f"robust standard errors of the naive fit are up to {ratio[doubtful].max():.1f} times "
            f"the model's own ({quoted([model.terms[j] for j in np.flatnonzero(doubtful)])}), as "
            "with unequal residual variance or overdispersion; the jackknife inherits that, so "
            'use variance="bootstrap"'
        )
    ]
