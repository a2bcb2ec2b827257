"""The difference between two estimated distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_confidence
from mecdf.cdf.classes import check_classes
from mecdf.cdf.estimator import blocks
from mecdf.cdf.grids import check_thresholds
from mecdf.cdf.pairing import Pair, at_or_below, between, beyond
from mecdf.cdf.result import CDFResult, internals
from mecdf.exceptions import InputError
from mecdf.survey.layout import critical_value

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
    with the same estimated error variance through that estimate. Both are accounted for. The limits
    are the estimate -/+ a multiple of the standard error. Where either share is rare they also
    hold those that combine the two results' bounded limits, by Newcombe's rule.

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
    if (t is not None or above) + (cuts is not None or labels is not None) + mean > 1:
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

    apart = (one["std_error"] ** 2 + other["std_error"] ** 2).to_numpy()
    # Published variances can be smaller than the design's, which the overlap is made for.
    overlap = np.where(apart - overlap < -1e-9 * apart, 0, overlap)
    std_error = np.sqrt(np.maximum(apart - overlap, 0))
    estimate = (one["estimate"] - other["estimate"]).to_numpy()
    critical = critical_value(level, pair.degrees_of_freedom)
    margin = np.where(np.isnan(std_error), np.inf, critical * std_error)
    lower, upper = estimate - margin, estimate + margin
    if not mean:
        down, up = _rare_margins((first, second), one, other, overlap, critical)
        most, least = (reader.estimator.ceilings[1] for reader in (pair.first, pair.second))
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
    step = int(np.clip(_CELLS // len(pair.first.sample.column), 1, _AT_ONCE))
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
    critical: float,
) -> Floats:
    """Newcombe's distances to the two limits where either share is rare; 0 elsewhere."""
    reaches, rare = [], np.zeros(len(one), dtype=bool)
    for fit, table in zip(fits, (one, other), strict=True):
        reader = internals(fit)
        estimate, near = table["estimate"].to_numpy(), _NEAR_AN_END * table["std_error"].to_numpy()
        reach = np.abs(table[["lower", "upper"]].to_numpy().T - estimate)
        reaches.append(reach * critical / reader.curve.critical)
        if fit.settings["limits"] != "wald":
            top = reader.estimator.ceilings[0]
            rare |= np.minimum(estimate, top - estimate) <= near + 1e-9 * top
    product = (one["std_error"] * other["std_error"]).to_numpy()
    correlation = np.clip(overlap / 2 / np.where(product > 0, product, np.inf), -1, 1)
    a, b = reaches[0], reaches[1][::-1]
    with np.errstate(invalid="ignore"):  # limits can be infinite
        return np.where(rare, np.sqrt(np.maximum(a * a + b * b - 2 * correlation * a * b, 0)), 0)
