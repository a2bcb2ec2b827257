"""Readings that no model of additive error describes, or that contradict the one in use."""

import re
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.exceptions import ErrorModelWarning, InputError, MecdfWarning, emit
from mecdf.notices.phrases import first_few, scale_name
from mecdf.readings.scales import Scale

_MANY_ZEROS, _FEWEST_ZEROS = 0.1, 10
_MANY_NEGATIVE, _FEWEST_NEGATIVE = 0.04, 7
_ENOUGH = 20_000  # readings to tell a share from
# As PISA and PIAAC, TIMSS and PIRLS, and NAEP name them.
_PLAUSIBLE = re.compile(
    r"(.*[ _.])?pv[a-z_]*\d+[a-z_]*|.*plausible.*|[ab]s[mrs][a-z]{3}0[1-5]|[mrsw]rpcm\d+",
    re.IGNORECASE,
)


def check_resolution(readings: Floats, scale: Scale) -> None:
    """Refuse readings so small that their differences on the scale, or their powers, are lost."""
    largest = max(readings.max(), -readings.min())
    least = 1e-60 if isinstance(scale, str) else 1e-8 ** (1 / scale)
    if scale != "log" and 0 < largest < least:
        raise InputError(
            f"the largest reading is {largest:.3g}, too small to compute with on the "
            f"{scale_name(scale)} scale; give the values, and any thresholds, in smaller units"
        )


def zero_doubts(readings: Floats, weights: Floats, name: str) -> list[MecdfWarning]:
    """Refuse readings that are mostly zero, and doubt those that often are."""
    zeros = readings == 0
    if np.count_nonzero(zeros) < _FEWEST_ZEROS or readings.min() < 0:
        return []
    share = weights[zeros].sum() / weights.sum()
    problem = (
        f"{name} is zero for {share:.0%} of the population. Amounts that are often zero, such as "
        "a day's alcohol, need a two-part model, which mecdf does not have"
    )
    remedy = (
        "if the zeros are readings below a limit, treat them as non-detects on the log scale; "
        "the naive method describes the readings as they are"
    )
    if share > 0.5:
        raise InputError(f"{problem}; {remedy}")
    if share < _MANY_ZEROS:
        return []
    return [ErrorModelWarning(f"{problem}, so do not rely on the correction; {remedy}")]


def sign_doubts(readings: Floats, sd: float | Floats, name: str) -> list[MecdfWarning]:
    """Of readings that are never negative: doubt linear error that would often take them past 0."""
    some = slice(None, None, len(readings) // _ENOUGH + 1)
    sds = np.broadcast_to(sd, readings.shape)[some]
    share = ndtr(-readings[some][sds > 0] / sds[sds > 0]).sum() / len(sds)
    if share < _MANY_NEGATIVE or share * len(readings) < _FEWEST_NEGATIVE:
        return []
    return [
        ErrorModelWarning(
            f"this error would often make readings negative, and none in {name} is, so it cannot "
            "be of one size at all levels and the correction is likely wrong; use the log scale "
            '(with nondetects for zeros), "sqrt", or "auto" with repeats, and give any stated '
            "error on that scale"
        )
    ]


def warn_of_plausible_values(columns: Iterable[object]) -> None:
    """Warn where columns that are taken for repeat readings are named like plausible values."""
    names = [str(name) for name in columns]
    if len(names) > 1 and all(_PLAUSIBLE.fullmatch(name[:100]) for name in names):
        emit(
            ErrorModelWarning(
                f"{first_few(names)} look like plausible values, which are not repeat readings: "
                "each already has the true values' distribution, and correcting or averaging "
                "them makes it too narrow; estimate from each alone with the naive method, and "
                "combine the results by Rubin's rules"
            )
        )
