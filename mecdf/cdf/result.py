"""The result of every estimator."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_confidence, as_floats, as_number, check_choice, check_flag
from mecdf._version import __version__
from mecdf.cdf.curve import Band, Curve
from mecdf.cdf.drawing import beside_uncorrected, logarithmic, naive_estimator, traces, uncorrected
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import check_thresholds, on_scale
from mecdf.cdf.intervals import LIMITS
from mecdf.cdf.mean import true_mean
from mecdf.cdf.percentiles import QUANTILE_RULES, percentiles
from mecdf.cdf.shares import (
    ANSWER,
    check_classes,
    class_table,
    complement,
    design_effects,
    gap_in_size,
    whole_is_estimated,
)
from mecdf.cdf.target import for_target
from mecdf.display import answer, wording
from mecdf.exceptions import (
    InputError,
    MecdfWarning,
)
from mecdf.extrapolation import extrapolation_weights
from mecdf.model.sample import check_assumed_shape
from mecdf.notices import Notice, about_estimates, collect, give, warnings_among
from mecdf.notices.phrases import counted, scale_name
from mecdf.readings.scales import from_scale, lowest_value, scale_slope
from mecdf.readings.table import BELOW
from mecdf.survey.design import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHAPES = {
    "normal": "assumed normal",
    "heavy": "assumed heavy-tailed",
    "learned": "learned from the repeats",
    "two-part": "a two-part model, as readings are often zero",
}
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
    """

    method: str
    _settings: dict[str, Any]
    # The rest is for the package's own use.
    notices: tuple[Notice, ...]
    curve: Curve

    @cached_property
    def warnings(self) -> tuple[MecdfWarning, ...]:
        """Every warning that was given when the estimate was made."""
        return warnings_among(self.notices)

    @property
    def settings(self) -> dict[str, Any]:
        """What produced the result, as plain values."""
        return deepcopy(self._settings)

    @property
    def counts(self) -> dict[str, int]:
        """The `rows` given, split into `zero_weight`, `outside_domain`, `missing` and `used`."""
        return dict(self.curve.sample.counts)

    def to_frame(self) -> pd.DataFrame:
        """The estimate on the grid. `raw_estimate` is before pooling and clipping."""
        return _frame(self.curve.grid, self.curve.table)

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
        thresholds = check_thresholds(t, "t", self.curve.sample.scale)
        distinct, order = np.unique(thresholds, return_inverse=True)
        band = self._below(distinct)
        if above:
            if whole_is_estimated(self.curve):
                self._require_scores("the total above a threshold")
            band = complement(self.curve, band)
            give(*gap_in_size(self.curve))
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

        Notes
        -----
        A class's standard error allows for the correlation between its two cuts. The papers give no
        formula for that, so it comes from the design even with ``variance="published"``. If the
        weights do not sum to a stated population size, the gap falls to the last class, with a
        warning.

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
        cuts, labels = check_classes(cuts, labels, self.curve.sample.scale)
        if len(cuts) > 1 or whole_is_estimated(self.curve):
            self._require_scores("a class")
        table = class_table(self.curve, self._below(cuts))
        table.insert(0, "class", labels)
        give(*gap_in_size(self.curve))
        return table

    def mean(self) -> pd.DataFrame:
        """The mean of the true values, in one row: ``estimate, std_error, lower, upper``.

        It is in the user's units, and a mean also where the result is of totals. The confidence
        interval is symmetric, or for error on the log or a power scale symmetric in its logarithm.
        In a small sample of a skewed population its upper limit is often too low.

        Examples
        --------
        >>> import mecdf
        >>> mecdf.naive_cdf([4, 7, 8, 12, 15, 19, 22, 26, 31, 48]).mean().round(2)
           estimate  std_error  lower  upper
        0      19.2       4.21  10.94  27.46
        """
        self._require_scores("the mean")
        give(*(valid.warning for valid in self.curve.sample.survey.valid_ranges))
        return pd.DataFrame([true_mean(self.curve)], columns=list(ANSWER))

    def quantile(self, p: Any, *, rule: str = "linear") -> pd.DataFrame:
        """Percentiles in the user's units: columns ``probability, estimate, lower, upper``.

        Each is where the curve first reaches `p`, and its confidence limits are where the
        confidence band does; the grid plays no part. A limit that the sample cannot set is
        infinite, or 0 from below on a scale without negative values.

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
        curve = self.curve.proportions
        estimate, lower, upper = percentiles(curve, probabilities, rule)
        knots = from_scale(curve.fine.t[curve.fine.replaced], self.curve.sample.scale)
        within = ((knots >= lower[:, None]) & (knots <= upper[:, None])).any(axis=0)
        give(*_negative_variances(curve, knots[within]))
        for valid in curve.sample.survey.valid_ranges:
            lower, upper = valid.widen(lower, upper, lowest_value(curve.sample.scale))
            give(*valid.check(lower if valid.side == BELOW else upper))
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
        sample = self.curve.sample
        thresholds = check_thresholds(t, "t", sample.scale)
        distinct, order = np.unique(thresholds, return_inverse=True)
        effects = design_effects(self.curve, distinct)[order]
        table = pd.DataFrame({"t": thresholds, "design_effect": effects})
        return table.assign(effective_sample_size=sample.counts["used"] / table["design_effect"])

    def density(self, t: Any = None) -> pd.DataFrame:
        """The density of `smooth_cdf`, per unit of the user's values, at `t` or on the grid."""
        curve, scale = self.curve, self.curve.sample.scale
        thresholds = curve.grid if t is None else check_thresholds(t, "t", scale)
        distinct, order = np.unique(on_scale(thresholds, scale), return_inverse=True)
        density = curve.estimator.density(distinct)[order] * scale_slope(thresholds, scale)
        return pd.DataFrame({"t": thresholds, "density": density})

    def extrapolation(self, t: float) -> pd.DataFrame:
        """The estimate at threshold `t` for each lambda: the points that are extrapolated."""
        scale = self.curve.sample.scale
        threshold = on_scale(check_thresholds(as_number(t, "t"), "t", scale), scale)[0]
        lambdas, estimates, _ = self.curve.estimator.extrapolation(threshold)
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

        ax, curve = prepare_axes(ax), self.curve
        log = logarithmic([curve], ax.get_xscale() == "log")
        [table] = traces([curve], log)
        [colour] = plots.choose_colours(ax, color, 1, METHOD_COLOURS[self.method])
        if naive and self.method != "naive":
            t = table["t"].to_numpy()
            named = (TITLES["naive"], GREY) if label is None else (f"{label}, uncorrected", colour)
            plots.draw_uncorrected(ax, t, uncorrected(curve, t), *named)
        interval = f"{100 * self._settings['confidence']:g}% confidence band"
        name, band = (TITLES[self.method], interval) if label is None else (label, "")
        plots.draw_curve(ax, table, name, colour, band)
        plots.label_axes(ax, curve.sample.survey.label, total=curve.estimator.total, log=log)
        return ax

    def plot_extrapolation(self, t: float, ax: "Axes | None" = None) -> "Axes":
        """Draw the extrapolation to lambda = -1 at threshold `t`, and return the axes."""
        from mecdf.plots.cdf import draw_extrapolation, quantity
        from mecdf.plots.style import METHOD_COLOURS, literal, prepare_axes

        points, extrapolant = self.extrapolation(t), self._settings.get("extrapolant", "")
        lambdas, estimates = points.to_numpy().T
        ax, name = prepare_axes(ax), self.curve.sample.survey.label or "t"
        draw_extrapolation(
            ax,
            points,
            lambda at: extrapolation_weights(lambdas, extrapolant, at) @ estimates,
            uncorrected(self.curve, np.array([float(t)]))[0],
            METHOD_COLOURS[self.method],
        )
        ax.set(
            title=literal(f"{extrapolant.capitalize()} extrapolation at {name} = {t:g}"),
            ylabel=quantity(self._settings["total"]),
        )
        return ax

    def summary(self) -> str:
        """The settings, percentiles and warnings as text."""
        shown = self._percentiles().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([self._heading(), *self._facts(), "", shown, *self._warning_lines()])

    def __repr__(self) -> str:
        return f"<CDFResult: {self._heading()}, {counted(self.counts['used'], 'unit')}>"

    def _repr_html_(self) -> str:
        from mecdf.plots.style import small_svg

        curve, settings, levels = self.curve, self._settings, np.array(answer.USUAL_PROBABILITIES)
        with collect() as given:
            table = self._percentiles()
        naive = Curve(naive_estimator(curve), settings["confidence"], "wald").proportions
        measured = pd.DataFrame({"estimate": percentiles(naive, levels, "linear")[0]})
        table = beside_uncorrected(table, measured, curve.sample)
        subject = answer.Subject(
            label=curve.sample.survey.label,
            population="the population",
            total=settings["total"],
            confidence=settings["confidence"],
            digits=wording.digits_for(curve.sample.readings),
        )
        return answer.notebook_html(
            self._heading(),
            answer.sentences(table, subject),
            small_svg(self.plot),
            answer.html_table(table, subject),
            [*self.notices, *(notice for notice in given if notice not in self.notices)],
            self._facts(),
        )

    def _heading(self) -> str:
        label = self.curve.sample.survey.label
        return TITLES[self.method] + " estimate" + ("" if label is None else f" for {label}")

    def _facts(self) -> list[str]:
        """What was used and what was assumed, a line for each."""
        sample, settings = self.curve.sample, self._settings
        lines = [f"Used: {sample.counts['used']:,} of {counted(sample.counts['rows'], 'row')}"]
        if settings["error_shape"] == "two-part":
            lines += [f"Error: {_SHAPES['two-part']}", "True value: a unit's long-run mean reading"]
        elif sample.error is not None:
            scale = f"on the {scale_name(sample.scale)} scale"
            known = "estimated" if settings["variance_of_estimate"] else "taken as known"
            where = f"on average {scale}" if settings["per_unit_error"] else scale
            lines.append(f"Error variance: {settings['error_variance']:.5g} {where}, {known}")
            if not sample.error_free:
                lines.append(f"Error shape: {_SHAPES[settings['error_shape']]}")
            if sample.scale != "linear":
                meant = "long-run mean reading" if settings["target"] == "mean" else f"mean {scale}"
                lines.append(f"True value: a unit's {meant}")
        level = f"Confidence intervals: {100 * settings['confidence']:g}%"
        lines.append(f"Design: {settings['design']}")
        return [*lines, f"{level}, Wald" if settings["limits"] == "wald" else level]

    def _percentiles(self) -> pd.DataFrame:
        return self.quantile(answer.USUAL_PROBABILITIES)

    def _warning_lines(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def _below(self, thresholds: Floats) -> Band:
        band = self.curve.read(thresholds)
        give(*_negative_variances(self.curve, thresholds[band.replaced]))
        for valid in self.curve.sample.survey.valid_ranges:
            give(*valid.check(thresholds))
        return band

    def _require_scores(self, wanted: str) -> None:
        if self._settings.get("own_estimator"):
            raise InputError(
                "an estimator of your own gives a variance for each threshold alone, which is too "
                f"little for {wanted}; fit without estimator=, or use evaluate and quantile"
            )


def build_result(
    estimator: Estimator,
    method: str,
    notices: list[Notice],
    settings: Mapping[str, Any],
    *,
    grid: Any = None,
    confidence: float = 0.95,
    limits: str | None = None,
) -> CDFResult:
    """Evaluate an estimator on the grid, record what was done, and give the result's notices.

    `notices` and `settings` are those of the method itself.
    """
    estimator, settings = for_target(estimator), {"error_shape": "normal", **settings}
    sample, error = estimator.sample, estimator.sample.error
    check_flag(estimator.total, "total")
    if limits is None:
        limits = "wald" if settings.get("variance") == "published" else "bounded"
    check_choice(limits, "limits", LIMITS)
    points = None if grid is None else np.unique(check_thresholds(grid, "grid", sample.scale))
    curve = Curve(estimator, as_confidence(confidence), limits, points)

    notices = [
        *notices,
        *check_assumed_shape(sample, settings["error_shape"]),
        *estimator.design.notices,
        *_negative_variances(curve, curve.grid[curve.table.replaced]),
    ]
    if sample.in_one_cluster:
        notices.append(about_estimates.single_cluster())
    give(*notices)

    freedom = sample.degrees_of_freedom
    recorded = {
        "method": method,
        "total": bool(estimator.total),
        "confidence": float(confidence),
        "limits": limits,
        "interval": "wald" if limits == "wald" else "korn-graubard",
        "variance_parts": _variance_parts(estimator, settings),
        "scale": sample.scale,
        "target": "typical" if error is None else error.target,
        "error_variance": sample.mean_error_variance,
        "per_unit_error": not isinstance(sample.sd, float),
        "variance_of_estimate": 0.0 if error is None else error.variance_of_estimate,
        "design": describe(sample.layout),
        "population_size": sample.layout.population_size,
        "degrees_of_freedom": None if np.isinf(freedom) else float(freedom),
        "grid": None if points is None else points.tolist(),
        **settings,
        "version": __version__,
    }
    return CDFResult(method, recorded, tuple(notices), curve)


def _variance_parts(estimator: Estimator, settings: Mapping[str, Any]) -> list[str]:
    """What the standard errors allow for."""
    sample, parts = estimator.sample, ["sampling"]
    if estimator.fitted:
        parts.append("smoothing")
    if sample.error is None or sample.error_free:
        return parts
    if estimator.design.shortfall is not None and settings.get("variance") != "published":
        parts.append("measurement noise")
    if settings["error_shape"] in ("learned", "two-part"):
        parts.append("error distribution")
    elif sample.error.variance_of_estimate:
        parts.append("error variance")
    return parts


def _frame(thresholds: Floats, band: Band) -> pd.DataFrame:
    return pd.DataFrame({"t": thresholds} | {name: getattr(band, name) for name in COLUMNS})


def _negative_variances(curve: Curve, thresholds: Floats) -> list[Notice]:
    if not len(thresholds):
        return []
    replacement = curve.estimator.replacement
    return [
        about_estimates.negative_variance(thresholds=thresholds.tolist(), replacement=replacement)
    ]
