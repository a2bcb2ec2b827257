"""The rows of a column that filters and joins left, read as numbers, as labels or for a frame.

This is where a cell is refused or pointed out, because only the rows in use matter. Messages name
the rows as the column's own file numbers them.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Floats, Integers, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays
from mecdf.files.arrays import Text
from mecdf.files.column import Column, whole_if_possible
from mecdf.files.numerals import NUMBER, OTHER_MARK, UNCALCULATED, Kind, Parsed, marks_allowed
from mecdf.notices import Notice, about_files
from mecdf.notices.about_files import REMEDY_FOR_FORMULAS, option
from mecdf.notices.phrases import counted, quoted, rows_named

_LONGEST_TITLE = 120  # The characters of a column's name that a message shows.
_USUAL_CODES = (-99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_CODE_RATIO = 10  # Such a code stands alone if it is this many times any other negative value.
_NUMERIC_CODE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_TRUE = ("TRUE", "True", "true")
_FALSE = ("FALSE", "False", "false")


@dataclass(frozen=True, eq=False)
class View:
    """Some rows of a column.

    Attributes
    ----------
    column
        The whole column.
    source
        The name of its table, if that was joined to another.
    positions
        The position of each row in the column, or -1 where a join found no match. None stands for
        all rows.
    """

    column: Column
    source: str | None = None
    positions: Integers | None = None

    def parse(self) -> Parsed:
        """The rows as numbers, with the kind of each cell. Nothing is refused."""
        whole = self.column.parse()
        return Parsed(
            self._pick(whole.values, np.nan),
            self._pick(whole.kinds, np.int8(Kind.MISSING)),
            whole.mark,
            None if whole.guessed is None else self._pick(whole.guessed, False),
            None if whole.bracketed is None else self._pick(whole.bracketed, False),
        )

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

    def labels(self) -> Text:
        """The rows as text, null where they are missing."""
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

    def ranks(self) -> Floats | None:
        """The rows' places in the order that the column's type declares, if it does."""
        ranks = self.column.cells.ranks
        return None if ranks is None else self._pick(ranks, np.nan)

    def stored_codes(self) -> Integers | None:
        """A number from 0 for each distinct value, missing ones too. None if any cell is text."""
        cells = self.column.cells
        if cells.text is not None:
            return None
        codes = pd.factorize(cells.stored, use_na_sentinel=False)[0]
        return codes if self.positions is None else pd.factorize(self._pick(codes, -1))[0]

    def extract(self, rows: Integers) -> "View":
        """These rows as a column of their own, for a quick look that converts no other cells."""
        positions = rows if self.positions is None else self.positions[rows]
        kept, cells = np.maximum(positions, 0), self.column.cells
        cells = replace(
            cells,
            text=None if cells.text is None else cells.text.take(kept),
            stored=None if cells.stored is None else cells.stored.iloc[kept].reset_index(drop=True),
            ranks=None if cells.ranks is None else cells.ranks[kept],
        )
        column = replace(self.column, cells=cells, rows=self.column.rows[kept])
        return View(column, self.source, np.where(positions < 0, -1, np.arange(len(kept))))

    def _pick(self, values: Any, absent: Any) -> Any:
        """These rows of an array for the whole column. Position -1 gives `absent`."""
        return values if self.positions is None else np.append(values, absent)[self.positions]

    # Phrases that locate cells

    @property
    def title(self) -> str:
        """'column "tp" of lab.csv', or 'the column' if it has no name."""
        return self._noun if self.column.name else f"the {self._noun}"

    @property
    def _noun(self) -> str:
        words = "column"
        if self.column.name:
            words += f" {quoted(self.column.name, _LONGEST_TITLE)}"
        if self.source:
            words += f" of {self.source}"
        return words

    @property
    def _is_joined(self) -> bool:
        return self.source is not None

    def describe(self, where: Mask, noun: str, plural: str | None = None) -> str:
        """'column "X" has 2 <noun>s (rows 4, 9), the first "<text>"'."""
        return f"{self.title} has {self._cells(where, noun, plural)}"

    def describe_after_article(self, where: Mask, noun: str) -> str:
        """The same for a sentence that begins with "The"."""
        return f"{self._noun} has {self._cells(where, noun)}"

    def _cells(self, where: Mask, noun: str, plural: str | None = None) -> str:
        rows = self.column.rows[self._in_file(where)]
        found = f"{counted(len(rows), noun, plural)} ({rows_named(rows)})"
        cell = self.first_cell(where)
        if not cell:
            return found
        if len(rows) > 1:
            return f"{found}, the first {quoted(cell)}"
        return f"{found}: {quoted(cell)}"

    def first_cell(self, where: Mask) -> str:
        """The text of the first of these cells in the file."""
        cell = self.column.typed()[int(self._in_file(where)[0])].as_py()
        return "" if cell is None else str(cell)

    def _in_file(self, where: Mask) -> Integers:
        return np.flatnonzero(where) if self.positions is None else np.unique(self.positions[where])

    # Refusals

    def uncalculated(self) -> Mask | None:
        """The formulas whose results the workbook does not hold, if there are any."""
        text = self.column.cells.text
        if text is None or self.column.conventions.separator is not None:
            return None
        formulas = self._pick(arrays.among(text, [UNCALCULATED]), False)
        return formulas if formulas.any() else None

    def refuse_uncalculated(self) -> None:
        """Raise for any such formula."""
        formulas = self.uncalculated()
        if formulas is not None:
            raise InputError(f"{self.describe(formulas, 'formula')}; {REMEDY_FOR_FORMULAS}")

    def refuse_ambiguous(self, parsed: Parsed) -> None:
        """Raise for any cell such as 1,234 that nothing explains."""
        ambiguous = parsed.kinds == Kind.AMBIGUOUS
        if ambiguous.any():
            mark = "," if "," in self.first_cell(ambiguous) else "."
            raise InputError(
                f'{self.describe(ambiguous, "ambiguous number")}, where "{mark}" could mark '
                f'decimals or thousands; set {option("decimal", self._is_joined)} to "{mark}" for '
                f'decimals, or to "{OTHER_MARK[mark]}" for thousands'
            )

    def refuse_non_numbers(self, parsed: Parsed) -> None:
        """Raise for any cell that is not a number, a reading beyond a limit or missing."""
        other = parsed.kinds == Kind.OTHER
        if other.any():
            found = self.describe(other, "cell that is not a number", "cells that are not numbers")
            raise InputError(f"{found}; {self._remedy(self.first_cell(other), parsed.mark)}")
        self.refuse_ambiguous(parsed)

    def _remedy(self, cell: str, mark: str) -> str:
        if cell == UNCALCULATED:
            return REMEDY_FOR_FORMULAS
        if marks_allowed(cell.lstrip("<≤>≥= ")) == {OTHER_MARK[mark]}:
            return (
                f'the column is read with "{mark}" as its decimal mark: use one mark throughout, '
                f"or change {option('decimal', self._is_joined)}"
            )
        if cell.startswith("#") and cell.endswith(("!", "?")):
            return "mend the formula behind this spreadsheet error, or clear the cell"
        as_number = "write a reading as a bare number, or like <0.5 or >2400 if it is past a limit"
        if any(character.isdigit() or character in "<>" for character in cell):
            return as_number
        return f"{as_number}; only if nothing was measured, give the text to {option('missing')}"

    # What the user should confirm

    def number_notices(self, parsed: Parsed) -> list[Notice]:
        """Warnings of a mark whose role was guessed, and of numbers that are likely to be codes."""
        notices = []
        if parsed.guessed is not None and parsed.guessed.any():
            notices.append(self._guessed_mark(parsed.guessed, parsed.mark))
        value_labels = self.column.cells.value_labels
        coded = _likely_codes(parsed, value_labels)
        if coded.any():
            code = self.first_cell(coded)
            notices.append(
                about_files.likely_missing_code(
                    cells=self.describe_after_article(coded, "likely code"),
                    name=self.column.name,
                    code=code,
                    value_label=value_labels.get(code),
                )
            )
        return notices

    def _guessed_mark(self, guessed: Mask, decimal_mark: str) -> Notice:
        cells = self.describe_after_article(guessed, "number")
        if decimal_mark in self.first_cell(guessed):
            return about_files.mark_read_as_decimal(
                cells=cells, mark=decimal_mark, is_joined=self._is_joined
            )
        return about_files.mark_read_as_thousands(
            cells=cells,
            mark=OTHER_MARK[decimal_mark],
            by_option=self.column.conventions.decimal is not None,
            is_joined=self._is_joined,
        )

    def na_notices(self) -> list[Notice]:
        """A warning if "NA" was not read as missing."""
        if not self.column.na_is_a_label or "NA" in self.column.missing:
            return []
        return [about_files.na_kept_as_label(column=self.title)]

    def look_alike_notices(self, labels: Text) -> list[Notice]:
        """A warning of labels such as Plains, PLAINS and "Plains.", which are likely to be one."""
        if self.column.is_measured:
            return []
        plain = labels
        if arrays.holds_any(labels, b"\xef"):  # The first byte of full-width letters.
            plain = pc.utf8_normalize(labels, "NFKC")
        plain = pc.utf8_rtrim(plain, ".")
        folded = pc.utf8_upper(plain)
        if folded.equals(labels) or pc.utf8_lower(plain).equals(labels):
            return []
        both = pa.table({"typed": labels, "folded": folded})
        pairs = both.group_by(both.column_names, use_threads=False).aggregate([]).to_pandas()
        alike = pairs[pairs.duplicated("folded", keep=False)]
        if alike.empty:
            return []
        first = alike["typed"][alike["folded"] == alike["folded"].iloc[0]]
        return [
            about_files.labels_look_alike(
                column=self.title, count=len(alike), examples=first.tolist()
            )
        ]


def _likely_codes(parsed: Parsed, value_labels: Mapping[str, str]) -> Mask:
    """A lone -999, or values that have a label and lie apart from all those that have none."""
    values, is_number = parsed.values, parsed.kinds == Kind.NUMBER
    least = np.fmin.reduce(values, initial=0.0)
    if least in _USUAL_CODES:
        others = values[is_number & (values != least)]
        if (others > least / _CODE_RATIO).all():
            return values == least
    codes = [float(code) for code in value_labels if _NUMERIC_CODE.fullmatch(code)]
    labelled = np.isin(values, codes)
    if not labelled.any():
        return labelled
    plain = values[is_number & ~labelled]
    if not len(plain):
        return np.zeros_like(labelled)
    # A code next to the plain values may be the labelled end of a scale.
    return labelled & ((values < plain.min() - 1) | (values > plain.max() + 1))


def taken(views: Mapping[str, View], positions: Integers) -> dict[str, View]:
    """The views at these positions, or -1 for none. Those of one file share one list of rows."""
    lists = {id(view.positions): view.positions for view in views.values()}
    new_lists = {
        key: positions if old is None else np.append(old, -1)[positions]
        for key, old in lists.items()
    }
    return {
        name: replace(view, positions=new_lists[id(view.positions)]) for name, view in views.items()
    }


# A column for a data frame


def as_series(view: View) -> tuple[pd.Series, list[Notice]]:
    """A whole column as numbers if nothing is lost by that, or else as text; and its warnings.

    It will be used without what the rest of its file shows. So it is refused if it is ambiguous,
    and its text is left in no form that would pass for another number.
    """
    column, stored = view.column, view.column.stored
    if column.cells.text is None and stored is not None:
        notices = view.number_notices(view.parse()) if column.is_measured else []
        if column.is_measured and column.missing:
            stored = stored.mask(column.parse().kinds == Kind.MISSING)
        return stored, notices
    ranks = view.ranks()
    if ranks is not None:
        labels = view.labels().to_pandas()
        in_order = labels.iloc[np.argsort(ranks)].dropna().unique()
        return labels.astype(pd.CategoricalDtype(in_order, ordered=True)), view.na_notices()
    formulas = view.uncalculated()
    if formulas is not None:
        cells = view.describe_after_article(formulas, "formula")
        return view.labels().to_pandas(), [about_files.formulas_not_calculated(cells=cells)]
    if not column.is_measured or column.is_plain_text:
        return _text_or_truth_values(view.labels()), view.na_notices()

    parsed = view.parse()
    view.refuse_ambiguous(parsed)
    notices = view.number_notices(parsed)
    if parsed.kinds.max(initial=0) <= Kind.NUMBER and not column.is_identifier:
        values = pd.Series(parsed.values, copy=False)
        has_decimals = arrays.holds_any(column.cells.text, parsed.mark.encode())
        return values if has_decimals else whole_if_possible(values), notices
    text = view.labels()
    if parsed.mark == "," and arrays.holds_any(text, b"."):
        text = _without_points(text, parsed, stored)
    return text.to_pandas(), notices


def _text_or_truth_values(text: Text) -> pd.Series:
    if len(text) and text[0].as_py() in _TRUE + _FALSE:
        true = arrays.among(text, _TRUE)
        if (true | arrays.among(text, _FALSE)).all():
            return pd.Series(true)
    return text.to_pandas()


def _without_points(text: Text, parsed: Parsed, stored: pd.Series | None) -> Text:
    """Numbers with decimal commas, rid of the points that would pass for decimal marks."""
    if stored is not None:
        with_commas = pc.replace_substring(text, ".", ",")
        text = pc.if_else(pa.array(stored.notna().to_numpy()), with_commas, text)
    point, comma = (arrays.matching(text, NUMBER[mark]) for mark in ".,")
    if (point & ~comma).any():  # A cell such as 0.5 shows that points mark decimals after all.
        return text
    ungrouped = pc.replace_substring_regex(text, r"([0-9])\.", r"\1")
    return pc.if_else(pa.array(np.isfinite(parsed.values)), ungrouped, text)
