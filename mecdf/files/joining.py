"""Matching the rows of two tables by their keys."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Integers, counted, rows_named
from mecdf.exceptions import InputError
from mecdf.files import arrays
from mecdf.files.arrays import Text
from mecdf.files.notes import listed, quoted
from mecdf.files.view import View


@dataclass(frozen=True, eq=False)
class Side:
    """One table of a join: its name, its row numbers and its key columns."""

    name: str
    rows: pd.Index
    keys: list[View]

    def key_at(self, position: int) -> str:
        return ", ".join(
            f"{key.column.name} = {quoted(key.labels()[position].as_py() or '')}"
            for key in self.keys
        )


def match(left: Side, right: Side) -> tuple[Integers, list[str]]:
    """For each left row the position of its right row, or -1; and notes on the unmatched."""
    codes = _codes(left, right)
    left_codes, right_codes = codes[: len(left.rows)], codes[len(left.rows) :]
    used = (right_codes >= 0) & np.isin(right_codes, left_codes)
    keys = listed([key.column.name for key in left.keys])
    if not used.any():
        examples = [f"{s.name} starts with {s.key_at(0)}" for s in (left, right) if len(s.rows)]
        raise InputError(
            f"no row of {left.name} matches a row of {right.name} on {keys} "
            f"({'; '.join(examples)}); check that both write the keys in the same way"
        )
    repeated = used & pd.Series(right_codes).duplicated(keep=False).to_numpy()
    if repeated.any():
        first = int(np.argmax(repeated))
        raise InputError(
            f"the join would multiply rows: {right.name} has {right.key_at(first)} more than once "
            f"({rows_named(right.rows[right_codes == right_codes[first]])}); join on more keys, "
            "such as the unit and the visit, or keep one row for each key in that file"
        )
    position_of = np.full(codes.max() + 2, -1, dtype=np.intp)  # The last entry serves code -1.
    position_of[right_codes[used]] = np.flatnonzero(used)
    positions = position_of[left_codes]

    matched = counted(int((positions >= 0).sum()), "row")
    notes = [f"Joined {right.name} on {keys}: {matched} of {left.name} matched."]
    for side, unmatched, outcome in (
        (left, positions < 0, "the joined columns are missing there"),
        (right, ~used, "the join leaves them out"),
    ):
        if unmatched.any():
            rows = side.rows[unmatched]
            notes.append(
                f"{counted(len(rows), 'unmatched row')} in {side.name} ({rows_named(rows)}; the "
                f"first has {side.key_at(int(np.argmax(unmatched)))}): {outcome}."
            )
    return positions, notes


def _codes(left: Side, right: Side) -> Integers:
    """A number for each distinct combination of keys in both tables, -1 if a key is missing."""
    codes = np.zeros(len(left.rows) + len(right.rows), dtype=np.intp)
    missing = np.zeros(len(codes), dtype=bool)
    for ours, theirs in zip(left.keys, right.keys, strict=True):
        text = pa.chunked_array([*_key(ours).chunks, *_key(theirs).chunks], pa.string())
        encoded = text.combine_chunks().dictionary_encode(null_encoding="encode")
        missing |= ~arrays.filled(text)
        codes = pd.factorize(codes * len(encoded.dictionary) + encoded.indices.to_numpy())[0]
    return np.where(missing, -1, codes)


def _key(view: View) -> Text:
    """The labels, with whole numbers in one spelling: 100000 for 100000.0 and 1e+05."""
    text = view.labels()
    if not view.column.is_measured or not arrays.holds_any(text, b".,+"):
        return text
    values = view.parse().values
    whole = (np.abs(values) < 1e15) & (values == np.floor(values))
    whole &= ~arrays.matching(text, r"^0[0-9]|^[0-9]+[Ee][0-9]+$|^[^0-9+-]")
    digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    respelled = pc.if_else(pa.array(whole), digits, text)
    return respelled if len(respelled.unique()) == len(text.unique()) else text
