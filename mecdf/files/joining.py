"""Joining tables: each row of the first gets the columns of the rows that have its keys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Integers, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays
from mecdf.files.arrays import Text
from mecdf.files.column import EXACT_DIGITS
from mecdf.files.column_names import expand, matches, resolve, unused
from mecdf.files.view import View, taken
from mecdf.notices import Notice, about_files
from mecdf.notices.phrases import listed, quoted, rows_named

# Keys such as 007, 12E3 and <5 are compared as they were typed.
_KEPT_AS_TYPED = r"^0[0-9]|^[0-9]+[Ee][0-9]+$|^[^0-9+-]"


class Side(Protocol):
    """What a join needs of a `Table`."""

    @property
    def name(self) -> str: ...
    @property
    def index(self) -> pd.Index: ...
    @property
    def notices(self) -> tuple[Notice, ...]: ...
    @property
    def views(self) -> Mapping[str, View]: ...


def join(
    left: Side, others: Sequence[Side], on: Sequence[str]
) -> tuple[dict[str, View], list[Notice]]:
    """The columns of all tables in the left one's rows, and the notices that the others add."""
    views = dict(left.views)
    notices: list[Notice] = []
    renamed = []
    for right, keys in zip(others, _keys(on, left, others), strict=True):
        positions, notes = _match(left, right, keys)
        notices += [replace(notice, joined_table=right.name) for notice in right.notices]
        notices += notes
        for name, view in taken(right.views, positions).items():
            if name in keys.values() and matches(name, keys):
                continue  # The left table has this key under the same name.
            if name in views:
                name = unused(f"{name} ({right.name})", {*views, *right.views})
                renamed.append(name)
            views[name] = view if view.source else replace(view, source=right.name)
    if renamed:
        notices.append(about_files.joined_columns_renamed(new_names=renamed))
    return views, notices


def _keys(on: Sequence[str], left: Side, others: Sequence[Side]) -> list[dict[str, str]]:
    """For each joined table, its name for each key of the left one.

    With "id=person", a table that has no "person" uses "id", provided that another table has it.
    """
    aliases: dict[str, list[str]] = {}
    for pattern in on:
        for part in _split(pattern, ",", left):
            ours, *theirs = _split(part, "=", left)
            for key in expand(ours, left.views, left.name):
                aliases.setdefault(key, []).extend(theirs)
    if not aliases:
        raise InputError("a join needs a key: name the column that both tables share")
    for theirs in aliases.values():
        for alias in theirs:
            if not any(matches(alias, other.views) for other in others):
                resolve(alias, others[0].views, others[0].name, is_joined=True)  # which refuses it
    return [{key: _name_in(other, key, aliases[key]) for key in aliases} for other in others]


def _split(text: str, sign: str, table: Side) -> list[str]:
    """The parts between signs, unless the whole text is the name of a column."""
    return [text] if matches(text, table.views) else text.split(sign)


def _name_in(other: Side, key: str, aliases: list[str]) -> str:
    name = next((alias for alias in aliases if matches(alias, other.views)), key)
    try:
        return resolve(name, other.views, other.name, is_joined=True)
    except InputError as problem:
        raise InputError(
            f"{problem}; for a key with another name there, write {key}=NAME"
        ) from None


def _match(left: Side, right: Side, keys: Mapping[str, str]) -> tuple[Integers, list[Notice]]:
    """For each left row the position of its right row, or -1; and notes on how many matched."""
    codes = _codes([(left.views[ours], right.views[theirs]) for ours, theirs in keys.items()])
    left_codes, right_codes = codes[: len(left.index)], codes[len(left.index) :]
    used = (right_codes >= 0) & np.isin(right_codes, left_codes)
    on = [ours if matches(ours, [theirs]) else f"{ours}={theirs}" for ours, theirs in keys.items()]

    def key_at(side: Side, position: int) -> str:
        """'site = "A", visit = "1"'."""
        return ", ".join(
            f"{key} = {quoted(side.views[key].labels()[position].as_py() or '')}"
            for key in (keys if side is left else keys.values())
        )

    def unmatched(side: Side, rows: Mask, is_left: bool) -> Notice:
        return about_files.unmatched_rows(
            table=side.name,
            other=(right if is_left else left).name,
            is_left=is_left,
            count=int(rows.sum()),
            rows=rows_named(side.index[rows]),
            first_key=key_at(side, int(np.argmax(rows))),
        )

    if not used.any():
        examples = [f"{s.name} starts with {key_at(s, 0)}" for s in (left, right) if len(s.index)]
        raise InputError(
            f"no row of {left.name} matches a row of {right.name} on {listed(on)} "
            f"({'; '.join(examples)}); check that both write the keys in the same way"
        )
    repeated = used & pd.Series(right_codes).duplicated(keep=False).to_numpy()
    if repeated.any():
        first = int(np.argmax(repeated))
        raise InputError(
            f"the join would multiply rows: {right.name} has {key_at(right, first)} more than once "
            f"({rows_named(right.index[right_codes == right_codes[first]])}); join on more keys, "
            "such as the unit and the visit, or keep one row for each key in that file"
        )
    position_of = np.full(codes.max() + 2, -1, dtype=np.intp)  # The last entry serves code -1.
    position_of[right_codes[used]] = np.flatnonzero(used)
    positions = position_of[left_codes]

    matched = int((positions >= 0).sum())
    notes = [about_files.tables_joined(left=left.name, right=right.name, keys=on, matched=matched)]
    if matched < len(positions):
        notes.append(unmatched(left, positions < 0, is_left=True))
    if not used.all():
        notes.append(unmatched(right, ~used, is_left=False))
    return positions, notes


def _codes(pairs: list[tuple[View, View]]) -> Integers:
    """A number for each distinct combination of keys in both tables, -1 if a key is missing."""
    codes, missing = np.zeros(1, dtype=np.intp), np.zeros(1, dtype=bool)
    for ours, theirs in pairs:
        text = pa.chunked_array([*_key(ours).chunks, *_key(theirs).chunks], pa.string())
        encoded = text.combine_chunks().dictionary_encode(null_encoding="encode")
        missing = missing | ~arrays.filled(text)
        codes = pd.factorize(codes * len(encoded.dictionary) + encoded.indices.to_numpy())[0]
    return np.where(missing, -1, codes)


def _key(view: View) -> Text:
    """The labels, with whole numbers in one spelling: 100000 for 100000.0 and 1e+05."""
    text = view.labels()
    view.refuse_uncalculated()
    if not view.column.is_measured or not arrays.holds_any(text, b".,+"):
        return text
    values = view.parse().values
    whole = (np.abs(values) < 10.0**EXACT_DIGITS) & (values == np.floor(values))
    whole &= ~arrays.matching(text, _KEPT_AS_TYPED)
    digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    respelled = pc.if_else(pa.array(whole), digits, text)
    # Keys that the file keeps apart must stay apart.
    return respelled if len(respelled.unique()) == len(text.unique()) else text
