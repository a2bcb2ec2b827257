"""Some rows of a column, after filters and joins, with refusals that name the file's rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mecdf._inputs import Floats, Integers, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays, spelling
from mecdf.files.arrays import Text
from mecdf.files.column import Column
from mecdf.files.notes import of_joined_file, option
from mecdf.files.numerals import Kind, Parsed
from mecdf.notices.phrases import counted, quoted, rows_named

_USUAL_CODES = (-99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_CODE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_CALCULATE = (
    "the formulas were never calculated: open the workbook in Excel and save it "
    "(in LibreOffice, press Ctrl+Shift+F9 first)"
)


@dataclass(frozen=True, eq=False)
class View:
    """The rows of `column` at `positions`: all for None, and -1 where a join found no match."""

    column: Column
    source: str | None = None
    positions: Integers | None = None

    @property
    def title(self) -> str:
        named = f"column {quoted(self.column.name, 120)}" if self.column.name else "the column"
        return f"{named} of {self.source}" if self.source else named

    def _option(self, name: str) -> str:
        """How the user sets a reading option for this column's file."""
        return option(name) if self.source is None else of_joined_file(option(name))

    def parse(self) -> Parsed:
        whole = self.column.parse()
        return Parsed(
            self._pick(whole.values, np.nan),
            self._pick(whole.kinds, np.int8(Kind.MISSING)),
            whole.mark,
            None if whole.guessed is None else self._pick(whole.guessed, False),
            None if whole.bracketed is None else self._pick(whole.bracketed, False),
        )

    def labels(self) -> Text:
        text = self.column.labels()
        if self.positions is None:
            return text
        return text.take(pa.array(self.positions, mask=self.positions < 0))

    def _pick(self, values: Any, absent: Any) -> Any:
        return values if self.positions is None else np.append(values, absent)[self.positions]

    def _in_file(self, where: Mask) -> Integers:
        return np.flatnonzero(where) if self.positions is None else np.unique(self.positions[where])

    def first_cell(self, where: Mask) -> str:
        return str(self.column.typed()[int(self._in_file(where)[0])].as_py() or "")

    def describe(self, where: Mask, noun: str, plural: str | None = None) -> str:
        """'column "X" has 2 <noun>s (rows 4, 9), the first "<text>"'."""
        rows = self.column.rows[self._in_file(where)]
        found = f"{self.title} has {counted(len(rows), noun, plural)} ({rows_named(rows)})"
        cell = self.first_cell(where)
        return f"{found}{', the first' if len(rows) > 1 else ':'} {quoted(cell)}" if cell else found

    def refuse_uncalculated(self) -> None:
        text = self.column.cells.text
        if text is not None and self.column.conventions.separator is None:
            stale = self._pick(arrays.among(text, [spelling.UNCALCULATED]), False)
            if stale.any():
                raise InputError(f"{self.describe(stale, 'formula')}; {_CALCULATE}")

    def refuse_ambiguous(self, parsed: Parsed) -> None:
        ambiguous = parsed.kinds == Kind.AMBIGUOUS
        if ambiguous.any():
            mark = "," if "," in self.first_cell(ambiguous) else "."
            raise InputError(
                f'{self.describe(ambiguous, "ambiguous number")}, where "{mark}" could mark '
                f'decimals or thousands; set {self._option("decimal")} to "{mark}" for decimals, '
                f'or to "{spelling.OTHER_MARK[mark]}" for thousands'
            )

    def refuse_non_numbers(self, parsed: Parsed) -> None:
        """Raise for any cell that is not a number, a reading beyond a limit or missing."""
        other = parsed.kinds == Kind.OTHER
        if other.any():
            found = self.describe(other, "cell that is not a number", "cells that are not numbers")
            raise InputError(f"{found}; {self._remedy(self.first_cell(other), parsed.mark)}")
        self.refuse_ambiguous(parsed)

    def _remedy(self, cell: str, mark: str) -> str:
        if cell == spelling.UNCALCULATED:
            return _CALCULATE
        if spelling.marks_allowed(cell.lstrip("<≤>≥= ")) == {spelling.OTHER_MARK[mark]}:
            return (
                f'the column is read with "{mark}" as its decimal mark: use one mark throughout, '
                f"or change {self._option('decimal')}"
            )
        if cell.startswith("#") and cell.endswith(("!", "?")):
            return "mend the formula behind this spreadsheet error, or clear the cell"
        as_number = "write a reading as a bare number, or like <0.5 or >2400 if it is past a limit"
        if any(character.isdigit() or character in "<>" for character in cell):
            return as_number
        return f"{as_number}; only if nothing was measured, give the text to {option('missing')}"

    def numbers(self, parsed: Parsed) -> Floats:
        """The values, if every cell is an exact number or missing."""
        self.refuse_non_numbers(parsed)
        for kind, nouns in (
            (Kind.NONDETECT, ("non-detect", "non-detects")),
            (Kind.ABOVE, ("value above a limit", "values above a limit")),
        ):
            if (parsed.kinds == kind).any():
                raise InputError(
                    f"{self.describe(parsed.kinds == kind, *nouns)}; only the measured value may "
                    "have those, and this column needs exact numbers"
                )
        return parsed.values

    def number_cautions(self, parsed: Parsed) -> list[str]:
        """What the user should confirm about the numbers."""
        cautions = []
        if parsed.guessed is not None and parsed.guessed.any():
            cautions.append(self._guess(parsed.guessed, parsed.mark))
        coded = _likely_codes(parsed, self.column.cells.value_labels)
        if coded.any():
            code = self.first_cell(coded)
            meaning = self.column.cells.value_labels.get(code)
            cautions.append(
                f"The {self.describe(coded, 'likely code').removeprefix('the ')}"
                f"{f' for {quoted(meaning)}' if meaning else ''}, read as a number; if it stands "
                f"for a missing value, give {self.column.name}={code} to {option('missing')}."
            )
        return cautions

    def _guess(self, guessed: Mask, mark: str) -> str:
        found = "The " + self.describe(guessed, "number").removeprefix("the ")
        decimal, other = self._option("decimal"), spelling.OTHER_MARK[mark]
        if mark in self.first_cell(guessed):
            return (
                f'{found}, read as decimals beside far larger whole numbers; if "{mark}" separates '
                f'thousands, remove it from them, and if not, set {decimal} to "{mark}".'
            )
        found += f', with "{other}" read as a thousands separator'
        if self.column.conventions.decimal:
            return f"{found} as {decimal} says, although other cells mark decimals with it."
        return f'{found}, as other cells suggest; if that is wrong, set {decimal} to "{other}".'


def _likely_codes(parsed: Parsed, value_labels: Mapping[str, str]) -> Mask:
    """A lone -999, or values that have a label and lie apart from all those that have none."""
    values, is_number = parsed.values, parsed.kinds == Kind.NUMBER
    least = np.fmin.reduce(values, initial=0.0)
    if least in _USUAL_CODES and (values[is_number & (values != least)] > least / 10).all():
        return values == least
    labelled = np.isin(values, [float(code) for code in value_labels if _CODE.fullmatch(code)])
    if not labelled.any() or not len(plain := values[is_number & ~labelled]):
        return np.zeros_like(labelled)
    return labelled & ((values < plain.min() - 1) | (values > plain.max() + 1))


def taken(views: Mapping[str, View], positions: Integers) -> dict[str, View]:
    """The views at these positions, or -1 for none. Those of one file share one list of rows."""
    lists = {id(view.positions): view.positions for view in views.values()}
    lists = {
        key: positions if old is None else np.append(old, -1)[positions]
        for key, old in lists.items()
    }
    return {
        name: replace(view, positions=lists[id(view.positions)]) for name, view in views.items()
    }
