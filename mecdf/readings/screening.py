"""The look, once for a whole sample, for values and weights that are not what they seem.

Totals have a module of their own. This one finds codes such as 999, which show as point masses that
stand apart from the other values.
"""

import numpy as np

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.notices import Notice, about_readings
from mecdf.readings.table import ReadingTable
from mecdf.readings.totals import check_totals

# Numbers that are written like codes: 77, 888, 9999, 996 to 998, 99.9, and their negatives.
_NINES = [10**digits - 1 for digits in range(2, 11)]
_POSITIVE_CODES = [
    *(nines // 9 * digit for nines in _NINES for digit in (7, 8, 9)),
    *(nines - less for nines in _NINES[1:] for less in (1, 2, 3)),
    *(round(nines + rest, 2) for nines in _NINES[:4] for rest in (0.9, 0.99)),
]
_CODES = np.sort([*_POSITIVE_CODES, *(-code for code in _POSITIVE_CODES), -7, -8, -9])
# Ages and percentages reach these too, so they are codes only where the other values stop short.
_CODES_UNDER_99 = (96, 97, 98)
_HIGHEST_BELOW_CODES = 90

_MOST_CODES = 6  # at one end of the values; more are a second group of measurements
_ENOUGH = 8_192  # values, which show the bulk of a larger sample
_HEAVY_CODE = 5  # times the next largest weight
_SPIKE = 4  # times as common as any number near it
# How improbable a gap must be: for values that are written like codes or are common,
# and for others.
_ODDS_IF_SUSPECT, _ODDS_OTHERWISE = 100, 10_000
_TAIL = 20  # distinct values, to which a power law is fitted


def screen(
    column: Floats,
    weights: Floats,
    origin: Origin,
    domain: Integers | None,
    repeats: ReadingTable | None,
    substitutes: Floats | None = None,
) -> tuple[Notice, ...]:
    """Refuse rows that are surely totals, and warn of those that may be totals or codes.

    `column` and `weights` have every row, and codes count only in the rows of the `domain`.
    `substitutes` are values known to stand for readings beyond a limit, which are no codes.
    """
    known = np.zeros(0) if substitutes is None else substitutes
    return (
        *check_totals(column, weights, origin),
        *check_value_codes(column, weights, origin, domain, repeats, known),
        *check_weight_codes(weights, origin),
    )


def check_value_codes(
    column: Floats,
    weights: Floats,
    origin: Origin,
    domain: Integers | None,
    repeats: ReadingTable | None,
    known: Floats,
) -> list[Notice]:
    """Warn of codes in the domain's rows, or else among the repeats, which size the error.

    The whole column is searched, as it shows them more clearly than a domain does. Values that are
    `known` to be something else are passed over.
    """
    measured = (weights > 0) & ~np.isnan(column)
    codes = np.setdiff1d(find_codes(column, None if measured.all() else measured), known)
    if len(codes):
        rows = np.flatnonzero(np.isin(column, codes) & measured)
        rows = rows if domain is None else np.intersect1d(rows, domain)
        if len(rows):
            return [_found(column[rows], origin.name, origin.at(rows))]
    if repeats is not None:
        values = repeats.comparable.value
        if len(codes := np.setdiff1d(find_codes(values), known)):
            return [_found(values[np.isin(values, codes)], None, None)]
    return []


def _found(values: Floats, column: str | None, rows: str | None) -> Notice:
    levels, counts = np.unique(values, return_counts=True)
    return about_readings.values_like_codes(
        values=levels.tolist(), counts=counts.tolist(), column=column, rows=rows
    )


def check_weight_codes(weights: Floats, origin: Origin) -> list[Notice]:
    """Warn of a heaviest weight that is written like a code, and is far above all others."""
    heaviest = weights.max(keepdims=True)
    if not _like_codes(heaviest)[0]:
        return []
    if 0 < _HEAVY_CODE * weights[weights < heaviest].max(initial=0) < heaviest:
        rows = origin.at(np.flatnonzero(weights == heaviest))
        return [about_readings.weight_like_code(rows=rows, weight=heaviest[0])]
    return []


@np.errstate(invalid="ignore", over="ignore")  # rows outside a domain may be infinite
def find_codes(values: Floats, among: Mask | None = None) -> Floats:
    """The values that look like codes or substitutes. `among` must leave out any that are missing.

    Either of two things marks one. It lies at one end, beyond a gap that even a heavy tail
    would not leave. Or it is written like a code, and is far commoner than the numbers next to
    it. Zero is never one: many quantities have true zeros.
    """
    levels, counts = np.unique(_thinned(values, among), return_counts=True)
    coded = _like_codes(levels)
    last = np.isin(levels, _CODES_UNDER_99)
    plain = ~coded & ~last
    if counts[plain].sum() > counts[~plain].sum() and levels[plain][-1] <= _HIGHEST_BELOW_CODES:
        coded |= last
    found = _spikes(levels, counts, coded)
    found[len(levels) - _apart(levels, counts, coded) :] = True
    found[: _apart(-levels[::-1], counts[::-1], coded[::-1])] = True
    if len(levels) and levels[0] > 0:  # a tiny substitute for zero is far off only by its logarithm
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
    """Which of the distinct values look like codes, and are far commoner than their neighbours."""
    found = np.zeros(len(levels), dtype=bool)
    negative = levels < 0
    if np.count_nonzero(negative) <= min(_MOST_CODES, len(levels) // 10):
        # Where nearly all is positive, any whole negative number may be a code.
        if (levels[negative] % 1).any():
            negative[:] = False
        if 0 not in levels:
            found = negative & (counts > 5)
    else:
        negative[:] = False
    # A few of 88 are nothing odd among values such as 80 and 95.
    plain = levels[~coded & ~negative]
    amid = (levels > plain.min(initial=np.inf)) & (levels < plain.max(initial=-np.inf))
    fewest = np.where(amid & (np.abs(levels) < 100), 6, 3)
    for at in np.flatnonzero((coded | negative) & (counts >= fewest)):
        # People round to whole numbers and to fives, so a whole number is held against its like.
        near = (np.abs(levels - levels[at]) <= (5 if abs(levels[at]) < 100 else 20)) & ~coded
        if levels[at] % 1 == 0:
            near &= (levels % 1 == 0) & ((levels % 5 != 0) | (levels == 0))
        near[at] = False
        found[at] |= counts[at] >= _SPIKE * counts[near].max(initial=0) + 2
    return found


def _apart(levels: Floats, counts: Integers, coded: Mask, least_gap: float = 0.0) -> int:
    """How many of the highest levels are point masses beyond an improbable gap."""
    found = 0
    for masses in range(1, min(_MOST_CODES, len(levels) - 5) + 1):
        if (counts[-masses] < 2 and not coded[-masses]) or np.count_nonzero(~coded[-masses:]) > 2:
            break
        rest = levels[:-masses]
        spread = rest[-1 - len(rest) // 10] - rest[len(rest) // 10]
        if levels[-masses] - rest[-1] <= max(2 * spread, least_gap):
            continue
        # The probability of such a gap under a power law, fitted to the highest of the rest.
        size = min(_TAIL, len(rest) // 2)
        tail = np.log(levels[-masses - size - 1 :][: size + 2] - levels[0])
        held = counts[-masses - size : -masses]
        gap = tail[-1] - tail[-2] - np.median(np.diff(tail[:-1])[-3:])
        excess = float(held @ (tail[1:-1] - tail[0]))
        surprise = held.sum() * np.log1p(counts[-masses:].sum() * max(gap, 0) / max(excess, 1e-9))
        suspect = coded[-masses] or counts[-masses] > 2 * held.max()
        if surprise > np.log(_ODDS_IF_SUSPECT if suspect else _ODDS_OTHERWISE):
            found = masses
    return found
