"""Finding rows that add up other rows, from the numbers alone.

A sum can also match by accident, above all among a few whole numbers. So each match comes with
its rough probability of being one, and only improbable matches count.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtr

from mecdf._inputs import Floats, Integers, Origin
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_readings

_NEAR = 0.005  # the most that rounding is taken to move a sum, as a share of it
_SINGLE_PRECISION = 2e-7  # the rounding of numbers that were stored in 32 bits
# An accident must be this improbable: for a pattern that takes in every row, and one that does not.
_SURE, _SURE_OF_A_PART = 1e-3, 1e-5
_MOST_GROUPS = 200  # with a subtotal each


@np.errstate(invalid="ignore", over="ignore")  # rows that are not used may hold anything
def check_totals(values: Floats, weights: Floats, origin: Origin) -> list[Notice]:
    """Refuse totals and subtotals that have a value. Warn of what may be one."""
    heaviest, whole = float(weights.max()), float(weights.sum())

    def named(rows: Any) -> str:
        """Those that could enter an estimate."""
        rows = np.sort(rows)
        rows = rows[~np.isnan(values[rows]) & (weights[rows] > 0)]
        return origin.at(rows) if len(rows) else ""

    for quantity, rows, sure in _totals(values, weights, heaviest, whole):
        if named(rows):
            if sure:
                raise InputError(
                    f"the {quantity} in {named(rows)} is the sum of other rows; "
                    f"{about_readings.TOTALS_REMEDY}"
                )
            return [about_readings.possible_total(quantity=quantity, rows=named(rows))]
    if heaviest * 2 * _MOST_GROUPS < whole:
        return []
    top = np.flatnonzero(weights * 10 * _MOST_GROUPS > whole)
    top = top[np.argsort(-weights[top], kind="stable")]
    if _dominates(weights, top[0], whole) and named(top[:1]):
        return [about_readings.dominant_weight(rows=named(top[:1]), share=heaviest / whole)]
    for rows in _blocks(weights, top, whole):
        if named(rows):
            return [about_readings.possible_subtotals(rows=named(rows))]
    return []


def _dominates(weights: Floats, row: int, whole: float) -> bool:
    """Whether a row weighs about as much as all others, or more, and their spread is no excuse."""
    ratio = weights[row] / max(whole - weights[row], 1e-9 * whole)
    if ratio < 0.8:
        return False
    logs = np.log(np.delete(weights, row)[np.delete(weights, row) > 0])
    if len(logs) < 4:
        return False
    distance = (np.log(weights[row]) - logs.mean()) / max(logs.std(ddof=1), 1e-9)
    improbable = len(logs) * stdtr(len(logs) - 1, -distance) < 5 * _SURE
    return bool(improbable or ratio > 4 or abs(ratio - 1) < _NEAR / 5)


def _totals(
    values: Floats, weights: Floats, heaviest: float, whole: float
) -> Iterator[tuple[str, Any, bool]]:
    """Each match, and whether it is sure. Few rounded values match far oftener than weights."""
    if abs(2 * heaviest - whole) < _NEAR * heaviest:
        row = int(weights.argmax())
        probability = _accident(heaviest, np.delete(weights, row))
        probability *= (
            2 / len(weights) if row in (0, len(weights) - 1) else 10
        )  # where totals stand
        if probability * _value_accident(values, weights, row) < _SURE:
            yield "weight", [row], True
    largest = float(np.fmax.reduce(values))
    for quantity, numbers, bound, partly in (
        ("weight", weights, heaviest, _SURE_OF_A_PART),
        ("value", values, largest, 0),
    ):
        for step in (1, -1):  # totals under their rows, and over them
            rows, probability = _subtotals(numbers[::step], bound)
            complete = len(rows) and rows[-1] >= len(numbers) - 2  # but for a grand total
            if probability < (_SURE if complete else partly):
                if rows[-1] == len(numbers) - 2 and numbers[::step][-1] == bound:
                    rows.append(len(numbers) - 1)
                sure = numbers is weights or probability < _SURE_OF_A_PART
                yield quantity, rows if step == 1 else len(numbers) - 1 - np.array(rows), sure


def _value_accident(values: Floats, weights: Floats, row: int) -> float:
    """The value beside a total weight is often the others' sum, or their mean."""
    others = np.isfinite(values) & (weights > 0) & (np.arange(len(values)) != row)
    if others.any() and np.ptp(values[others]) > 0:
        means = [np.average(values[others], weights=w) for w in (None, weights[others])]
        if np.abs(values[row] - means).min() < _NEAR * np.ptp(values[others]):
            return 10 * _NEAR
    return _accident(values[row], values[others])


def _subtotals(numbers: Floats, bound: float) -> tuple[list[int], float]:
    """The rows, from the top, that each sum all since the last. No number is above `bound`."""
    rows: list[int] = []
    probability, start, lone, seen = 1.0, 0, 0, set()
    while start < len(numbers) and lone < 3 and len(rows) < _MOST_GROUPS:
        size, found = _leading_group(numbers[start:], bound)
        if not size:
            break
        lone = lone + 1 if size == 1 else 0
        total, after = numbers[start + size], numbers[start + size + 1 : start + size + 2]
        # 1, 2, 3, 1, 2, 3 is one accident, and a total with a twin begins a heavier stratum.
        if (size >= 5 or total not in seen) and total not in after:
            probability *= found
        seen.add(total)
        rows.append(start + size)
        start += size + 1
    return rows, probability


def _leading_group(numbers: Floats, bound: float) -> tuple[int, float]:
    """The longest leading run that the next number sums: its length or 0, and its probability."""
    length = 64
    while length < len(numbers) and np.nansum(np.abs(numbers[:length])) <= 2 * bound:
        length *= 2
    following = numbers[1 : length + 1]
    sums = np.nancumsum(numbers[: len(following)])
    for size in np.flatnonzero(np.abs(following - sums) < _NEAR * following)[:-6:-1] + 1:
        if size == 1 and numbers[0] == numbers[1]:
            return 1, 1.0
        if (probability := _accident(numbers[size], numbers[:size])) < 1:
            return int(size), probability
    return 0, 1.0


def _blocks(weights: Floats, top: Integers, whole: float) -> Iterator[Integers]:
    """Rows apart from their groups: a few with half of the weight, or one with just a third."""
    size = min(len(weights) // 4, _MOST_GROUPS)
    ends = np.arange(size), len(weights) - 1 - np.arange(size)
    for order in (top[:size], *ends):
        sums = np.cumsum(weights[order])
        for last in np.flatnonzero(np.abs(2 * sums - whole) < _NEAR * sums)[:1]:
            block, rest = weights[order[: last + 1]], np.delete(weights, order[: last + 1])
            # The heavy stratum of a sample with two equal strata has one weight throughout.
            if 2 * len(np.unique(block)) > len(block) > 1:
                apart = min(1.0, rest.max() / max(block.min(), rest.max())) ** len(block)
                if (
                    _closeness(sums[last], rest) * sums[last] * apart
                    < _SURE_OF_A_PART * block.min()
                ):
                    yield order[: last + 1]
    for levels in (2, 3):  # a grand total, among that many copies of the weights
        total = levels * weights[top[0]]
        if abs(total + weights[top[0]] - whole) < _NEAR * total:
            at_an_end = 2 / len(weights) if top[0] in (0, len(weights) - 1) else 1
            if _closeness(total, np.delete(weights, top[0])) * at_an_end < _SURE / 10:
                yield top[:1]


def _accident(total: float, parts: Floats) -> float:
    """How often an accident makes one number so large, and so near the sum of others; else 1."""
    parts = parts[~np.isnan(parts) & (parts != 0)]
    largest = float(np.abs(parts).max(initial=0))
    if not 0 < largest < (1 - 4 * _NEAR) * total:  # else it merely ties with one of them
        return 1.0
    return min(1.0, _closeness(total, parts) * largest / total)


def _closeness(total: float, parts: Floats) -> float:
    """How finely a total is seen to match, as a share of it. Infinite if rounding is no excuse."""
    place, grain = _precision(parts[:: 1 + len(parts) // 200])
    rounding = (len(parts) * place + min(1.0, _precision(np.array([total]))[0])) / 2
    miss = abs(total - float(parts.sum()))
    if miss > min(rounding, _NEAR * total) + _SINGLE_PRECISION * total:
        return np.inf
    return max(miss / total, grain / total, _SINGLE_PRECISION)


def _precision(numbers: Floats) -> tuple[float, float]:
    """The last decimal place in use, at most 1, and the numbers' greatest common divisor."""
    for place in 10.0 ** -np.arange(7):
        steps = np.abs(numbers) / place
        whole = np.round(steps)
        if steps.max() < 1e15 and (np.abs(steps - whole) <= _SINGLE_PRECISION * steps).all():
            return place, place * float(np.gcd.reduce(whole.astype(np.int64)))
    return 0.0, float(np.abs(numbers).min()) if np.ptp(numbers) == 0 else 0.0
