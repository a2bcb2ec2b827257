"""A row filter such as ``AGE >= 60 and ECO in (CPL, NAP)``, parsed and never run as code."""

import operator
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from mecdf._inputs import Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays, names
from mecdf.files.comparisons import ISO_DATE, Comparison, Comparisons, Truth, codes_for
from mecdf.files.view import View
from mecdf.notices.phrases import quoted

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


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str

    @property
    def is_number(self) -> bool:
        return self.kind != "name" and _NUMBER.fullmatch(self.text) is not None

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
    return parser.compare.decide(truth)


class _Parser:
    """Recursive descent: "not" binds before "and", and "and" before "or"."""

    def __init__(self, condition: str, views: Mapping[str, View], table: str) -> None:
        self.condition, self.views, self.table = condition.strip(), views, table
        self.tokens: list[_Token] = []
        self.compare = Comparisons()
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
        view = self.views[names.resolve(token.text, self.views, self.table)]
        view.refuse_uncalculated()
        return view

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
            return Truth.of(present if negated else ~present)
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
        is_column = value.kind == "name" or (
            value.kind == "word"
            and value.text in self.views
            and not value.is_number
            and not arrays.among(view.labels(), [value.text]).any()
        )
        equal = (
            self.compare.same(view, self.view(value)) if is_column else self.one_of(view, [value])
        )
        return equal if sign == "==" else ~equal

    def one_of(self, view: View, values: list[_Token]) -> Truth:
        numbers = {value.text for value in values if value.kind == "word" and value.is_number}
        return self.compare.one_of(view, [value.text for value in values], numbers)

    def ordered(self, view: View, compare: Comparison, value: _Token) -> Truth:
        is_code = value.text in view.column.cells.value_labels
        codes = [] if is_code else codes_for(view, value.text)
        if len(codes) == 1 and _NUMBER.fullmatch(codes[0]):
            return self.compare.numbers(compare, view, float(codes[0]))
        if value.is_number:
            return self.compare.numbers(compare, view, float(value.text))
        if re.fullmatch(ISO_DATE, value.text):
            return self.compare.dates(compare, view, value.text)
        if value.kind == "name" or names.matches(value.text, self.views):
            return self.compare.numbers(compare, view, self.view(value))
        self.tokens.append(value)
        raise self.error("a number, a date such as 2007-06-30, or a column")
