"""A row filter such as ``AGE >= 60 and ECO in (CPL, NAP)``, parsed and never run as code."""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.exceptions import InputError, emit
from mecdf.files import arrays, names, spelling
from mecdf.files.notes import FileWarning, listed, quoted
from mecdf.files.numerals import Kind
from mecdf.files.view import View

MAX_CONDITION_LENGTH = 100_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"""\s*(?:(?P<quoted>"[^"]*"|'[^']*'|“[^”]*”)|(?P<name>`[^`]*`)"""
    r"""|(?P<sign>[<>=!]=|<>|&&?|\|\|?|[<>=()\[\],])|(?P<word>[^\s"'`“<>=!&|()\[\],]+))"""
)
_SYNONYMS = {"=": "==", "<>": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_BRACKETS = {"[": "(", "]": ")"}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"

# NA where an operand is missing, so that "not" leaves such a row out too.
Truth: TypeAlias = pd.arrays.BooleanArray


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str

    @property
    def meaning(self) -> str | None:
        if self.kind in ("quoted", "name"):
            return None
        return (_SYNONYMS | _BRACKETS).get(self.text, self.text.lower())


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
    for caution in dict.fromkeys(parser.cautions):
        emit(FileWarning(caution))
    return truth.to_numpy(dtype=bool, na_value=False)


class _Parser:
    """Recursive descent: "not" binds before "and", and "and" before "or"."""

    def __init__(self, condition: str, views: Mapping[str, View], table: str) -> None:
        self.condition, self.views, self.table = condition.strip(), views, table
        self.tokens: list[_Token] = []
        self.cautions: list[str] = []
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
        return self.views[names.resolve(token.text, self.views, self.table)]

    def either(self, depth: int) -> Truth:
        truth = self.both(depth)
        while self.accept("or"):
            truth = truth | self.both(depth)
        return truth

    def both(self, depth: int) -> Truth:
        truth = self.single(depth)
        while self.accept("and"):
            truth = truth & self.single(depth)
        return truth

    def single(self, depth: int) -> Truth:
        if depth > MAX_NESTING:
            raise InputError(f"the row filter is nested past the limit of {MAX_NESTING} levels")
        if self.accept("not"):
            return ~self.single(depth + 1)
        if self.accept("("):
            truth = self.either(depth + 1)
            self.expect(")")
            return truth
        return self.comparison(self.view(self.operand("a column name")))

    def comparison(self, view: View) -> Truth:
        if self.accept("is"):
            negated = self.accept("not")
            self.expect("missing")
            present = arrays.filled(view.labels())
            return Truth(present if negated else ~present, np.zeros_like(present))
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
            found = _one_of(view, values, self.cautions)
            return found if sign == "in" else ~found
        value = self.operand("a value")
        if sign in _ORDERINGS:
            return self.ordered(view, _ORDERINGS[sign], value)
        is_column = value.kind == "name" or (
            value.kind == "word"
            and value.text in self.views
            and not _NUMBER.fullmatch(value.text)
            and not arrays.among(view.labels(), [value.text]).any()
        )
        equal = (
            _same(view, self.view(value)) if is_column else _one_of(view, [value], self.cautions)
        )
        return equal if sign == "==" else ~equal

    def ordered(self, view: View, compare: Callable[[Any, Any], Any], value: _Token) -> Truth:
        other: float | Floats
        if value.kind != "name" and _NUMBER.fullmatch(value.text):
            other = _literal(view, value.text)
        elif re.fullmatch(_ISO_DATE, value.text):
            return _by_date(view, compare, value.text)
        elif value.kind == "name" or names.matches(value.text, self.views):
            other = _numbers(self.view(value))
        else:
            self.tokens.append(value)
            raise self.error("a number, a date such as 2007-06-30, or a column")
        values = _numbers(view)
        return Truth(compare(values, other), np.isnan(values) | np.isnan(other))


def _literal(view: View, text: str) -> float:
    """A number at the precision of the column, so that 0.1 equals a 0.1 stored in 32 bits."""
    stored = view.column.cells.stored
    if stored is not None and stored.dtype == np.float32 and abs(float(text)) < 1e38:
        return float(np.float32(text))
    return float(text)


def _numbers(view: View) -> Floats:
    parsed = view.parse()
    view.refuse_non_numbers(parsed)
    nondetects = parsed.kinds > Kind.NUMBER
    if nondetects.any():
        raise InputError(
            f"{view.describe(nondetects, 'non-detect')}; a row filter cannot put those in order, "
            "so filter on another column"
        )
    return parsed.values


def _by_date(view: View, compare: Callable[[Any, Any], Any], date: str) -> Truth:
    text = view.labels()
    present = arrays.filled(text)
    other = present & ~arrays.matching(text, _ISO_DATE)
    if other.any():
        found = view.describe(other, "cell that is not a date", "cells that are not dates")
        raise InputError(f"{found}; a row filter compares only dates written like 2007-06-30")
    days = np.array(text.fill_null("").to_pylist(), dtype="U10")
    return Truth(compare(days, date), ~present)


def _same(view: View, other: View) -> Truth:
    if all(each.column.is_measured and not each.column.is_identifier for each in (view, other)):
        left, right = _numbers(view), _numbers(other)
    else:
        left, right = view.labels().to_numpy(), other.labels().to_numpy()
    return Truth(left == right, pd.isna(left) | pd.isna(right))


def _one_of(view: View, wanted: list[_Token], cautions: list[str]) -> Truth:
    """Equality as typed; for a bare number in a column of numbers, also by value."""
    text = view.labels()
    present = arrays.filled(text)
    labels = set(text.drop_null().unique().to_pylist())
    found = arrays.among(text, [token.text for token in wanted])
    unseen = [token.text for token in wanted if token.text not in labels]
    numbers = [t.text for t in wanted if t.kind == "word" and _NUMBER.fullmatch(t.text)]
    if numbers and view.column.is_measured and not view.column.is_identifier:
        parsed = view.parse()
        view.refuse_ambiguous(parsed)
        for number in numbers:
            equal = (parsed.values == _literal(view, number)) & (parsed.kinds == Kind.NUMBER)
            spellings = text.filter(equal).unique().to_pylist()
            if len(spellings) > 1 and not float(number).is_integer():
                raise InputError(
                    f"in the row filter, {number} could be any of {listed(spellings)} in "
                    f"{view.title}; put the ones that you mean in quotes"
                )
            found |= equal
            if spellings and number in unseen:
                unseen.remove(number)
    for label in unseen[:5]:
        if label in spelling.MISSING_LABELS or not label:
            hint = 'test for missing values with "is missing"'
        else:
            known = sorted(labels)[:1000]
            close = names.nearest(label, known) or known
            hint = f"its values include {listed(close, 5)}" if close else "it is empty"
        cautions.append(f"The row filter names {quoted(label)}, but {view.title} has none; {hint}.")
    return Truth(found, ~present)
