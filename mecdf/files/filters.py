"""A row filter such as ``AGE >= 60 and ECO in (CPL, NAP)``, parsed and never run as code.

`_Parser` follows the grammar. `_Comparisons` compares cells, which may be missing, censored or
faulty, and so answers with a `_Truth` that has more states than yes and no.
"""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecdf._inputs import Floats, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays, column_names
from mecdf.files.dates import parse_dates
from mecdf.files.numerals import MISSING_LABELS, Kind, Parsed
from mecdf.files.view import View
from mecdf.notices import Notice, about_files, distinct, give
from mecdf.notices.phrases import listed, quoted

MAX_CONDITION_LENGTH = 100_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"""\s*(?:(?P<quoted>"[^"]*"|'[^']*'|“[^”]*”)|(?P<name>`[^`]*`)"""
    r"""|(?P<sign>[<>=!]=|<>|&&?|\|\|?|[<>=()\[\],])|(?P<word>[^\s"'`“<>=!&|()\[\],]+))"""
)
_SYNONYMS = {"=": "==", "<>": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_BRACKETS = {"[": "(", "]": ")"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MOST_ABSENT_LABELS = 5  # The labels of one list that get a warning if no cell has them.
_LABELS_SEARCHED = 1000  # For those that are most like an absent one.

_Comparison = Callable[[Any, Any], Any]


def evaluate(condition: str, views: Mapping[str, View], table: str) -> Mask:
    """Which rows meet the condition."""
    if not isinstance(condition, str) or len(condition) > MAX_CONDITION_LENGTH:
        raise InputError(
            f"a row filter must be text, and the limit is {MAX_CONDITION_LENGTH:,} characters"
        )
    parser = _Parser(condition, views, table)
    truth = parser.either(0)
    if parser.tokens:
        raise parser.error('"and" or "or"')
    return parser.compare.decide(truth)


# Comparing cells

_NO, _MISSING, _YES = np.int8(0), np.int8(1), np.int8(2)


@dataclass(frozen=True, eq=False)
class _Truth:
    """For each row, the least and the most that a condition can be: no, missing or yes.

    Missing lies between, so that "not" leaves such a row out too. The bounds differ where a cell
    cannot be compared. That is refused only if the rest of the condition leaves the row open.
    """

    least: NDArray[np.int8]
    most: NDArray[np.int8]

    @classmethod
    def of(cls, met: Mask, missing: Any = False, unknown: Any = False) -> "_Truth":
        """From the rows that meet a comparison, that are missing, and that cannot be compared."""
        known = np.where(missing, _MISSING, np.where(met, _YES, _NO))
        return cls(np.where(unknown, _NO, known), np.where(unknown, _YES, known))

    def __and__(self, other: "_Truth") -> "_Truth":
        return _Truth(np.minimum(self.least, other.least), np.minimum(self.most, other.most))

    def __or__(self, other: "_Truth") -> "_Truth":
        return ~(~self & ~other)

    def __invert__(self) -> "_Truth":
        return _Truth(_YES - self.most, _YES - self.least)


class _Comparisons:
    """Compares columns, and holds back its refusals until the whole condition is known."""

    def __init__(self) -> None:
        self.notices: list[Notice] = []
        # The rows that could not be compared, each with a function that refuses some of them.
        self.faults: list[tuple[Mask, Callable[[Mask], None]]] = []

    def decide(self, truth: _Truth) -> Mask:
        """The rows that meet the whole condition."""
        undecided = (truth.least < _YES) & (truth.most == _YES)
        for unknown, refuse in self.faults:
            if (unknown & undecided).any():
                refuse(unknown & undecided)
        give(*distinct(self.notices))
        return truth.least == _YES

    def numbers(self, compare: _Comparison, view: View, other: View | float) -> _Truth:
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
        return _Truth.of(met, missing, unknown)

    def dates(self, compare: _Comparison, view: View, date: str) -> _Truth:
        """A date such as 01/02/2007 is compared where both of its meanings give one answer."""
        text = view.labels()
        met = compare(np.array(text.fill_null("").to_pylist(), dtype="U10"), date)
        unknown = arrays.filled(text) & ~arrays.matching(text, _ISO_DATE)
        candidates = parse_dates(text.filter(unknown).to_pandas()) if unknown.any() else []
        if candidates:
            days = np.array([each.to_numpy().astype("datetime64[D]") for each in candidates])
            answers = compare(days.astype(str), date)
            met[unknown] = answers[0]
            unknown[unknown.copy()] = (np.isnat(days) | (answers != answers[0])).any(axis=0)
        self.faults.append((unknown, partial(_refuse_dates, view)))
        return _Truth.of(met, ~arrays.filled(text), unknown)

    def same(self, view: View, other: View) -> _Truth:
        """Two columns are compared by value if both hold numbers, and otherwise as typed."""
        if _is_numeric(view) and _is_numeric(other):
            return self.numbers(operator.eq, view, other)
        left, right = view.labels().to_numpy(), other.labels().to_numpy()
        return _Truth.of(left == right, pd.isna(left) | pd.isna(right))

    def one_of(self, view: View, wanted: list[str], numbers: set[str]) -> _Truth:
        """Equality as typed or by value label; for those that are `numbers`, also by value."""
        text = view.labels()
        present = set(text.drop_null().unique().to_pylist())
        parsed = view.parse() if _is_numeric(view) and numbers else None
        labels, absent = set(), []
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
            codes = present.intersection(_codes_for(view, label))
            if codes and spellings and codes != spellings:
                self.notices.append(
                    about_files.filter_label_is_also_code(
                        column=view.title, label=label, codes=sorted(codes)
                    )
                )
            if spellings:
                labels |= spellings
            elif codes:
                labels |= codes
            else:
                absent.append(label)
        self.notices += [_absent(label, view, present) for label in absent[:_MOST_ABSENT_LABELS]]
        unknown = np.zeros(len(text), bool) if parsed is None else parsed.kinds == Kind.AMBIGUOUS
        self.faults.append((unknown, partial(_refuse_numbers, view)))
        return _Truth.of(arrays.among(text, labels), ~arrays.filled(text), unknown)


def _is_numeric(view: View) -> bool:
    return view.column.is_measured and not view.column.is_identifier


def _codes_for(view: View, label: str) -> list[str]:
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
    view.refuse_non_numbers(replace(parsed, kinds=np.where(rows, parsed.kinds, Kind.MISSING)))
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


def _absent(label: str, view: View, present: set[str]) -> Notice:
    """The warning of a label that no cell has."""
    if label in MISSING_LABELS or not label:
        return about_files.filter_label_means_missing(column=view.title, label=label)
    meanings = view.column.cells.value_labels
    known = sorted({meanings.get(code, code) for code in present})[:_LABELS_SEARCHED]
    nearest = column_names.nearest(label, known)
    if not nearest:
        nearest = known
    return about_files.filter_label_not_found(column=view.title, label=label, nearest=nearest)


# Parsing the condition


@dataclass(frozen=True)
class _Token:
    """A piece of the condition. Its kind is "quoted", "name" (in backticks), "sign" or "word"."""

    kind: str
    text: str

    @property
    def is_number(self) -> bool:
        return self.kind != "name" and _NUMBER.fullmatch(self.text) is not None

    @property
    def meaning(self) -> str | None:
        """The standard spelling, if the token could be a keyword or a sign."""
        if self.kind in ("quoted", "name"):
            return None
        return (_SYNONYMS | _BRACKETS).get(self.text, self.text.lower())


class _Parser:
    """Recursive descent, with a method for each rule. Each evaluates what it has parsed.

    either     = both {"or" both}
    both       = single {"and" single}
    single     = "not" single | "(" either ")" | column comparison
    comparison = "is" ["not"] "missing" | ["not"] "in" "(" value {"," value} ")" | sign value
    """

    def __init__(self, condition: str, views: Mapping[str, View], table: str) -> None:
        self.condition, self.views, self.table = condition.strip(), views, table
        self.tokens: list[_Token] = []  # Those still to be parsed, with the next one last.
        self.compare = _Comparisons()
        position = 0
        while position < len(self.condition):
            found = _TOKEN.match(self.condition, position)
            if found is None:
                self.tokens = [_Token("word", self.condition[position:].strip())]
                raise self.error("a closed quotation, a name or a comparison")
            kind = str(found.lastgroup)
            text = found[kind][1:-1] if kind in ("quoted", "name") else found[kind]
            self.tokens.append(_Token(kind, unicodedata.normalize("NFC", text)))
            position = found.end()
        self.tokens.reverse()

    def error(self, expected: str) -> InputError:
        found = quoted(self.tokens[-1].text) if self.tokens else "its end"
        return InputError(
            f"the row filter {quoted(self.condition, 200)} needs {expected} at {found}; write it "
            'like AGE >= 60 and STATE in ("New York", Ohio), with odd names and labels in quotes'
        )

    def accept(self, *meanings: str) -> str | None:
        """Take the next token if it has one of these meanings, and return which."""
        if self.tokens and self.tokens[-1].meaning in meanings:
            return self.tokens.pop().meaning
        return None

    def expect(self, meaning: str) -> None:
        if not self.accept(meaning):
            raise self.error(f'"{meaning}"')

    def operand(self, expected: str) -> _Token:
        if not self.tokens or self.tokens[-1].kind == "sign":
            raise self.error(expected)
        return self.tokens.pop()

    def view(self, token: _Token) -> View:
        view = self.views[column_names.resolve(token.text, self.views, self.table)]
        view.refuse_uncalculated()
        return view

    def either(self, depth: int) -> _Truth:
        truth = self.both(depth)
        while self.accept("or"):
            truth = truth | self.both(depth)
        return truth

    def both(self, depth: int) -> _Truth:
        truth = self.single(depth)
        while self.accept("and"):
            truth = truth & self.single(depth)
        return truth

    def single(self, depth: int) -> _Truth:
        if depth > MAX_NESTING:
            raise InputError(f"the row filter is nested past the limit of {MAX_NESTING} levels")
        if self.accept("not"):
            return ~self.single(depth + 1)
        if self.accept("("):
            truth = self.either(depth + 1)
            self.expect(")")
            return truth
        return self.comparison(self.view(self.operand("a column name")))

    def comparison(self, view: View) -> _Truth:
        if self.accept("is"):
            negated = self.accept("not")
            self.expect("missing")
            present = arrays.filled(view.labels())
            return _Truth.of(present if negated else ~present)
        sign = self.accept("==", "!=", "in", "not", *_ORDERINGS)
        if sign is None:
            raise self.error('a comparison (==, !=, <, <=, >, >=, "in" or "is missing")')
        if sign in ("in", "not"):
            if sign == "not":
                self.expect("in")
            self.expect("(")
            values = [self.operand("a value")]
            while self.accept(","):
                values.append(self.operand("a value"))
            self.expect(")")
            found = self.one_of(view, values)
            return found if sign == "in" else ~found
        value = self.operand("a value")
        if sign in _ORDERINGS:
            return self.ordered(view, _ORDERINGS[sign], value)
        # A bare word that is both a column's name and one of the labels means the label.
        is_column = value.kind == "name" or (
            value.kind == "word"
            and value.text in self.views
            and not value.is_number
            and not arrays.among(view.labels(), [value.text]).any()
        )
        if is_column:
            equal = self.compare.same(view, self.view(value))
        else:
            equal = self.one_of(view, [value])
        return equal if sign == "==" else ~equal

    def one_of(self, view: View, values: list[_Token]) -> _Truth:
        numbers = {value.text for value in values if value.kind == "word" and value.is_number}
        return self.compare.one_of(view, [value.text for value in values], numbers)

    def ordered(self, view: View, compare: _Comparison, value: _Token) -> _Truth:
        """Compare by size with a value label's code, a number, a date or another column."""
        is_code = value.text in view.column.cells.value_labels
        codes = [] if is_code else _codes_for(view, value.text)
        if len(codes) == 1 and _NUMBER.fullmatch(codes[0]):
            return self.compare.numbers(compare, view, float(codes[0]))
        if value.is_number:
            return self.compare.numbers(compare, view, float(value.text))
        if re.fullmatch(_ISO_DATE, value.text):
            return self.compare.dates(compare, view, value.text)
        if value.kind == "name" or column_names.matches(value.text, self.views):
            return self.compare.numbers(compare, view, self.view(value))
        self.tokens.append(value)
        raise self.error("a number, a date such as 2007-06-30, or a column")
