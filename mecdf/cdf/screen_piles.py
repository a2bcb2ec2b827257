"""Finding piles of identical values that stand apart from the rest, as codes such as 999 do."""

import numpy as np

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.exceptions import DataWarning, MecdfWarning
from mecdf.model.repeats import Repeats
from mecdf.notices.phrases import counted, first_few

_MOST_PILES = 6  # at one end
_ENOUGH = 8_192  # values that show the bulk of a larger sample
_NINES = [10**digits - 1 for digits in range(2, 11)]
_CODES = np.array(
    [
        *(nines // 9 * digit for nines in _NINES for digit in (7, 8, 9)),
        *(nines - less for nines in _NINES[1:] for less in (1, 2, 3)),
        *(round(nines + rest, 2) for nines in _NINES[:4] for rest in (0.9, 0.99)),
    ]
)
_CODES = np.sort(np.concatenate([_CODES, -_CODES, [-7, -8, -9]]))


def check_piles(
    column: Floats,
    origin: Origin,
    present: Mask | None,
    used: Integers | slice,
    repeats: Repeats | None,
) -> list[MecdfWarning]:
    """Warn of piles among the `used` rows, or else among the repeats, which size the error."""
    piles = find_piles(column, present)  # the whole column shows them more clearly than a domain
    if len(piles) and (piled := np.isin(column[used], piles)).any():
        rows = np.flatnonzero(piled) if isinstance(used, slice) else used[piled]
        return [_warning(f"{origin.name} has {_counts(column[rows])} ({origin.at(rows)})", piles)]
    if repeats is not None and len(piles := find_piles(values := repeats.detected.values)):
        return [
            _warning(f"the repeat readings have {_counts(values[np.isin(values, piles)])}", piles)
        ]
    return []


def _counts(values: Floats) -> str:
    levels, counts = np.unique(values, return_counts=True)
    return first_few(
        [f"{counted(n, 'value')} of {v:.8g}" for v, n in zip(levels, counts, strict=True)]
    )


def is_about(warning: MecdfWarning, values: Floats) -> bool:
    """Whether a warning is of piles that all lie at these values."""
    return bool(np.isin(getattr(warning, "piles", np.nan), values).all())


def _warning(found: str, piles: Floats) -> MecdfWarning:
    warning = DataWarning(
        f"{found}, which stand apart from the rest but were taken as measured; if they are codes "
        "for no answer, give them to missing (--missing) or make them NaN, and if they stand for "
        "readings too low to measure, mark them with nondetect_if (--nondetect-if)"
    )
    vars(warning)["piles"] = piles
    return warning


def check_weight_codes(weights: Floats, origin: Origin) -> list[MecdfWarning]:
    """Warn of a heaviest weight that is written like a code, and is far above all others."""
    heaviest = weights.max(keepdims=True)
    if (
        not _like_codes(heaviest)[0]
        or not 0 < 5 * weights[weights < heaviest].max(initial=0) < heaviest
    ):
        return []
    rows = origin.at(np.flatnonzero(weights == heaviest))
    return [
        DataWarning(
            f"the weight in {rows} is {heaviest[0]:.10g}, far above all others; if that is a code "
            "for no weight, leave those rows out with a row filter (--where)"
        )
    ]


@np.errstate(invalid="ignore", over="ignore")  # rows outside a domain may be infinite
def find_piles(values: Floats, among: Mask | None = None) -> Floats:
    """The values that look like codes or stand-ins. `among` must leave out any that are missing.

    Either of two things marks a pile. It lies at one end, beyond a gap that even a heavy tail
    would not leave. Or it is written like a code, and is far commoner than the numbers next to
    it. Zero is never one: many quantities have true zeros.
    """
    levels, counts = np.unique(_thinned(values, among), return_counts=True)
    coded = _like_codes(levels)
    found = _spikes(levels, counts, coded)
    found[len(levels) - _apart(levels, counts, coded) :] = True
    found[: _apart(-levels[::-1], counts[::-1], coded[::-1])] = True
    if len(levels) and levels[0] > 0:  # a tiny stand-in for zero is far off only by its logarithm
        found[: _apart(-np.log(levels[::-1]), counts[::-1], coded[::-1], np.log(99))] = True
    return levels[found & (levels != 0)]


def _thinned(values: Floats, among: Mask | None) -> Floats:
    """Of a large sample, some of the bulk and all of both ends. That spares a sort."""
    step = len(values) // _ENOUGH | 1
    some = values[::step] if among is None else values[::step][among[::step]]
    if step == 1:
        return some
    if len(some) < _ENOUGH // 8:
        return _thinned(values[among], None)
    some = np.sort(some)
    ends = (values < some[3]) | (values > some[-4])
    return np.append(some[3:-3], values[np.flatnonzero(ends if among is None else ends & among)])


def _like_codes(levels: Floats) -> Mask:
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, levels)]
    return np.where(nearest % 1 == 0, levels == nearest, np.isclose(levels, nearest, 1e-7, 0))


def _spikes(levels: Floats, counts: Integers, coded: Mask) -> Mask:
    found = np.zeros(len(levels), dtype=bool)
    negative = levels < 0
    if np.count_nonzero(negative) <= min(_MOST_PILES, len(levels) // 10):
        # Where nearly all is positive, any whole negative number may be a code.
        negative &= not (levels[negative] % 1).any()
        found = negative & (counts > 5) & (0 not in levels)
    else:
        negative[:] = False
    # A few of 88 are nothing odd among values such as 80 and 95.
    plain = levels[~coded & ~negative]
    amid = (levels > plain.min(initial=np.inf)) & (levels < plain.max(initial=-np.inf))
    fewest = np.where(amid & (np.abs(levels) < 100), 6, 3)
    for at in np.flatnonzero((coded | negative) & (counts >= fewest)):
        # People round to whole numbers and to fives, so a whole number is held against its like.
        near = (np.abs(levels - levels[at]) <= (5 if abs(levels[at]) < 100 else 20)) & ~coded
        near &= (levels % 1 == 0) & ((levels % 5 != 0) | (levels == 0)) | (levels[at] % 1 != 0)
        near[at] = False
        found[at] |= counts[at] >= 4 * counts[near].max(initial=0) + 2
    return found


def _apart(levels: Floats, counts: Integers, coded: Mask, least_gap: float = 0.0) -> int:
    """How many of the highest levels are piles beyond an improbable gap."""
    found = 0
    for piles in range(1, min(_MOST_PILES, len(levels) - 5) + 1):
        if (counts[-piles] < 2 and not coded[-piles]) or np.count_nonzero(~coded[-piles:]) > 2:
            break  # more are a second group of measurements
        rest = levels[:-piles]
        spread = rest[-1 - len(rest) // 10] - rest[len(rest) // 10]
        if levels[-piles] - rest[-1] <= max(2 * spread, least_gap):
            continue
        # The chance of such a gap under a power law, fitted to the highest of the rest.
        size = min(20, len(rest) // 2)
        tail = np.log(levels[-piles - size - 1 :][: size + 2] - levels[0])
        held = counts[-piles - size : -piles]
        gap = tail[-1] - tail[-2] - np.median(np.diff(tail[:-1])[-3:])
        excess = float(held @ (tail[1:-1] - tail[0]))
        surprise = held.sum() * np.log1p(counts[-piles:].sum() * max(gap, 0) / max(excess, 1e-9))
        suspect = coded[-piles] or counts[-piles] > 2 * held.max()
        if surprise > np.log(100 if suspect else 10_000):
            found = piles
    return found
