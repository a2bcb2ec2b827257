"""Finding piles of identical values that stand apart from the rest, as codes such as 999 do."""

import numpy as np

from mecdf._inputs import Floats, Integers, Mask, Origin, counted, first_few
from mecdf.exceptions import DataWarning, MecdfWarning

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
_CODES = np.concatenate([_CODES, -_CODES, [-7, -8, -9]])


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


def pile_warnings(piles: Floats, values: Floats, origin: Origin) -> list[MecdfWarning]:
    """Name the piles among `values`, which has an entry for each row of `origin`."""
    rows = np.isin(values, piles)
    if not rows.any():
        return []
    levels, counts = np.unique(values[rows], return_counts=True)
    found = first_few(
        [f"{counted(n, 'value')} of {level:.10g}" for level, n in zip(levels, counts, strict=True)]
    )
    return [
        DataWarning(
            f"{origin.name} has {found} ({origin.rows(rows)}), which stand apart from the rest but "
            "were taken as measured; if they are codes for no answer, give them to missing "
            "(--missing) or make them NaN, and if they stand for readings too low to measure, "
            "mark them with nondetect_if (--nondetect-if)"
        )
    ]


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
    codes = np.sort(_CODES)
    return np.isclose(levels, codes[np.searchsorted((codes[1:] + codes[:-1]) / 2, levels)], 6e-8, 0)


def _spikes(levels: Floats, counts: Integers, coded: Mask) -> Mask:
    found = np.zeros(len(levels), dtype=bool)
    negative = levels[levels < 0]
    only_whole_negatives = len(negative) <= _MOST_PILES and not (negative % 1).any()
    suspects = coded | ((levels < 0) & (only_whole_negatives and len(levels) > 3 * _MOST_PILES))
    for at in np.flatnonzero(suspects & (counts > 2)):
        # People round to whole numbers and to fives, so a whole number is held against its like.
        near = (np.abs(levels - levels[at]) <= (5 if abs(levels[at]) < 100 else 20)) & ~coded
        near &= (levels % 1 == 0) & ((levels % 5 != 0) | (levels == 0)) | (levels[at] % 1 != 0)
        near[at] = False
        found[at] = counts[at] >= 3 * counts[near].max(initial=0) + 2
    return found


def _apart(levels: Floats, counts: Integers, coded: Mask, least_gap: float = 0.0) -> int:
    """How many of the highest levels are piles beyond an improbable gap."""
    found = 0
    for piles in range(1, min(_MOST_PILES, len(levels) - 5) + 1):
        if counts[-piles] < 2 and not coded[-piles]:
            break
        rest = levels[:-piles]
        spread = rest[-1 - len(rest) // 10] - rest[len(rest) // 10]
        if levels[-piles] - rest[-1] <= max(2 * spread, least_gap):
            continue
        # The chance of such a gap under a power law, fitted to the highest of the rest.
        size = min(20, len(rest) - 2)
        tail = np.log(levels[-piles - size - 1 :][: size + 2] - levels[0])
        held = counts[-piles - size : -piles]
        gap = tail[-1] - tail[-2] - np.median(np.diff(tail[:-1])[-3:])
        excess = float(held @ (tail[1:-1] - tail[0]))
        surprise = held.sum() * np.log1p(counts[-piles:].sum() * max(gap, 0) / max(excess, 1e-9))
        if surprise > np.log(100 if coded[-piles] else 10_000):
            found = piles
    return found
