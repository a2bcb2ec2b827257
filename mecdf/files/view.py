"""Some rows of a column, after filters and joins, with refusals that name the file's rows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Floats, Integers, Mask, counted, rows_named
from mecdf.exceptions import InputError
from mecdf.files import arrays, spelling
from mecdf.files.arrays import Text
from mecdf.files.column import Column, whole_if_possible
from mecdf.files.notes import listed, of_joined_file, option, quoted
from mecdf.files.numerals import Kind, Parsed

_TRUE, _FALSE = ("TRUE", "True", "true"), ("FALSE", "False", "false")
_USUAL_CODES = (-99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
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

    def value_labels(self) -> Text:
        """The labels, with what each code stands for in its place. Codes stay distinct."""
        text, meanings = self.labels(), self.column.cells.value_labels
        if not meanings:
            return text
        codes = text.drop_null().unique()
        shown = {code: meanings.get(code, code) for code in codes.to_pylist()}
        uses = Counter(shown.values())
        words = [word if uses[word] == 1 else f"{word} ({code})" for code, word in shown.items()]
        return arrays.text_of(words).take(pc.index_in(text, codes))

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
        least = np.fmin.reduce(parsed.values, initial=0.0)
        if least in _USUAL_CODES:
            coded = parsed.values == least
            if (parsed.values[~coded & (parsed.kinds == Kind.NUMBER)] > least / 10).all():
                cautions.append(
                    f"The {self.describe(coded, 'likely code').removeprefix('the ')}, read as a "
                    f"number; if it stands for a missing value, give it to {option('missing')}."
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

    def label_cautions(self) -> list[str]:
        """What the user should confirm about the labels."""
        if not self.column.na_is_a_label or "NA" in self.column.missing:
            return []
        return [
            f'In {self.title}, "NA" was kept as a code like the others; if it stands for a '
            f"missing value, give it to {option('missing')}."
        ]

    def look_alikes(self, labels: Text) -> list[str]:
        """A caution on labels such as Plains, PLAINS and "Plains.", which are likely to be one."""
        if self.column.is_measured:
            return []
        plain = pc.utf8_normalize(labels, "NFKC") if arrays.holds_any(labels, b"\xef") else labels
        plain = pc.utf8_rtrim(plain, ".")
        folded = pc.utf8_upper(plain)
        if folded.equals(labels) or pc.utf8_lower(plain).equals(labels):
            return []
        both = pa.table({"typed": labels, "folded": folded})
        pairs = both.group_by(both.column_names, use_threads=False).aggregate([]).to_pandas()
        alike = pairs[pairs.duplicated("folded", keep=False)]
        if alike.empty:
            return []
        first = alike["typed"][alike["folded"] == alike["folded"].iloc[0]].tolist()
        return [
            f"In {self.title}, {counted(len(alike), 'label')} look alike, such as "
            f"{listed(first, 3)}, and were kept apart; if they mean the same, spell them the same."
        ]

    def natural(self, cautions: list[str] | None = None) -> pd.Series:
        """Numbers if nothing is lost by that, and text otherwise.

        Given a list for `cautions`, the column is for use without its file: an ambiguous one is
        refused, and text is left in no form that would later pass for a different number.
        """
        column = self.column
        stored = column.stored
        if column.cells.text is None and stored is not None:
            if column.is_measured and column.missing:
                stored = stored.mask(column.parse().kinds == Kind.MISSING)
            if self.positions is not None:
                stored = stored.reindex(self.positions).reset_index(drop=True)
            if cautions is not None and column.is_measured:
                cautions += self.number_cautions(self.parse())
            return stored
        if cautions is not None:
            try:
                self.refuse_uncalculated()
            except InputError as problem:
                cautions.append(f"The {problem}.")
        if not column.is_measured or column.is_plain_text:
            text = self.labels()
            if cautions is not None:
                cautions += self.label_cautions()
            if len(text) and text[0].as_py() in _TRUE + _FALSE:
                true = arrays.among(text, _TRUE)
                if (true | arrays.among(text, _FALSE)).all():
                    return pd.Series(true)
            return text.to_pandas()
        parsed = self.parse()
        if cautions is not None:
            self.refuse_ambiguous(parsed)
            cautions += self.number_cautions(parsed)
        if parsed.kinds.max(initial=0) <= Kind.NUMBER and not column.is_identifier:
            values = pd.Series(parsed.values, copy=False)
            has_decimals = arrays.holds_any(column.cells.text, parsed.mark.encode())
            return values if has_decimals else whole_if_possible(values)
        text = self.labels()
        if cautions is not None and parsed.mark == "," and arrays.holds_any(text, b"."):
            if stored is not None:
                with_commas = pc.replace_substring(text, ".", ",")
                text = pc.if_else(pa.array(stored.notna().to_numpy()), with_commas, text)
            if _has_grouping_points(text):
                ungrouped = pc.replace_substring_regex(text, r"([0-9])\.", r"\1")
                text = pc.if_else(pa.array(np.isfinite(parsed.values)), ungrouped, text)
        return text.to_pandas()


def _has_grouping_points(text: Text) -> bool:
    """Whether no cell such as 0.5 shows that points mark decimals after all."""
    point, comma = (arrays.matching(text, spelling.NUMBER[mark]) for mark in ".,")
    return not (point & ~comma).any()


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
