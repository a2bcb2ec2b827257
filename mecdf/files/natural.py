"""A column for a data frame: numbers if nothing is lost by that, and text otherwise."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf.exceptions import InputError
from mecdf.files import arrays, labels, spelling
from mecdf.files.arrays import Text
from mecdf.files.column import whole_if_possible
from mecdf.files.numerals import Kind, Parsed
from mecdf.files.view import View

_TRUE, _FALSE = ("TRUE", "True", "true"), ("FALSE", "False", "false")


def natural(view: View, *, alone: bool = False) -> tuple[pd.Series, list[str]]:
    """The column, and cautions on it.

    A column that will be used `alone`, without its file, is refused if it is ambiguous, and its
    text is left in no form that would later pass for a different number.
    """
    column, stored = view.column, view.column.stored
    if column.cells.text is None and stored is not None:
        cautions = view.number_cautions(view.parse()) if column.is_measured else []
        if column.is_measured and column.missing:
            stored = stored.mask(column.parse().kinds == Kind.MISSING)
        if view.positions is not None:
            stored = stored.reindex(view.positions).reset_index(drop=True)
        return stored, cautions
    try:
        view.refuse_uncalculated()
    except InputError as problem:
        return view.labels().to_pandas(), [f"The {problem}."]
    if not column.is_measured or column.is_plain_text:
        return _words(view.labels()), labels.kept_na(view)
    parsed = view.parse()
    if alone:
        view.refuse_ambiguous(parsed)
    cautions = view.number_cautions(parsed)
    if parsed.kinds.max(initial=0) <= Kind.NUMBER and not column.is_identifier:
        values = pd.Series(parsed.values, copy=False)
        has_decimals = arrays.holds_any(column.cells.text, parsed.mark.encode())
        return values if has_decimals else whole_if_possible(values), cautions
    text = view.labels()
    if alone and parsed.mark == "," and arrays.holds_any(text, b"."):
        text = _without_points(text, parsed, stored)
    return text.to_pandas(), cautions


def _words(text: Text) -> pd.Series:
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
    point, comma = (arrays.matching(text, spelling.NUMBER[mark]) for mark in ".,")
    if (point & ~comma).any():  # A cell such as 0.5 shows that points mark decimals after all.
        return text
    ungrouped = pc.replace_substring_regex(text, r"([0-9])\.", r"\1")
    return pc.if_else(pa.array(np.isfinite(parsed.values)), ungrouped, text)
