"""Whether repeat readings differ as the error model says: normally, and with constant spread."""

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import ErrorModelWarning, MecdfWarning
from mecdf.measurement import SCALES, Repeats, Scale

FEWEST_UNITS = 12
# A check fails only when a departure is both significant and large enough to matter.
_LEVEL = 0.01
_KURTOSIS = 1.0
_SPREAD_RATIO = 1.5
_DRIFT = 0.25


def contrasts(repeats: Repeats, scale: Scale) -> tuple[Floats, Floats]:
    return repeats.contrasts(scale)[:2]


def check_repeats(repeats: Repeats, scale: Scale = "linear") -> pd.DataFrame | None:
    """A row for each scale that the readings allow. None if there are too few to tell."""
    if repeats.unit_count < FEWEST_UNITS:
        return None
    scales = dict.fromkeys([*(SCALES[:2] if repeats.values.min() > 0 else SCALES[:1]), scale])
    found = {scale: contrasts(repeats, scale) for scale in scales}
    differences, levels = found["linear"]
    if np.ptp(np.abs(differences)) <= 1e-9 * np.abs(levels).max() or np.ptp(levels) == 0:
        return None
    rows = {scale: _check(*pair) for scale, pair in found.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scale")


def better_scale(checks: pd.DataFrame, current: str) -> str:
    """The current scale, unless its spread is uneven and the other's is less so."""
    if current not in checks.index or checks.loc[current, "constant_spread"]:
        return current
    return str(_unevenness(checks["spread_ratio"]).idxmin())


def repeat_warnings(checks: pd.DataFrame, scale: str) -> list[MecdfWarning]:
    row, messages = checks.loc[scale], []
    if not row["constant_spread"]:
        better = better_scale(checks, scale)
        messages.append(
            f"on the {scale} scale, repeat readings of high values differ "
            f"{row['spread_ratio']:.2g} times as much as those of low values, but the correction "
            "assumes one size of error; "
            + (f"the {better} scale fits better" if better != scale else "read the tails with care")
        )
    if not row["normal"]:
        messages.append(
            f"on the {scale} scale the repeat differences do not look normal (excess kurtosis "
            f"{row['excess_kurtosis']:.2g}), as the correction assumes; check the largest for "
            "mistakes, and see whether your conclusion holds at other reliabilities"
        )
    if row["drift_p"] < _LEVEL and abs(row["drift"]) > _DRIFT:
        messages.append(
            f"later readings tend to be {'higher' if row['drift'] > 0 else 'lower'} than earlier "
            "ones; that trend is being counted as error, and so overstates it"
        )
    return [ErrorModelWarning(message) for message in messages]


def _check(differences: Floats, levels: Floats) -> dict[str, float | bool]:
    from scipy import stats

    sd = float(np.sqrt(np.mean(differences**2)))
    sizes = np.abs(differences)
    low, high = np.quantile(levels, [1 / 3, 2 / 3])
    floor = 1e-3 * sd
    ratio = max(sizes[levels >= high].mean(), floor) / max(sizes[levels <= low].mean(), floor)
    # Shapiro and Wilk's p-value is accurate for up to 5,000 values.
    normal_p = stats.shapiro(differences[:: len(differences) // 5_000 + 1]).pvalue
    spread_p = stats.spearmanr(levels, sizes).pvalue
    kurtosis = stats.kurtosis(differences)
    return {
        "error_sd": sd,
        "excess_kurtosis": kurtosis,
        "normal_p": normal_p,
        "normal": not (normal_p < _LEVEL and abs(kurtosis) > _KURTOSIS),
        "spread_ratio": ratio,
        "spread_p": spread_p,
        "constant_spread": not (spread_p < _LEVEL and _unevenness(ratio) > np.log(_SPREAD_RATIO)),
        "drift": differences.mean() / sd,
        "drift_p": stats.ttest_1samp(differences, 0).pvalue,
    }


def _unevenness(ratio: pd.Series | float) -> pd.Series:
    return np.abs(np.log(ratio))
