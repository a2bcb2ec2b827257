"""Comparing two results: their difference, and a test of whether they are the same.

Both need the covariance between the two. It comes from whatever they share: a sample, sites that
recur in their waves, or an estimated error. `Pair` works that out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mecdf._inputs import Floats, as_confidence, blocks, check_flag, check_paired
from mecdf.cdf.adjusted import AdjustedEstimator
from mecdf.cdf.curve import Curve
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import check_thresholds, on_scale
from mecdf.cdf.mean import mean_terms
from mecdf.cdf.result import CDFResult
from mecdf.cdf.shares import check_classes
from mecdf.exceptions import InputError
from mecdf.model.adjustment import covariance_between
from mecdf.model.sample import Sample
from mecdf.notices import about_designs, give
from mecdf.notices.phrases import counted, first_few
from mecdf.readings.scales import from_scale
from mecdf.survey.layout import critical_value
from mecdf.survey.linearisation import Linearisation, covariance, same_design
from mecdf.survey.panel import Panel

# From columns for thresholds, and the value beyond them all, to columns for what is estimated.
Contrast = Callable[[Floats, float], Floats]


def at_or_below(columns: Floats, whole: float) -> Floats:
    return columns


def beyond(columns: Floats, whole: float) -> Floats:
    return whole - columns


def between(columns: Floats, whole: float) -> Floats:
    return np.diff(columns, axis=1, prepend=0.0, append=whole)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two results. They are `independent` if they come from different samples."""

    first: Curve
    second: Curve
    independent: bool

    @classmethod
    def of(cls, first: CDFResult, second: CDFResult, independent: bool) -> "Pair":
        """Refuse a declaration of independence that the results contradict."""
        if not (isinstance(first, CDFResult) and isinstance(second, CDFResult)):
            raise InputError(
                "give two results, such as those of jackknife_cdf; from an Estimate, take a "
                "domain's with result[\"label\"] or the whole population's with result.whole"
            )
        check_flag(independent, "independent")
        curves = first.curve, second.curve
        one, other = (curve.sample for curve in curves)
        same_values = np.array_equal(one.survey.column, other.survey.column, equal_nan=True)
        # Two surveys on one plan have equal designs too, unless the weights tell the rows apart.
        weights = one.layout.weights[one.layout.weights > 0]
        shared = one.layout is other.layout or (
            same_design(one.layout, other.layout)
            and (same_values or 2 * len(np.unique(weights)) > len(weights))
        )
        if independent and shared and same_values:
            raise InputError(
                "both results come from the same values and design, so they are not independent; "
                "leave independent out"
            )
        if independent and one.layout is other.layout:
            give(about_designs.one_design_declared_independent())
        if shared and not independent:
            check_paired(one.survey.origin, other.survey.origin)
        return cls(*curves, independent or not shared)

    @property
    def samples(self) -> tuple[Sample, Sample]:
        return self.first.sample, self.second.sample

    @cached_property
    def degrees_of_freedom(self) -> float:
        one, other = self.samples
        if self.independent or self._waves_differ:
            return min(one.degrees_of_freedom, other.degrees_of_freedom)
        return one.layout.domain_freedom(np.flatnonzero(one.mask | other.mask))

    def freedom_of_differences(self, *variances: Floats) -> Floats:
        """Those of the pair, or fewer where the variance is mostly that of a domain with few.

        With variances v on d degrees of freedom, Satterthwaite's are (sum v)^2 / sum(v^2 / d).
        """
        freedoms = np.array([[sample.degrees_of_freedom] for sample in self.samples])
        with np.errstate(divide="ignore", invalid="ignore"):  # no variance, or d is infinite
            shares = np.array(variances) / np.sum(variances, axis=0)
            return np.fmin(1 / np.sum(shares**2 / freedoms, axis=0), self.degrees_of_freedom)

    def overlap(self, thresholds: Floats, contrast: Contrast = at_or_below) -> Floats:
        """The covariance of the difference is the sum of the two results' own, less this."""
        estimators = self.first.estimator, self.second.estimator
        given = [(each, on_scale(thresholds, each.sample.scale)) for each in estimators]
        cross = self._error_covariance(*(contrast(each.shared_effects(t), 0) for each, t in given))
        if not self.independent:
            scores = [contrast(each.scores(t), 1) for each, t in given]
            indirect = [
                contrast(each.indirect_scores(t), 0)
                if isinstance(each, AdjustedEstimator)
                else None
                for each, t in given
            ]
            cross += self._design_covariance(scores, [each.design for each in estimators], indirect)
        return cross + cross.T

    def overlap_of_means(self) -> Floats:
        """The same for the difference of the two means."""
        terms = mean_terms(self.first), mean_terms(self.second)
        cross = self._error_covariance(*(each.shared_effects[:, None] for each in terms))
        if not self.independent:
            ratios = [Linearisation.of(each.layout, each.used, None) for each in self.samples]
            scores = [each.scores[:, None] for each in terms]
            cross += self._design_covariance(
                scores, ratios, [each.indirect_scores for each in terms]
            )
        return 2 * cross

    def _error_covariance(self, one: Floats, other: Floats) -> Floats:
        """From two results' shared effects. Rows of two methods may not correspond."""
        if self._same_error_estimate and one.shape == other.shape:
            return one.T @ other
        return np.zeros((one.shape[1], one.shape[1]))

    def _design_covariance(
        self, scores: list[Floats], designs: list[Linearisation], indirect: list[Floats | None]
    ) -> Floats:
        """Between the weighted means (or totals) of the first's scores and of the second's.

        `indirect` are the scores that all rows have through the effects of the occasion, if any.
        """
        layout, width = self.first.sample.layout, scores[0].shape[1]
        z = np.zeros((len(layout.weights), 2 * width))
        bases = np.zeros(z.shape, dtype=bool)
        halves = slice(width), slice(width, None)
        for sample, design, each, half in zip(self.samples, designs, scores, halves, strict=True):
            used = sample.used
            z[used, half] = (each - design.centre(design.mean(each))) / design.divisor
            bases[used, half] = design.ratio
        cross = covariance(layout, z, bases)[halves]
        if isinstance(layout, Panel) and self._waves_differ:
            waves = [layout.wave_of(sample.used) for sample in self.samples]
            cross = cross + layout.recurrence(z[:, halves[0]], z[:, halves[1]], *waves)
        if any(each is not None for each in indirect):
            one, other = (z[:, half] for half in halves)
            more = [0 * one if each is None else each.reshape(one.shape) for each in indirect]
            cross = cross + covariance_between(layout, one + more[0], more[1])
            cross = cross + covariance_between(layout, more[0], other)
        return cross

    @property
    def _waves_differ(self) -> bool:
        one, other = self.samples
        panel = one.layout
        return isinstance(panel, Panel) and panel.wave_of(one.used) != panel.wave_of(other.used)

    @property
    def _same_error_estimate(self) -> bool:
        one, other = (sample.error for sample in self.samples)
        if one is None or other is None or one.scale != other.scale:
            return False
        return one is other or (
            one.variance_of_estimate == other.variance_of_estimate > 0
            and np.array_equal(one.variance, other.variance, equal_nan=True)
        )


_CELLS = 1_000_000
_AT_ONCE = 64  # thresholds
_NEAR_AN_END = 3  # standard errors: about ten units on the rarer side


def difference(
    first: CDFResult,
    second: CDFResult,
    t: Any = None,
    *,
    above: bool = False,
    cuts: Any = None,
    labels: Sequence[str] | None = None,
    mean: bool = False,
    independent: bool = False,
    confidence: float | None = None,
) -> pd.DataFrame:
    """The share (or total) of `first` minus that of `second`, with an interval.

    Parameters
    ----------
    first, second : CDFResult
        Two results on one `Design`, such as two domains, or two waves of values on the same
        sites; or two surveys, with ``independent=True``.
    t : array_like, optional
        The thresholds. By default the grid of `first`.
    above : bool
        Compare the shares above `t`, not those at or below it.
    cuts, labels : array_like, optional
        Compare classes in place of thresholds, as `CDFResult.classes` makes them.
    mean : bool
        Compare the means of the true values instead.
    independent : bool
        Declare that the results come from independent samples.
    confidence : float, optional
        By default that of `first`.

    Returns
    -------
    DataFrame
        Columns ``t`` (or ``class``), ``estimate, std_error, lower, upper``, and the two estimates,
        ``first`` and ``second``.

    Notes
    -----
    Results on one design are correlated through the units and clusters they share, and two results
    with the same estimated error variance through that estimate. Both are accounted for. The
    confidence interval is the estimate -/+ a multiple of the standard error. Where either share is
    rare it also holds the one that combines the two results' bounded intervals, by Newcombe's rule.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example().query("visit == 1")
    >>> design = mecdf.Design(weights=lakes["weight"])
    >>> coast, plains = (
    ...     mecdf.naive_cdf(lakes["ph"], design=design, domain=lakes["region"] == region)
    ...     for region in ("Coast", "Plains")
    ... )
    >>> list(mecdf.difference(coast, plains, [7]))
    ['t', 'estimate', 'std_error', 'lower', 'upper', 'first', 'second']
    """
    pair = Pair.of(first, second, independent)
    if first.settings["total"] != second.settings["total"]:
        raise InputError("one result is a total and the other a proportion; fit both alike")
    if pair.independent and not independent:
        raise InputError(
            "the results come from different designs; for two domains or waves of one sample, "
            "give both fits the same Design (and domain= for a part of it), and for two surveys "
            "pass independent=True"
        )
    level = as_confidence(first.settings["confidence"] if confidence is None else confidence)
    if sum([t is not None or above, cuts is not None or labels is not None, mean]) > 1:
        raise InputError("give either thresholds (t, above), classes (cuts, labels) or mean=True")
    if mean:
        one, other = first.mean(), second.mean()
        overlap = pair.overlap_of_means().diagonal()
    elif cuts is not None or labels is not None:
        one, other = first.classes(cuts, labels), second.classes(cuts, labels)
        overlap = pair.overlap(check_classes(cuts, labels)[0], between).diagonal()
    else:
        points = check_thresholds(pair.first.grid if t is None else t, "t", "linear")
        one, other = first.evaluate(points, above=above), second.evaluate(points, above=above)
        overlap = _at_thresholds(pair, points, above)

    variances = [table["std_error"].to_numpy() ** 2 for table in (one, other)]
    apart = variances[0] + variances[1]
    # Published variances can be smaller than the design's, which the overlap is made for.
    overlap = np.where(apart - overlap < -1e-9 * apart, 0, overlap)
    std_error = np.sqrt(np.maximum(apart - overlap, 0))
    estimate = (one["estimate"] - other["estimate"]).to_numpy()
    critical = np.array([critical_value(level, d) for d in pair.freedom_of_differences(*variances)])
    margin = np.where(np.isnan(std_error), np.inf, critical * std_error)
    lower, upper = estimate - margin, estimate + margin
    if not mean:
        down, up = _rare_margins((first, second), one, other, overlap, critical)
        most, least = (curve.estimator.ceilings[1] for curve in (pair.first, pair.second))
        lower = np.maximum(np.fmin(lower, estimate - down), -least)
        upper = np.minimum(np.fmax(upper, estimate + up), most)
    return one.filter(["t", "class"]).assign(
        estimate=estimate,
        std_error=std_error,
        lower=lower,
        upper=upper,
        first=one["estimate"],
        second=other["estimate"],
    )


def _at_thresholds(pair: Pair, points: Floats, above: bool) -> Floats:
    distinct, order = np.unique(points, return_inverse=True)
    step = int(np.clip(_CELLS // len(pair.first.sample.survey.column), 1, _AT_ONCE))
    parts = [
        pair.overlap(distinct[block], beyond if above else at_or_below).diagonal()
        for block in blocks(len(distinct), step)
    ]
    return np.concatenate(parts)[order]


def _rare_margins(
    fits: Sequence[CDFResult],
    one: pd.DataFrame,
    other: pd.DataFrame,
    overlap: Floats,
    critical: Floats,
) -> Floats:
    """Newcombe's distances to the two limits where either share is rare; 0 elsewhere."""
    reaches, rare = [], np.zeros(len(one), dtype=bool)
    for fit, table in zip(fits, (one, other), strict=True):
        curve = fit.curve
        estimate, near = table["estimate"].to_numpy(), _NEAR_AN_END * table["std_error"].to_numpy()
        reach = np.abs(table[["lower", "upper"]].to_numpy().T - estimate)
        reaches.append(reach * critical / curve.critical)
        if fit.settings["limits"] != "wald":
            top = curve.estimator.ceilings[0]
            rare |= np.minimum(estimate, top - estimate) <= near + 1e-9 * top
    product = (one["std_error"] * other["std_error"]).to_numpy()
    correlation = np.clip(overlap / 2 / np.where(product > 0, product, np.inf), -1, 1)
    a, b = reaches[0], reaches[1][::-1]
    with np.errstate(invalid="ignore"):  # limits can be infinite
        return np.where(rare, np.sqrt(np.maximum(a * a + b * b - 2 * correlation * a * b, 0)), 0)


_CLASSES = 3  # by default, as in spsurvey
_SHARED_BIAS = 0.5  # see _null_covariance


def compare(
    first: CDFResult, second: CDFResult, cuts: Any = None, *, independent: bool = False
) -> pd.DataFrame:
    """Test whether two domains, waves or surveys have the same distribution.

    Parameters
    ----------
    first, second : CDFResult
        Two results on one `Design`, or two surveys. Totals are compared as shares.
    cuts : array_like, optional
        Increasing cuts between the classes whose shares are compared. By default there are three
        classes, each with about a third of the two populations' readings, or under the two-part
        model of their positive true values.
    independent : bool
        Declare that the results come from independent samples. Results on different designs are
        taken to, with a warning if that is not declared.

    Returns
    -------
    DataFrame
        One row: ``statistic, df, denominator_df, p_value``. ``attrs["cuts"]`` has the cuts.

    Notes
    -----
    This is the adjusted Wald test. With k cuts and d degrees of freedom in the design, the Wald
    statistic of the k differences, times (d - k + 1) / (d k), is referred to the F distribution
    on k and d - k + 1 degrees of freedom. Where the variance comes mostly from one small domain,
    d is lowered to its Satterthwaite value. The test sees no difference that lies within a class.

    Examples
    --------
    >>> import mecdf
    >>> result = mecdf.estimate(mecdf.load_example(), value="ph", unit="site_id", by="region")
    >>> list(mecdf.compare(result["Coast"], result["Plains"], cuts=[6.5, 7.5]))
    ['statistic', 'df', 'denominator_df', 'p_value']
    """
    pair = Pair.of(first, second, independent)
    if pair.independent and not independent:
        give(about_designs.designs_taken_as_independent())
    curves = pair.first.proportions, pair.second.proportions
    pair = Pair(curves[0], curves[1], pair.independent)
    points = _default_cuts(pair) if cuts is None else check_classes(cuts, None)[0]
    count, freedoms = len(points), [_freedom(sample) for sample in pair.samples]
    _check_freedom(max(freedoms) if min(freedoms) else 0, count)

    shares, own = [], []
    for curve in curves:
        scaled = on_scale(points, curve.sample.scale)
        shares.append(curve.estimator.pointwise(scaled).estimate)
        own.append(_null_covariance(curve.estimator, scaled))
    joint = own[0] + own[1] - pair.overlap(points)
    _check_information(joint, own[0] + own[1], points)
    freedom = _joint_freedom(pair, own, freedoms)
    _check_freedom(freedom, count)

    gaps, denominator = shares[0] - shares[1], freedom - count + 1
    statistic = gaps @ np.linalg.solve(joint, gaps) * denominator / (freedom * count)
    table = pd.DataFrame(
        {
            "statistic": [statistic],
            "df": count,
            "denominator_df": float(denominator),
            "p_value": fdtrc(count, denominator, statistic),
        }
    )
    table.attrs["cuts"] = points.tolist()
    return table


def _null_covariance(estimator: Estimator, thresholds: Floats) -> Floats:
    """A fitted curve's covariance allows for its bias, which two fits of one truth partly share.

    Counted in full, it makes the test reject about 2% of true nulls at the 5% level. Under a
    finite population correction the same term holds measurement noise, and stays whole.
    """
    covariance = estimator.covariance(thresholds)
    if estimator.fitted and estimator.design.shortfall is None:
        return covariance - _SHARED_BIAS * estimator.other_covariance(thresholds)
    return covariance


def _default_cuts(pair: Pair) -> Floats:
    curves, levels = (pair.first, pair.second), np.arange(1, _CLASSES) / _CLASSES
    if any(curve.estimator.fitted and curve.sample.two_part for curve in curves):
        # The readings' own cuts would lie at zero, which is where the least is known.
        cuts = []
        for curve in curves:
            fine = curve.fine
            wanted = fine.estimate[0] + (1 - fine.estimate[0]) * levels
            cuts.append(from_scale(np.interp(wanted, fine.estimate, fine.t), curve.sample.scale))
        return np.unique(np.mean(cuts, axis=0))
    readings = np.concatenate([sample.readings for sample in pair.samples])
    weights = np.concatenate([sample.weights / sample.weights.sum() for sample in pair.samples])
    cuts = np.quantile(readings, levels, weights=weights, method="inverted_cdf")
    # With ties at the top, the last class would be empty.
    below_top = readings[readings < readings.max()]
    return np.unique(np.minimum(cuts, below_top.max()) if len(below_top) else cuts)


def _freedom(sample: Sample) -> float:
    """The design's degrees of freedom, which are finite for single units too."""
    if sample.in_one_cluster:
        return 0
    stages = sample.layout.stages
    strata = 1 if stages is None else stages.count(sample.used)[1]
    return min(sample.degrees_of_freedom, max(sample.counts["used"] - strata, 1))


def _joint_freedom(pair: Pair, own: list[Floats], freedoms: list[float]) -> float:
    """Krishnamoorthy and Yu's degrees of freedom for a sum, but at most a shared design's."""
    parts = [np.linalg.solve(own[0] + own[1], each) for each in own]
    spread = sum(
        (np.trace(part @ part) + np.trace(part) ** 2) / freedom
        for part, freedom in zip(parts, freedoms, strict=True)
    )
    separate = len(parts[0]) * (len(parts[0]) + 1) / spread
    if pair.independent:
        return float(separate)
    one, other = pair.samples
    units = np.count_nonzero(one.mask | other.mask) - 1
    return min(float(separate), pair.degrees_of_freedom, float(units))


def _check_freedom(freedom: float, count: int) -> None:
    if freedom < count:
        raise InputError(
            f"the design gives these domains {freedom:.3g} degrees of freedom, too few for a test "
            f"at {counted(count, 'cut')}; use fewer cuts, or domains that span more clusters"
        )


def _check_information(joint: Floats, apart: Floats, cuts: Floats) -> None:
    if not np.isfinite(joint).all() or np.linalg.eigvalsh(joint)[0] <= 1e-9 * np.trace(apart):
        raise InputError(
            f"the difference in some class shows no variance at the cuts "
            f"{first_few(cuts, '{:g}'.format)}, so there is nothing to test; choose fewer cuts, "
            "with readings in every class, and two different results"
        )
