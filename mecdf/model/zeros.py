"""What readings of zero call for: nothing, the two-part model, a warning or a refusal."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.model import tuning
from mecdf.notices import Notice, about_zeros
from mecdf.notices.phrases import counted

# From this share of zeros on, the two-part model is fitted where it can be: at 2% to 3% it already
# has about half the RMSE of a learned additive error. Fewer are strays, such as days of fasting.
OFTEN_ZERO = 0.02
# It needs this many units with two positive readings.
FEWEST_POSITIVE_TWICE = 10


def zero_share(values: Floats, weights: Floats) -> float:
    """The weighted share of the values that are zero, or 0 if those are too few to go by."""
    zeros = values == 0
    if np.count_nonzero(zeros) < tuning.FEWEST_ZEROS:
        return 0.0
    return float(weights[zeros].sum() / weights.sum())


def often_zero(share: float) -> bool:
    return share >= OFTEN_ZERO


def check_zeros(share: float, name: str, lacking: list[str]) -> list[Notice]:
    """No additive error describes readings that are mostly zero, and hardly any that often are."""
    if share > tuning.MOSTLY_ZERO:
        raise InputError("; ".join(about_zeros.often_zero(name, share, lacking)))
    if share < tuning.MANY_ZEROS:
        return []
    return [about_zeros.many_zeros(column=name, share=share, lacking=lacking)]


def check_positive_repeats(count: int, name: str) -> None:
    if count < FEWEST_POSITIVE_TWICE:
        raise InputError(
            f"{name} is often zero, and only {counted(count, 'unit has', 'units have')} two "
            f"positive readings; the two-part model needs {FEWEST_POSITIVE_TWICE} to tell how "
            "amounts vary within units from how they vary between them. Read more units again, or "
            "describe the readings as they are with the naive method"
        )
