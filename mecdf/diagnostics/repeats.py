"""Whether repeat readings differ as assumed: normally, evenly, and alike in all domains.

A departure counts only when it is both significant and large. `checks` then measures its effect.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from mecdf._inputs import Floats, Mask
from mecdf.diagnostics import sequence
from mecdf.diagnostics.sequence import LEVEL
from mecdf.model import tuning
from mecdf.model.error_model import ErrorModel
from mecdf.model.error_size import choose_scale, spread_trend
from mecdf.model.sample import Survey
from mecdf.notices import Notice, about_errors
from mecdf.readings.scales import Scale, on_range
from mecdf.readings.table import ReadingTable

# The departures that are large, first within a survey and then between a domain and the rest.
_DRIFT = 0.25  # error SDs from earlier readings to later ones
_KURTOSIS = 1.0
_SPREAD_RATIO = 1.5  # between the highest third of the levels and the lowest
_SIZE_RATIO, _TAIL_RATIO = 1.25, 2.5
_FEWEST_IN_DOMAIN = 5  # repeated units, and as many outside it
_FAR = 0.05  # the share of units whose differences count as far out


@dataclass(frozen=True, eq=False)
class RepeatCheck:
    """A row for the linear, the log, the current and the `suggested` scale, where they hold."""

    table: pd.DataFrame
    suggested: Scale


def check_repeats(repeats: ReadingTable, scale: Scale, least: float = np.inf) -> RepeatCheck | None:
    """None if there are too few to tell. A suggested scale also holds the reading `least`."""
    if repeats.comparable.unit_count < tuning.FEWEST_REPEATED_UNITS:
        return None
    differences, levels, _ = repeats.differences("linear")
    if np.ptp(np.abs(differences)) <= 1e-9 * np.abs(levels).max() or np.ptp(levels) == 0:
        return None
    lowest = np.array([min(repeats.value.min(), least)])
    usual = [name for name in ("linear", "log") if on_range(lowest, name).all()]
    rows = {each: _check(repeats, each) for each in (*usual, scale)}
    suggested = scale
    if not rows[scale]["constant_spread"]:
        suggested = choose_scale(repeats, lowest[0])[0]
        rows[suggested] = _check(repeats, suggested)
    return RepeatCheck(pd.DataFrame.from_dict(rows, orient="index").rename_axis("scale"), suggested)


@dataclass(frozen=True, eq=False)
class RepeatFindings:
    """All that one error model's repeats show. See `sequence` for the last four."""

    check: RepeatCheck | None
    selective: bool
    shift: float | None = None
    later_sd_ratio: float | None = None
    serial: sequence.SerialCorrelation | None = None

    def against(self, error: ErrorModel, shape: str) -> dict[str, Any]:
        """What speaks against the `shape` that an estimate used, as facts for a notice."""
        if shape == "learned" or self.check is None:
            return {}
        row, facts = self.check.table.loc[error.scale], {}
        if not row["constant_spread"]:
            facts["spread_ratio"] = row["spread_ratio"]
            if self.check.suggested != error.scale:
                facts["better_scale"] = self.check.suggested
        if not row["normal"] and shape == "normal":
            facts["excess_kurtosis"] = row["excess_kurtosis"]
        if self.later_sd_ratio is not None:
            facts["later_sd_ratio"] = self.later_sd_ratio
        if self.shift is not None and self.shift_is_large(error):
            facts["shift"] = self.shift
        if self.selective:
            facts["selective"] = True
        return facts

    def shift_is_large(self, error: ErrorModel) -> bool:
        """Later readings nearly always differ a little, as people report less on a second day."""
        sd_of_difference = np.sqrt(2 * np.mean((error.single or error).variance))
        return self.shift is not None and abs(self.shift) > _DRIFT * sd_of_difference


def examine_repeats(survey: Survey) -> RepeatFindings:
    error = survey.error
    assert error is not None
    assert error.repeats is not None
    repeats, scale = error.repeats, error.scale
    check = check_repeats(repeats, scale, survey.least_reading)
    if sequence.retested_selectively(survey):
        return RepeatFindings(check, selective=True)
    return RepeatFindings(
        check,
        selective=False,
        shift=sequence.shift(repeats, scale),
        later_sd_ratio=sequence.later_sd_ratio(repeats, scale),
        serial=sequence.serial_correlation(repeats, scale),
    )


def _check(repeats: ReadingTable, scale: Scale) -> dict[str, float | bool]:
    differences, levels, _ = repeats.differences(scale)
    sd = float(np.sqrt(np.mean(differences**2)))
    standard, count = differences / sd, len(differences)
    sizes, centred = np.abs(standard), standard - standard.mean()
    low, high = np.quantile(levels, [1 / 3, 2 / 3])
    ratio = max(sizes[levels >= high].mean(), 1e-3) / max(sizes[levels <= low].mean(), 1e-3)
    spread_p = 2 * ndtr(-abs(spread_trend(repeats, scale)))
    variance = max(np.mean(centred**2), 1e-100)
    kurtosis, normal_p = np.mean(centred**4) / variance**2 - 3, _shapiro_francia(standard)
    drift = standard.mean()
    return {
        "error_sd": sd,
        "excess_kurtosis": kurtosis,
        "normal_p": normal_p,
        "normal": not (normal_p < LEVEL and abs(kurtosis) > _KURTOSIS),
        "spread_ratio": ratio,
        "spread_p": spread_p,
        "constant_spread": not (spread_p < LEVEL and max(ratio, 1 / ratio) > _SPREAD_RATIO),
        "drift": drift,
        "drift_p": 2 * stdtr(count - 1, -abs(drift) * np.sqrt((count - 1) / variance)),
    }


def _shapiro_francia(values: Floats) -> float:
    """The p-value of a test of normality, by Royston's formula for up to 5,000 values."""
    ordered = np.sort(values[:: len(values) // 5_000 + 1])
    count = len(ordered)
    if ordered[0] == ordered[-1]:
        return 0.0
    fit = np.corrcoef(ordered, ndtri((np.arange(count) + 0.625) / (count + 0.25)))[0, 1] ** 2
    u, v = np.log(count), np.log(np.log(count))
    mean, sd = -1.2725 + 1.0521 * (v - u), 1.0308 - 0.26758 * (v + 2 / u)
    return float(ndtr((mean - np.log(max(1 - fit, 1e-100))) / sd))


def differing_errors(
    error: ErrorModel, groups: pd.Series, *, learned: bool = False
) -> list[Notice]:
    """Warn where a domain's repeats differ from the rest in size, in shift or in their tails.

    `groups` has a label, or none, for each row of the sample. A `learned` error lets the size
    change with the level, so a difference that the level explains is then no fault. Each test is
    Wilcoxon's, two-sided, with Bonferroni's allowance for three tests in each domain.
    """
    if error.repeats is None or error.parts:
        return []
    codes, labels = pd.factorize(groups)
    differences, levels, units = error.repeats.differences(error.scale)
    if learned:
        differences = differences / _trend(np.abs(differences), levels)
    # One figure for each unit, as a unit's differences need not be independent.
    counts = np.bincount(units)
    sizes, shifts = (np.bincount(units, d) / counts for d in (np.abs(differences), differences))
    group = error.repeats.comparable.of_sample(codes, -1) + 1  # 0 for units in no domain
    members = np.bincount(group, minlength=len(labels) + 1)
    fewer = np.minimum(members, len(group) - members)
    judged = np.append(False, fewer[1:] >= _FEWEST_IN_DOMAIN)
    if not judged.any() or not sizes.any():
        return []

    def means(values: Floats) -> tuple[Floats, Floats]:
        """Within each group, and outside it."""
        sums = np.bincount(group, values, len(members))
        return sums / members.clip(1), (sums.sum() - sums) / (len(group) - members).clip(1)

    def significant(values: Floats) -> Mask:
        ranks = pd.Series(values).rank().to_numpy()
        gap = np.abs(np.subtract(*means(ranks)))
        spread = ranks.std() * np.sqrt(1 / members.clip(1) + 1 / (len(group) - members).clip(1))
        return np.asarray(judged & (gap > -ndtri(LEVEL / 6 / judged.sum()) * spread))

    inside, outside = (mean.clip(1e-3 * sizes.mean()) for mean in means(sizes))
    ratios = inside / outside
    moved = np.subtract(*means(shifts)) / np.sqrt(np.mean(differences**2))
    usual = pd.Series(sizes).groupby(group).transform("quantile", 0.75).to_numpy()
    relative = sizes / usual.clip(1e-3 * sizes.mean())
    far = (relative > np.quantile(relative, 1 - _FAR)).astype(float)
    tails = np.divide(*(share + _FAR / 10 for share in means(far)))
    enough = fewer * _FAR >= _FEWEST_IN_DOMAIN
    findings = {
        "size": (ratios, significant(sizes) & _beyond(ratios, _SIZE_RATIO)),
        "shift": (moved, significant(shifts) & (np.abs(moved) > _DRIFT)),
        "tails": (
            tails,
            significant(far) & enough & _beyond(tails, _TAIL_RATIO),
        ),
    }
    for feature, (figures, found) in findings.items():
        if found.any():
            names, shown = labels[found[1:]].tolist(), figures[found].tolist()
            return [about_errors.errors_differ(feature=feature, labels=names, figures=shown)]
    return []


def _beyond(ratios: Floats, factor: float) -> Mask:
    return (ratios > factor) | (ratios < 1 / factor)


def _trend(sizes: Floats, levels: Floats) -> Floats:
    """The mean size at each level, drawn through those of five classes of level."""
    classes = np.array_split(np.argsort(levels), min(5, len(levels)))
    middles, means = np.array([(np.median(levels[c]), sizes[c].mean()) for c in classes]).T
    return np.maximum(np.interp(levels, middles, means), 1e-3 * sizes.mean() if sizes.any() else 1)
