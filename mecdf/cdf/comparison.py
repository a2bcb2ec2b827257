"""A test of whether two distributions are the same."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mecdf._inputs import Floats
from mecdf.cdf.classes import check_classes
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import on_scale
from mecdf.cdf.pairing import Pair
from mecdf.cdf.result import CDFResult
from mecdf.cdf.sample import Sample
from mecdf.exceptions import DesignWarning, InputError, emit
from mecdf.notices.phrases import counted, first_few

_CLASSES = 3  # by default, as in spsurvey
_SHARED_BIAS = 0.5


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
        classes, each with about a third of the two populations' readings.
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
        emit(
            DesignWarning(
                "the results come from different designs, so they are taken as independent "
                "surveys; pass independent=True to confirm that, or if they share units or "
                "clusters, give both fits the same Design (and domain= for a part of it)"
            )
        )
    readers = [replace(each, curve=each.proportions) for each in (pair.first, pair.second)]
    pair = Pair(readers[0], readers[1], pair.independent)
    points = _default_cuts(pair) if cuts is None else check_classes(cuts, None)[0]
    count, freedoms = len(points), [_freedom(sample) for sample in pair.samples]
    _check_freedom(max(freedoms) if min(freedoms) else 0, count)

    shares, own = [], []
    for reader in readers:
        scaled = on_scale(points, reader.sample.scale)
        shares.append(reader.estimator.pointwise(scaled, reader.curve.critical).estimate)
        own.append(_null_covariance(reader.estimator, scaled))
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
    readings = np.concatenate([sample.readings for sample in pair.samples])
    weights = np.concatenate([sample.weights / sample.weights.sum() for sample in pair.samples])
    levels = np.arange(1, _CLASSES) / _CLASSES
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
