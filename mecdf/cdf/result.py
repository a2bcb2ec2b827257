"""The result of every estimator."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import (
    Floats,
    as_confidence,
    as_floats,
    as_number,
    check_choice,
    check_flag,
    counted,
    first_few,
)
from mecdf._version import __version__
from mecdf.cdf.curve import Band, Curve, invert
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import check_thresholds, default_grid, on_scale
from mecdf.cdf.reader import Reader
from mecdf.cdf.sample import Sample
from mecdf.cdf.step import StepEstimator
from mecdf.exceptions import (
    DesignWarning,
    MecdfWarning,
    NegativeVarianceWarning,
    emit,
)
from mecdf.intervals import LIMITS
from mecdf.measurement import from_scale
from mecdf.survey.design import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("estimate", "std_error", "lower", "upper", "raw_estimate")
TITLES = {
    "naive": "Naive (uncorrected)",
    "jackknife": "Parametric jackknife",
    "simex": "SIMEX",
    "smooth": "Smooth deconvolution",
}


@dataclass(frozen=True, eq=False, repr=False)
class CDFResult:
    """An estimated cumulative distribution. The estimators make it; do not build one yourself.

    Attributes
    ----------
    method : str
        "naive", "jackknife", "simex" or "smooth".
    warnings : tuple of MecdfWarning
        Every warning that was given when the estimate was made.
    """

    method: str
    warnings: tuple[MecdfWarning, ...]
    _settings: dict[str, Any]
    _reader: Reader

    @property
    def settings(self) -> dict[str, Any]:
        """What produced the result, as plain values."""
        return deepcopy(self._settings)

    @property
    def counts(self) -> dict[str, int]:
        """The `rows` given, split into `zero_weight`, `outside_domain`, `missing` and `used`."""
        return dict(self._sample.counts)

    def to_frame(self) -> pd.DataFrame:
        """The estimate on the grid. `raw_estimate` is before pooling and clipping."""
        return _frame(self._grid, self._reader.table)

    def evaluate(self, t: Any) -> pd.DataFrame:
        """The share (or total) at or below each threshold, with the columns of `to_frame`.

        It is read from a fine curve, not from the table, and repeats the table at its points.
        """
        thresholds = check_thresholds(t, "t", self._sample.scale)
        distinct, order = np.unique(thresholds, return_inverse=True)
        band = self._read(distinct)
        for warning in _negative_variances(self._curve, distinct[band.replaced]):
            emit(warning)
        return _frame(distinct, band).iloc[order].reset_index(drop=True)

    def quantile(self, p: Any) -> pd.DataFrame:
        """Percentiles in the user's units: columns `probability, estimate, lower, upper`.

        Each is where the curve first reaches `p`, and its limits are where the confidence band
        does; the grid plays no part. The naive step function is interpolated linearly between
        the distinct values. A level that is never reached gives infinity, and a limit that the
        band does not bound from below gives minus infinity (0 on the log scale).
        """
        probabilities, origin = as_floats(np.atleast_1d(p), "p")
        origin.refuse(
            ~((probabilities > 0) & (probabilities < 1)),
            "value",
            "give probabilities such as 0.5 for the median",
            suffix=" outside (0, 1)",
        )
        curve, scale = self._reader.proportions, self._sample.scale
        fine, estimator = curve.fine, curve.estimator
        knots = from_scale(fine.t, scale)
        exact = (
            estimator.steps() if isinstance(estimator, StepEstimator) else (knots, fine.estimate)
        )
        estimate = invert(*exact, probabilities)
        lower = np.minimum(invert(knots, fine.upper, probabilities), estimate)
        upper = np.maximum(invert(knots, fine.lower, probabilities), estimate)
        unbounded = self._sample.in_one_cluster or not isinstance(estimator, StepEstimator)
        lower[(fine.upper[0] >= probabilities) & unbounded] = 0 if scale == "log" else -np.inf
        within = ((knots >= lower[:, None]) & (knots <= upper[:, None])).any(axis=0)
        for warning in _negative_variances(curve, knots[fine.replaced & within]):
            emit(warning)
        return pd.DataFrame(
            {"probability": probabilities, "estimate": estimate, "lower": lower, "upper": upper}
        )

    def density(self, t: Any = None) -> pd.DataFrame:
        """The density of `smooth_cdf`, per unit of the user's values, at `t` or on the grid."""
        scale = self._sample.scale
        thresholds = self._grid if t is None else check_thresholds(t, "t", scale)
        distinct, order = np.unique(on_scale(thresholds, scale), return_inverse=True)
        density = self._curve.estimator.density(distinct)[order]
        if scale == "log":
            density = density / np.where(thresholds > 0, thresholds, np.inf)
        return pd.DataFrame({"t": thresholds, "density": density})

    def extrapolation(self, t: float) -> pd.DataFrame:
        """The estimate at threshold `t` for each lambda: the points that are extrapolated."""
        lambdas, estimates, _ = self._extrapolation(t)
        return pd.DataFrame({"lambda": lambdas, "estimate": estimates})

    def plot(self, ax: "Axes | None" = None, *, naive: bool = True) -> "Axes":
        """Draw the estimate with its pointwise band, beside the uncorrected curve."""
        from mecdf.plots.cdf import plot_cdf

        return plot_cdf(self, ax, naive=naive)

    def plot_extrapolation(self, t: float, ax: "Axes | None" = None) -> "Axes":
        """Draw the extrapolation to lambda = -1 at threshold `t`."""
        from mecdf.plots.cdf import plot_extrapolation

        return plot_extrapolation(self, t, ax)

    def summary(self) -> str:
        """The settings, percentiles and warnings as text."""
        lines = [self._heading(), *(f"{name}: {text}" for name, text in self._facts().items())]
        lines += ["", self._percentiles().to_string(index=False, float_format="{:.4g}".format)]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def __repr__(self) -> str:
        return f"<CDFResult: {self._heading()}, {counted(self._sample.counts['used'], 'unit')}>"

    def _repr_html_(self) -> str:
        facts = [f"{name}: {text}" for name, text in self._facts().items()]
        facts += [f"Warning: {warning}" for warning in self.warnings]
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self._heading())}</strong></p>"
            f"<ul>{''.join(f'<li>{escape(fact)}</li>' for fact in facts)}</ul>"
            f"{self._percentiles().to_html(index=False, float_format='{:.4g}'.format)}</div>"
        )

    @property
    def _sample(self) -> Sample:
        return self._curve.estimator.sample

    @property
    def _curve(self) -> Curve:
        return self._reader.curve

    @property
    def _grid(self) -> Floats:
        return self._reader.grid

    def _read(self, thresholds: Floats) -> Band:
        return self._reader.read(thresholds)

    def _extrapolation(self, t: float) -> tuple[Floats, Floats, str]:
        threshold = check_thresholds(as_number(t, "t"), "t", self._sample.scale)
        return self._curve.estimator.extrapolation(on_scale(threshold, self._sample.scale)[0])

    def _heading(self) -> str:
        label = self._sample.label
        return TITLES[self.method] + " estimate" + ("" if label is None else f" for {label}")

    def _facts(self) -> dict[str, str]:
        settings, counts = self._settings, self._sample.counts
        facts = {"Used": f"{counts['used']:,} of {counted(counts['rows'], 'row')}"}
        if self._sample.error is not None:
            known = "estimated" if settings["variance_of_estimate"] else "taken as known"
            facts["Error variance"] = (
                f"{settings['error_variance']:.5g}{' on average' * settings['per_unit_error']} "
                f"on the {settings['scale']} scale, {known}"
            )
        return facts | {
            "Design": settings["design"],
            "Limits": f"{100 * settings['confidence']:g}%",
        }

    def _percentiles(self) -> pd.DataFrame:
        return self.quantile([0.05, 0.25, 0.5, 0.75, 0.95])


def internals(result: CDFResult) -> Reader:
    """The `curve`, `estimator`, `sample` and `grid` behind a result, for the package's own use."""
    return result._reader


def build_result(
    estimator: Estimator,
    *,
    grid: Any,
    confidence: float,
    limits: str | None = None,
    warnings: Iterable[MecdfWarning] = (),
    settings: Mapping[str, Any] | None = None,
    method: str | None = None,
) -> CDFResult:
    """Evaluate an estimator on the grid, and give the warnings that its result carries."""
    sample, error = estimator.sample, estimator.sample.error
    check_flag(estimator.total, "total")
    if limits is None:
        limits = "wald" if (settings or {}).get("variance") == "published" else "bounded"
    check_choice(limits, "limits", LIMITS)
    curve = Curve(estimator, as_confidence(confidence), limits)
    if grid is None:
        points = default_grid(sample)
        table = curve.at(on_scale(points, sample.scale))
    else:
        points = np.unique(check_thresholds(grid, "grid", sample.scale))
        table = curve.pooled(on_scale(points, sample.scale))

    given = [*warnings, *map(DesignWarning, estimator.design.remarks)]
    given += _negative_variances(curve, points[table.replaced])
    if sample.in_one_cluster:
        given.append(
            DesignWarning(
                "all used values lie in a single cluster or unit, so no standard error can be "
                "estimated and the limits span the whole range; use a larger domain"
            )
        )
    for warning in given:
        emit(warning)

    freedom = sample.degrees_of_freedom
    recorded = {
        "method": method or estimator.name,
        "total": bool(estimator.total),
        "confidence": float(confidence),
        "limits": limits,
        "scale": sample.scale,
        "error_variance": sample.mean_error_variance,
        "per_unit_error": not isinstance(sample.sd, float),
        "variance_of_estimate": 0.0 if error is None else error.variance_of_estimate,
        "design": describe(sample.layout),
        "population_size": sample.layout.population_size,
        "degrees_of_freedom": None if np.isinf(freedom) else float(freedom),
        "grid": None if grid is None else points.tolist(),
        **(settings or {}),
        "version": __version__,
    }
    reader = Reader(curve, points, table, grid is not None)
    return CDFResult(method or estimator.name, tuple(given), recorded, reader)


def _frame(thresholds: Floats, band: Band) -> pd.DataFrame:
    return pd.DataFrame({"t": thresholds} | {name: getattr(band, name) for name in COLUMNS})


def _negative_variances(curve: Curve, thresholds: Floats) -> list[MecdfWarning]:
    if not len(thresholds):
        return []
    listed = first_few(thresholds, "{:.4g}".format)
    return [
        NegativeVarianceWarning(
            f"the variance estimate is negative at {counted(len(thresholds), 'threshold')} "
            f"(t = {listed}); in its place stands {curve.estimator.replacement}"
        )
    ]
