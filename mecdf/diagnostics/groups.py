"""Whether the repeats show one error in all domains."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mecdf._inputs import Floats, Mask
from mecdf.diagnostics.repeats import DRIFT, LEVEL
from mecdf.exceptions import ErrorModelWarning, MecdfWarning
from mecdf.model.error_model import ErrorModel
from mecdf.notices.phrases import first_few

_FEWEST_UNITS = 5
_SIZE_RATIO, _TAIL_RATIO = 1.25, 2.5
_FAR = 0.05  # the share of units whose differences count as far out


def differing_errors(
    error: ErrorModel | None, groups: pd.Series | None, *, learned: bool = False
) -> list[MecdfWarning]:
    """Warn where a domain's repeats differ from the rest in size, in shift or in their tails.

    `groups` has a label, or none, for each row of the sample. A `learned` law lets the size
    change with the level, so a difference that the level explains is then no fault.
    """
    if error is None or groups is None or error.repeats is None or error.parts:
        return []
    rows = error.repeats.detected.rows
    if rows is None:
        return []
    codes, labels = pd.factorize(groups)
    differences, levels, units = error.repeats.contrasts(error.scale)
    if learned:
        differences = differences / _trend(np.abs(differences), levels)
    # One figure for each unit, as a unit's differences need not be independent.
    counts = np.bincount(units)
    sizes, shifts = (np.bincount(units, d) / counts for d in (np.abs(differences), differences))
    group = np.append(codes, -1)[rows] + 1  # 0 for units in no domain
    members = np.bincount(group, minlength=len(labels) + 1)
    fewer = np.minimum(members, len(group) - members)
    judged = np.append(False, fewer[1:] >= _FEWEST_UNITS)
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
    enough = fewer * _FAR >= _FEWEST_UNITS
    findings = {
        "differ {:.2g} times as much": (ratios, significant(sizes) & _beyond(ratios, _SIZE_RATIO)),
        "drift by {:+.2g} error SDs more": (moved, significant(shifts) & (np.abs(moved) > DRIFT)),
        "are far out {:.2g} times as often": (
            tails,
            significant(far) & enough & _beyond(tails, _TAIL_RATIO),
        ),
    }
    for text, (figures, found) in findings.items():
        if found.any():
            shown = np.flatnonzero(found)
            listed = [f'in "{labels[k - 1]}" they {text.format(figures[k])}' for k in shown]
            return [
                ErrorModelWarning(
                    "all domains are corrected for one error, but their repeats do not agree: "
                    f"compared with the rest, {first_few(listed)}; give each its own error with "
                    "error_by (--error-by)"
                )
            ]
    return []


def _beyond(ratios: Floats, factor: float) -> Mask:
    return (ratios > factor) | (ratios < 1 / factor)


def _trend(sizes: Floats, levels: Floats) -> Floats:
    """The mean size at each level, drawn through those of five classes of level."""
    classes = np.array_split(np.argsort(levels), min(5, len(levels)))
    middles, means = np.array([(np.median(levels[c]), sizes[c].mean()) for c in classes]).T
    return np.maximum(np.interp(levels, middles, means), 1e-3 * sizes.mean() or 1)
