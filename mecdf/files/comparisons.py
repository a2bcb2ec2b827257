"""The comparisons of a row filter, on cells that may be missing, censored or faulty."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecdf._inputs import Floats, Mask
from mecdf.exceptions import FileWarning, InputError, emit
from mecdf.files import arrays, names, spelling
from mecdf.files.dates import parse_dates
from mecdf.files.numerals import Kind, Parsed
from mecdf.files.view import View
from mecdf.notices.phrases import listed, quoted

ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"
_NO, _MISSING, _YES = np.int8(0), np.int8(1), np.int8(2)

Comparison = Callable[[Any, Any], Any]


@dataclass(frozen=True, eq=False)
class Truth:
    """For each row, the least and the most that a condition can be: no, missing or yes.

    Missing lies between, so that "not" leaves such a row out too. The bounds differ where a cell
    cannot be compared. That is refused only if the rest of the condition leaves the row open.
    """

    least: NDArray[np.int8]
    most: NDArray[np.int8]

    @classmethod
    def of(cls, met: Mask, missing: Any = False, unknown: Any = False) -> "Truth":
        known = np.where(missing, _MISSING, np.where(met, _YES, _NO))
        return cls(np.where(unknown, _NO, known), np.where(unknown, _YES, known))

    def __and__(self, other: "Truth") -> "Truth":
        return Truth(np.minimum(self.least, other.least), np.minimum(self.most, other.most))

    def __or__(self, other: "Truth") -> "Truth":
        return ~(~self & ~other)

    def __invert__(self) -> "Truth":
        return Truth(_YES - self.most, _YES - self.least)


class Comparisons:
    """Compares columns, and holds back its refusals until the whole condition is known."""

    def __init__(self) -> None:
        self.cautions: list[str] = []
        self.faults: list[tuple[Mask, Callable[[Mask], None]]] = []

    def decide(self, truth: Truth) -> Mask:
        """The rows that meet the whole condition."""
        undecided = (truth.least < _YES) & (truth.most == _YES)
        for unknown, refuse in self.faults:
            if (unknown & undecided).any():
                refuse(unknown & undecided)
        for caution in dict.fromkeys(self.cautions):
            emit(FileWarning(caution))
        return truth.least == _YES

    def numbers(self, compare: Comparison, view: View, other: View | float) -> Truth:
        """A cell such as <0.5 is compared where all that it may stand for give one answer."""
        sides = [(each, each.parse()) for each in (view, other) if isinstance(each, View)]
        low, high = _range(sides[0][1])
        other_low, other_high = _range(sides[1][1]) if isinstance(other, View) else (other, other)
        met = compare(low, other_high)
        missing = np.isnan(low) | np.isnan(other_low)
        unknown = met != compare(high, other_low)
        if compare is operator.eq:
            unknown = ((low < high) | (other_low < other_high)) & ~missing
        for each, parsed in sides:
            self.faults.append(
                (unknown & (parsed.kinds > Kind.NUMBER), partial(_refuse_numbers, each))
            )
        return Truth.of(met, missing, unknown)

    def dates(self, compare: Comparison, view: View, date: str) -> Truth:
        """A date such as 01/02/2007 is compared where both of its readings give one answer."""
        text = view.labels()
        met = compare(np.array(text.fill_null("").to_pylist(), dtype="U10"), date)
        unknown = arrays.filled(text) & ~arrays.matching(text, ISO_DATE)
        readings = parse_dates(text.filter(unknown).to_pandas()) if unknown.any() else []
        if readings:
            days = np.array([each.to_numpy().astype("datetime64[D]") for each in readings])
            answers = compare(days.astype(str), date)
            met[unknown] = answers[0]
            unknown[unknown.copy()] = (np.isnat(days) | (answers != answers[0])).any(axis=0)
        self.faults.append((unknown, partial(_refuse_dates, view)))
        return Truth.of(met, ~arrays.filled(text), unknown)

    def same(self, view: View, other: View) -> Truth:
        if all(each.column.is_measured and not each.column.is_identifier for each in (view, other)):
            return self.numbers(operator.eq, view, other)
        left, right = view.labels().to_numpy(), other.labels().to_numpy()
        return Truth.of(left == right, pd.isna(left) | pd.isna(right))

    def one_of(self, view: View, wanted: list[str], numbers: set[str]) -> Truth:
        """Equality as typed or by value label; for those that are `numbers`, also by value."""
        text = view.labels()
        present = set(text.drop_null().unique().to_pylist())
        is_numeric = view.column.is_measured and not view.column.is_identifier
        parsed = view.parse() if is_numeric and numbers else None
        labels, unseen = set(), []
        for label in wanted:
            spellings = present & {label}
            if parsed is not None and label in numbers:
                equal = (parsed.values == float(label)) & (parsed.kinds == Kind.NUMBER)
                spellings |= set(text.filter(equal).unique().to_pylist())
                if len(spellings) > 1 and not float(label).is_integer():
                    raise InputError(
                        f"in the row filter, {label} could be any of "
                        f"{listed(sorted(spellings))} in {view.title}; put the ones that you "
                        "mean in quotes"
                    )
            codes = present.intersection(codes_for(view, label))
            if codes and spellings and codes != spellings:
                self.cautions.append(
                    f"In {view.title}, {label} is both a code and the value label of "
                    f"{listed(sorted(codes))}; the row filter took it as the code."
                )
            labels |= spellings or codes
            if not (spellings or codes):
                unseen.append(label)
        self.cautions += [_absent(label, view, present) for label in unseen[:5]]
        unknown = np.zeros(len(text), bool) if parsed is None else parsed.kinds == Kind.AMBIGUOUS
        self.faults.append((unknown, partial(_refuse_numbers, view)))
        return Truth.of(arrays.among(text, labels), ~arrays.filled(text), unknown)


def codes_for(view: View, label: str) -> list[str]:
    """The codes that have this value label."""
    return [code for code, meaning in view.column.cells.value_labels.items() if meaning == label]


def _range(parsed: Parsed) -> tuple[Floats, Floats]:
    """The least and the most that each cell may stand for; NaN where it is missing."""
    kinds, values = parsed.kinds, parsed.values
    unbounded = (kinds > Kind.NUMBER) & ~np.isfinite(values)
    return (
        np.where(unbounded | (kinds == Kind.NONDETECT), -np.inf, values),
        np.where(unbounded | (kinds == Kind.ABOVE), np.inf, values),
    )


def _refuse_numbers(view: View, rows: Mask) -> None:
    parsed = view.parse()
    view.refuse_non_numbers(replace(parsed, kinds=parsed.kinds * rows))
    found = view.describe(
        rows, "non-detect or value above a limit", "non-detects or values above a limit"
    )
    raise InputError(
        f"{found}, which could lie on either side in the row filter; filter on another column, "
        "since leaving such readings out would shift every share"
    )


def _refuse_dates(view: View, rows: Mask) -> None:
    found = view.describe(rows, "cell that is no clear date", "cells that are no clear dates")
    raise InputError(f"{found}; for the row filter, write dates like 2007-06-30")


def _absent(label: str, view: View, present: set[str]) -> str:
    if label in spelling.MISSING_LABELS or not label:
        hint = 'test for missing values with "is missing"'
    else:
        known = sorted({view.column.cells.value_labels.get(code, code) for code in present})[:1000]
        close = names.nearest(label, known) or known
        hint = f"its values include {listed(close, 5)}" if close else "it is empty"
    return f"The row filter names {quoted(label)}, but {view.title} has none; {hint}."
