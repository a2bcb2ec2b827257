"""Whether repeat readings differ as the error model says: normally, and with constant spread."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from mecdf._inputs import Floats
from mecdf.exceptions import ErrorModelWarning, MecdfWarning
from mecdf.model.choice import choose_scale, spread_trend
from mecdf.model.error_model import ErrorModel
from mecdf.model.repeats import FEWEST_UNITS, Repeats
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import Scale, on_range

# A check fails only when a departure is both significant and large enough to matter.
LEVEL = 0.01
DRIFT = 0.25
_KURTOSIS = 1.0
_SPREAD_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class RepeatCheck:
    """A row for the linear, the log, the current and the `suggested` scale, where they hold."""

    table: pd.DataFrame
    suggested: Scale


@lru_cache(maxsize=4)  # domains share their repeats
def check_repeats(repeats: Repeats, scale: Scale, least: float = np.inf) -> RepeatCheck | None:
    """None if there are too few to tell. A suggested scale also holds the reading `least`."""
    if repeats.unit_count < FEWEST_UNITS:
        return None
    differences, levels, _ = repeats.contrasts("linear")
    if np.ptp(np.abs(differences)) <= 1e-9 * np.abs(levels).max() or np.ptp(levels) == 0:
        return None
    lowest = np.array([min(repeats.values.min(), least)])
    usual = [name for name in ("linear", "log") if on_range(lowest, name).all()]
    rows = {each: _check(repeats, each) for each in (*usual, scale)}
    suggested = scale
    if not rows[scale]["constant_spread"]:
        suggested = choose_scale(repeats, lowest).scale
        rows[suggested] = _check(repeats, suggested)
    return RepeatCheck(pd.DataFrame.from_dict(rows, orient="index").rename_axis("scale"), suggested)


def repeat_doubts(error: ErrorModel, shape: str, least: float = np.inf) -> list[MecdfWarning]:
    """What the repeats say against the `shape` of error that an estimate used."""
    if error.parts:
        return [
            type(warning)(f'among the units labelled "{label}", {warning}')
            for label, (_, part) in error.parts.items()
            for warning in repeat_doubts(part, shape, least)
        ]
    if error.repeats is None:
        return []
    if error.repeats.unit_count < FEWEST_UNITS:
        return [
            ErrorModelWarning(
                f"the error variance rests on the repeats of under {FEWEST_UNITS} units, so it "
                "and its uncertainty are both rough; try a range of reliabilities"
            )
        ]
    check = None if shape == "learned" else check_repeats(error.repeats, error.scale, least)
    if check is None:
        return []
    row, name, messages = check.table.loc[error.scale], scale_name(error.scale), []
    learning = 'the smooth method, with the error shape "learned",'
    if not row["constant_spread"]:
        better = f"the {scale_name(check.suggested)} scale fits better, and "
        messages.append(
            f"on the {name} scale, repeat readings of high values differ "
            f"{row['spread_ratio']:.2g} times as much as those of low values, but the correction "
            f"assumes one size of error; {better * (check.suggested != error.scale)}{learning} "
            "lets the size vary"
        )
    if not row["normal"] and shape == "normal":
        messages.append(
            f"on the {name} scale the repeat differences do not look normal (excess kurtosis "
            f"{row['excess_kurtosis']:.2g}), as the correction assumes; check the largest for "
            f"mistakes, and use {learning} which takes the shape from the repeats"
        )
    if row["drift_p"] < LEVEL and abs(row["drift"]) > DRIFT:
        messages.append(
            f"later readings tend to be {'higher' if row['drift'] > 0 else 'lower'} than earlier "
            f"ones; that trend is being counted as error, and so overstates it; {learning} allows "
            "for it"
        )
    return [ErrorModelWarning(message) for message in messages]


def _check(repeats: Repeats, scale: Scale) -> dict[str, float | bool]:
    differences, levels, _ = repeats.contrasts(scale)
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
