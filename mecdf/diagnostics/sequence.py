"""What the order of a unit's readings shows: a shift, a change in precision, or a selection.

Each finding is None unless it is beyond chance. What it does to an answer is judged elsewhere.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.sample import Survey
from mecdf.readings.scales import Scale
from mecdf.readings.table import BELOW, NOT_SAMPLED, ReadingTable

LEVEL = 0.01  # of significance
_SD_RATIO = 1.25  # between later readings and first ones; less moves no share visibly
_CORRELATIONS = np.linspace(0, 0.8, 81)  # beyond these, a few readings cannot bound the variance
# Retested units are a selection if their mean rank, from 0 to 1, is this far from that of all units
# and this many standard errors. So many units are enough to rank against.
_RANK_GAP, _RANK_ERRORS, _ENOUGH_UNITS = 0.05, 3.5, 5_000


class SerialCorrelation(NamedTuple):
    """That of neighbouring readings' errors, and the error variance if it fades geometrically."""

    correlation: float
    variance: float


def shift(repeats: ReadingTable, scale: Scale) -> float | None:
    """The mean of a later reading less its unit's first, on the scale."""
    first, later, units = _first_and_later(repeats, scale)
    means = _unit_means(later - first, units)
    return float(means.mean()) if _beyond_chance(means) else None


def later_sd_ratio(repeats: ReadingTable, scale: Scale) -> float | None:
    """The SD of a later reading's error, over that of a first reading's.

    Both readings hold the same true value. So the difference of their variances is that of the
    error variances, and the variance of their difference is the sum (Grubbs, 1948).
    """
    first, later, units = _first_and_later(repeats, scale)
    if not len(units):
        return None
    first, later = first - first.mean(), later - later.mean()
    gaps = _unit_means(later**2 - first**2, units)
    if not _beyond_chance(gaps):
        return None
    both = _unit_means((later - first) ** 2, units).mean()
    gap = np.clip(gaps.mean(), -0.98 * both, 0.98 * both)  # so that neither variance is zero
    ratio = float(np.sqrt((both + gap) / (both - gap)))
    return ratio if max(ratio, 1 / ratio) > _SD_RATIO else None


def serial_correlation(repeats: ReadingTable, scale: Scale) -> SerialCorrelation | None:
    """Whether readings differ less from the next one than from their unit's last.

    If errors k visits apart have the correlation r^k, half the mean squared difference between
    such readings is (1 - r^k) times the error variance. Two distances give both unknowns.
    """
    table = repeats.comparable.on_scale(scale)
    order = np.argsort(table.unit, kind="stable")
    units, visits, values = table.unit[order], table.visit[order], table.value[order]
    last = np.searchsorted(units, units, side="right") - 1
    starts = np.flatnonzero(np.arange(len(units)) + 1 < last)
    if len(starts) < tuning.FEWEST_REPEATED_UNITS:
        return None

    def compared(others: Integers) -> tuple[Floats, Integers]:
        """Half the squared differences without their common shift, and their distances."""
        differences = values[others] - values[starts]
        from_first = (visits[starts] == 0).astype(np.intp)
        common = np.bincount(from_first, differences) / np.bincount(from_first).clip(1)
        return (differences - common[from_first]) ** 2 / 2, visits[others] - visits[starts]

    (near, near_lags), (far, far_lags) = compared(starts + 1), compared(last[starts])
    gaps = _unit_means(far - near, units[starts])
    if gaps.mean() <= 0 or not _beyond_chance(gaps) or not near.any():
        return None
    near_share, far_share = (_share_shown(lags) for lags in (near_lags, far_lags))
    best = np.argmin(np.abs(far_share / near_share - far.mean() / near.mean()))
    return SerialCorrelation(float(_CORRELATIONS[best]), float(near.mean() / near_share[best]))


def retested_selectively(survey: Survey) -> bool:
    """Whether the units that were read again had higher, lower or more extreme first readings.

    Their later readings then regress towards the mean, so plain differences and covariances
    mislead. A likelihood does not mind, as the selection depends only on what was observed.
    """
    repeats = survey.repeats
    if repeats is None or not survey.has_own_repeats:
        return False
    others = (survey.layout.weights > 0) & ~np.isnan(survey.column)
    if survey.scope is not None:
        others &= survey.scope
    others[repeats.sample_row[repeats.sample_row != NOT_SAMPLED]] = False
    first, rest = repeats.value[repeats.earliest], survey.column[others]
    if not len(rest):
        return False
    share_of_rest = len(rest) / (len(rest) + len(first))
    limit = repeats.value[repeats.censoring == BELOW].max(initial=-np.inf)  # all below it are tied
    first, rest = (np.maximum(x[:: len(x) // _ENOUGH_UNITS + 1], limit) for x in (first, rest))
    both = np.append(first, rest)
    ranks = pd.Series(both).rank(pct=True).to_numpy()
    for scores in (ranks, np.abs(2 * ranks - 1)):
        gap = abs(scores[: len(first)].mean() - scores[len(first) :].mean())
        std_error = scores.std() * np.sqrt(1 / len(first) + 1 / len(rest))
        if gap * share_of_rest > _RANK_GAP and gap > _RANK_ERRORS * std_error:
            return True
    return False


def _first_and_later(repeats: ReadingTable, scale: Scale) -> tuple[Floats, Floats, Integers]:
    """Each later exact reading with its unit's first, if that is exact too, and the unit."""
    table = repeats.comparable.on_scale(scale)
    units = table.unit[table.later]
    paired = table.visit[units] == 0
    return table.value[units][paired], table.value[table.later][paired], units[paired]


def _unit_means(values: Floats, units: Integers) -> Floats:
    """One figure for each unit that has any, as a unit's own figures are not independent."""
    counts = np.bincount(units)
    return np.asarray(np.bincount(units, values)[counts > 0] / counts[counts > 0])


def _beyond_chance(figures: Floats) -> bool:
    """Student's test that their mean is zero."""
    count = len(figures)
    if count < tuning.FEWEST_REPEATED_UNITS or not figures.any():
        return False
    std_error = max(figures.std(ddof=1), 1e-9 * np.abs(figures).max()) / np.sqrt(count)
    return bool(2 * stdtr(count - 1, -abs(figures.mean()) / std_error) < LEVEL)


def _share_shown(lags: Integers) -> Floats:
    """For each of the correlations, the mean of 1 - r^k over these distances k."""
    distinct, counts = np.unique(lags, return_counts=True)
    return np.asarray(1 - _CORRELATIONS[:, None] ** distinct @ counts / len(lags))
