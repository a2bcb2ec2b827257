"""The result of every estimator."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_confidence, as_floats, as_number, check_choice, check_flag
from mecdf._version import __version__
from mecdf.cdf import summary
from mecdf.cdf.classes import (
    ANSWER,
    check_classes,
    class_table,
    complement,
    gap_in_size,
    whole_is_estimated,
)
from mecdf.cdf.curve import Band, Curve
from mecdf.cdf.design_effect import design_effects
from mecdf.cdf.doubts import error_doubts
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import check_thresholds, default_grid, on_scale
from mecdf.cdf.mean import true_mean
from mecdf.cdf.percentiles import QUANTILE_RULES, percentiles
from mecdf.cdf.reader import Reader
from mecdf.cdf.screen_piles import is_about
from mecdf.cdf.stand_ins import SoundSide
from mecdf.cdf.target import for_target
from mecdf.cdf.traces import logarithmic, traces, uncorrected
from mecdf.exceptions import (
    DataWarning,
    DesignWarning,
    InputError,
    MecdfWarning,
    NegativeVarianceWarning,
    emit,
)
from mecdf.extrapolation import extrapolation_weights
from mecdf.intervals import LIMITS
from mecdf.notices import warnings_among
from mecdf.notices.phrases import counted, first_few
from mecdf.readings.scales import from_scale, lowest_value, scale_slope
from mecdf.survey.design import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = (*ANSWER, "raw_estimate")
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
        return dict(self._reader.sample.counts)

    def to_frame(self) -> pd.DataFrame:
        """The estimate on the grid. `raw_estimate` is before pooling and clipping."""
        return _frame(self._reader.grid, self._reader.table)

    def evaluate(self, t: Any, above: bool = False) -> pd.DataFrame:
        """The share (or total) at or below each threshold `t`, or with `above` that above it.

        The columns are ``t, estimate, std_error, lower, upper, raw_estimate``. They are read from
        a fine curve, not from the table of `to_frame`, and repeat that table at its points.

        Examples
        --------
        >>> import mecdf
        >>> fit = mecdf.naive_cdf([4, 7, 8, 12, 15, 19, 22, 26, 31, 48])
        >>> fit.evaluate([25, 50], above=True).round(3)
              t  estimate  std_error  lower  upper  raw_estimate
        0  25.0       0.3      0.153  0.059  0.672           0.3
        1  50.0       0.0      0.000  0.000  0.308           0.0
        """
        check_flag(above, "above")
        thresholds = check_thresholds(t, "t", self._reader.sample.scale)
        distinct, order = np.unique(thresholds, return_inverse=True)
        band = self._below(distinct)
        if above:
            if whole_is_estimated(self._reader):
                self._require_scores("the total above a threshold")
            band = complement(self._reader, band)
            emit(*gap_in_size(self._reader))
        return _frame(distinct, band).iloc[order].reset_index(drop=True)

    def classes(self, cuts: Any, labels: Any = None) -> pd.DataFrame:
        """The share (or total) in each class: columns ``class, estimate, std_error, lower, upper``.

        The estimates are never negative, and add up to the whole population.

        Parameters
        ----------
        cuts : float or array_like
            Increasing thresholds between the classes. A class holds its upper cut.
        labels : list, optional
            The classes' names from low to high: one more than there are cuts.

        Examples
        --------
        >>> import mecdf
        >>> fit = mecdf.naive_cdf([4, 7, 8, 12, 15, 19, 22, 26, 31, 48])
        >>> fit.classes([10, 25], labels=["good", "fair", "poor"]).round(3)
          class  estimate  std_error  lower  upper
        0  good       0.3      0.153  0.059  0.672
        1  fair       0.4      0.163  0.111  0.755
        2  poor       0.3      0.153  0.059  0.672
        """
        cuts, labels = check_classes(cuts, labels, self._reader.sample.scale)
        if len(cuts) > 1 or whole_is_estimated(self._reader):
            self._require_scores("a class")
        table = class_table(self._reader, self._below(cuts))
        table.insert(0, "class", labels)
        emit(*gap_in_size(self._reader))
        return table

    def mean(self) -> pd.DataFrame:
        """The mean of the true values, in one row: ``estimate, std_error, lower, upper``.

        It is in the user's units, and a mean also where the result is of totals. The limits are
        symmetric, or for error on the log or a power scale symmetric in their logarithms. In a
        small sample of a skewed population the upper one is often too low.

        Examples
        --------
        >>> import mecdf
        >>> mecdf.naive_cdf([4, 7, 8, 12, 15, 19, 22, 26, 31, 48]).mean().round(2)
           estimate  std_error  lower  upper
        0      19.2       4.21  10.94  27.46
        """
        self._require_scores("the mean")
        emit(*(DataWarning(side.caution) for side in self._reader.sound))
        return pd.DataFrame([true_mean(self._reader)], columns=list(ANSWER))

    def quantile(self, p: Any, *, rule: str = "linear") -> pd.DataFrame:
        """Percentiles in the user's units: columns ``probability, estimate, lower, upper``.

        Each is where the curve first reaches `p`, and its limits are where the confidence band
        does; the grid plays no part. A limit that the sample cannot set is infinite, or 0 from
        below on a scale without negative values.

        Parameters
        ----------
        p : float or array_like
            Probabilities, such as 0.5 for the median.
        rule : {"linear", "step"}
            How an uncorrected estimate, which is a step function, is read. "linear" interpolates
            between distinct values. "step" gives the smallest value whose share reaches `p`,
            which suits counts, scores and other values with many ties.

        Examples
        --------
        >>> import mecdf
        >>> fit = mecdf.naive_cdf([4, 7, 8, 12, 15, 19, 22, 26, 31, 48])
        >>> fit.quantile([0.5, 0.85], rule="step")
           probability  estimate  lower  upper
        0         0.50      15.0    7.0   31.0
        1         0.85      31.0   19.0    inf
        """
        probabilities, origin = as_floats(np.atleast_1d(p), "p")
        origin.refuse(
            ~((probabilities > 0) & (probabilities < 1)),
            "value",
            "give probabilities such as 0.5 for the median",
            suffix=" outside (0, 1)",
        )
        check_choice(rule, "rule", QUANTILE_RULES)
        curve = self._reader.proportions
        estimate, lower, upper = percentiles(curve, probabilities, rule)
        knots = from_scale(curve.fine.t[curve.fine.replaced], self._reader.sample.scale)
        within = ((knots >= lower[:, None]) & (knots <= upper[:, None])).any(axis=0)
        emit(*_negative_variances(curve, knots[within]))
        for side in self._reader.sound:
            lower, upper = side.widen(lower, upper, lowest_value(self._reader.sample.scale))
            emit(*side.doubts(upper if side.side < 0 else lower))
        return pd.DataFrame(
            {"probability": probabilities, "estimate": estimate, "lower": lower, "upper": upper}
        )

    def design_effect(self, t: Any) -> pd.DataFrame:
        """What the design costs or gains for the share on either side of each threshold `t`.

        The columns are ``t, design_effect, effective_sample_size``. The design effect is the
        share's sampling variance over that of the same estimator in a simple random sample of as
        many units, drawn with replacement. The effective size is the number of units over it.
        Both are missing where all units lie on one side.
        """
        self._require_scores("the design effect")
        sample = self._reader.sample
        thresholds = check_thresholds(t, "t", sample.scale)
        distinct, order = np.unique(thresholds, return_inverse=True)
        effects = design_effects(self._reader, distinct)[order]
        table = pd.DataFrame({"t": thresholds, "design_effect": effects})
        return table.assign(effective_sample_size=sample.counts["used"] / table["design_effect"])

    def density(self, t: Any = None) -> pd.DataFrame:
        """The density of `smooth_cdf`, per unit of the user's values, at `t` or on the grid."""
        reader, scale = self._reader, self._reader.sample.scale
        thresholds = reader.grid if t is None else check_thresholds(t, "t", scale)
        distinct, order = np.unique(on_scale(thresholds, scale), return_inverse=True)
        density = reader.estimator.density(distinct)[order] * scale_slope(thresholds, scale)
        return pd.DataFrame({"t": thresholds, "density": density})

    def extrapolation(self, t: float) -> pd.DataFrame:
        """The estimate at threshold `t` for each lambda: the points that are extrapolated."""
        scale = self._reader.sample.scale
        threshold = on_scale(check_thresholds(as_number(t, "t"), "t", scale), scale)[0]
        lambdas, estimates, _ = self._reader.estimator.extrapolation(threshold)
        return pd.DataFrame({"lambda": lambdas, "estimate": estimates})

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        naive: bool = True,
        label: str | None = None,
        color: Any = None,
    ) -> "Axes":
        """Draw the estimate with its pointwise band, and return the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes to add it to. Their title and axis labels stay, if they have any.
        naive : bool
            Also draw the uncorrected curve, as a thin line.
        label : str, optional
            The curve's name in the legend, in place of the method's.
        color : matplotlib colour, optional
            By default one that the axes do not show yet.
        """
        from mecdf.plots import cdf as plots
        from mecdf.plots.style import GREY, METHOD_COLOURS, prepare_axes

        ax, reader = prepare_axes(ax), self._reader
        log = logarithmic([reader], ax.get_xscale() == "log")
        [table] = traces([reader], log)
        [colour] = plots.choose_colours(ax, color, 1, METHOD_COLOURS[self.method])
        if naive and self.method != "naive":
            t = table["t"].to_numpy()
            named = (TITLES["naive"], GREY) if label is None else (f"{label}, uncorrected", colour)
            plots.draw_uncorrected(ax, t, uncorrected(reader, t), *named)
        limits = f"{100 * self._settings['confidence']:g}% pointwise limits"
        name, band = (TITLES[self.method], limits) if label is None else (label, "")
        plots.draw_curve(ax, table, name, colour, band)
        plots.label_axes(ax, reader.sample.label, total=reader.estimator.total, log=log)
        return ax

    def plot_extrapolation(self, t: float, ax: "Axes | None" = None) -> "Axes":
        """Draw the extrapolation to lambda = -1 at threshold `t`, and return the axes."""
        from mecdf.plots.cdf import draw_extrapolation, quantity
        from mecdf.plots.style import METHOD_COLOURS, literal, prepare_axes

        points, extrapolant = self.extrapolation(t), self._settings.get("extrapolant", "")
        lambdas, estimates = points.to_numpy().T
        ax, name = prepare_axes(ax), self._reader.sample.label or "t"
        draw_extrapolation(
            ax,
            points,
            lambda at: extrapolation_weights(lambdas, extrapolant, at) @ estimates,
            uncorrected(self._reader, np.array([float(t)]))[0],
            METHOD_COLOURS[self.method],
        )
        ax.set(
            title=literal(f"{extrapolant.capitalize()} extrapolation at {name} = {t:g}"),
            ylabel=quantity(self._settings["total"]),
        )
        return ax

    def summary(self) -> str:
        """The settings, percentiles and warnings as text."""
        return summary.as_text(*self._overview())

    def __repr__(self) -> str:
        return f"<CDFResult: {self._heading()}, {counted(self.counts['used'], 'unit')}>"

    def _repr_html_(self) -> str:
        return summary.as_html(*self._overview())

    def _heading(self) -> str:
        label = self._reader.sample.label
        return TITLES[self.method] + " estimate" + ("" if label is None else f" for {label}")

    def _overview(self) -> tuple[str, list[str], pd.DataFrame, list[str]]:
        return (
            self._heading(),
            summary.facts(self._reader.sample, self._settings),
            self.quantile([0.05, 0.25, 0.5, 0.75, 0.95]),
            [f"Warning: {warning}" for warning in self.warnings],
        )

    def _below(self, thresholds: Floats) -> Band:
        band = self._reader.read(thresholds)
        emit(*_negative_variances(self._reader.curve, thresholds[band.replaced]))
        for side in self._reader.sound:
            emit(*side.doubts(thresholds))
        return band

    def _require_scores(self, answer: str) -> None:
        if self._settings.get("own_estimator"):
            raise InputError(
                "an estimator of your own gives a variance for each threshold alone, which is too "
                f"little for {answer}; fit without estimator=, or use evaluate and quantile"
            )


def with_stand_ins(result: CDFResult, values: Floats, sound: tuple[SoundSide, ...]) -> CDFResult:
    """A result that knows which `values` stand for readings beyond a limit, and so are no codes."""
    if not len(values):
        return result
    kept = tuple(warning for warning in result.warnings if not is_about(warning, values))
    return replace(result, warnings=kept, _reader=replace(internals(result), sound=sound))


def internals(result: CDFResult) -> Reader:
    """The `curve`, `estimator`, `sample` and `grid` behind a result, for the package's own use."""
    return result._reader  # noqa: SLF001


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
    estimator, settings = for_target(estimator), {"error_shape": "normal", **(settings or {})}
    sample, error = estimator.sample, estimator.sample.error
    check_flag(estimator.total, "total")
    if limits is None:
        limits = "wald" if settings.get("variance") == "published" else "bounded"
    check_choice(limits, "limits", LIMITS)
    curve = Curve(estimator, as_confidence(confidence), limits)
    if grid is None:
        points = default_grid(sample)
        table = curve.at(on_scale(points, sample.scale))
    else:
        points = np.unique(check_thresholds(grid, "grid", sample.scale))
        table = curve.pooled(on_scale(points, sample.scale))

    given = [*warnings, *error_doubts(estimator, settings["error_shape"])]
    given += warnings_among(estimator.design.notices)
    given += _negative_variances(curve, points[table.replaced])
    if sample.in_one_cluster:
        given.append(
            DesignWarning(
                "all used values lie in a single cluster or unit, so no standard error can be "
                "estimated and the limits span the whole range; use a larger domain"
            )
        )
    emit(*given)

    freedom = sample.degrees_of_freedom
    recorded = {
        "method": method or estimator.name,
        "total": bool(estimator.total),
        "confidence": float(confidence),
        "limits": limits,
        "scale": sample.scale,
        "target": "typical" if error is None else error.target,
        "error_variance": sample.mean_error_variance,
        "per_unit_error": not isinstance(sample.sd, float),
        "variance_of_estimate": 0.0 if error is None else error.variance_of_estimate,
        "design": describe(sample.layout),
        "population_size": sample.layout.population_size,
        "degrees_of_freedom": None if np.isinf(freedom) else float(freedom),
        "grid": None if grid is None else points.tolist(),
        **settings,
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
