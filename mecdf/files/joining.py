"""Matching the rows of two tables by their keys."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Integers
from mecdf.exceptions import InputError
from mecdf.files import arrays, names
from mecdf.files.arrays import Text
from mecdf.files.view import View
from mecdf.notices.phrases import counted, listed, quoted, rows_named


class Side(Protocol):
    """One table of a join."""

    @property
    def name(self) -> str: ...
    @property
    def index(self) -> pd.Index: ...
    @property
    def views(self) -> Mapping[str, View]: ...


def keys(on: Sequence[str], left: Side, others: Sequence[Side]) -> list[dict[str, str]]:
    """For each joined table, its name for each key of the left one.

    With "id=person", a table that has no "person" uses "id", provided that another table has it.
    """
    aliases: dict[str, list[str]] = {}
    for pattern in on:
        for part in [pattern] if names.matches(pattern, left.views) else pattern.split(","):
            ours, *theirs = [part] if names.matches(part, left.views) else part.split("=")
            for key in names.expand(ours, left.views, left.name):
                aliases.setdefault(key, []).extend(theirs)
    if not aliases:
        raise InputError("a join needs a key: name the column that both tables share")
    for alias in (alias for theirs in aliases.values() for alias in theirs):
        if not any(names.matches(alias, other.views) for other in others):
            names.resolve(alias, others[0].views, others[0].name)  # which refuses it
    return [{key: _name_in(other, key, aliases[key]) for key in aliases} for other in others]


def _name_in(other: Side, key: str, aliases: list[str]) -> str:
    name = next((alias for alias in aliases if names.matches(alias, other.views)), key)
    try:
        return names.resolve(name, other.views, other.name)
    except InputError as problem:
        raise InputError(
            f"{problem}; for a key with another name there, write {key}=NAME"
        ) from None


def match(left: Side, right: Side, pairs: Mapping[str, str]) -> tuple[Integers, list[str]]:
    """For each left row the position of its right row, or -1; and notes on the unmatched."""
    codes = _codes([(left.views[ours], right.views[theirs]) for ours, theirs in pairs.items()])
    left_codes, right_codes = codes[: len(left.index)], codes[len(left.index) :]
    used = (right_codes >= 0) & np.isin(right_codes, left_codes)
    on = listed([a if names.matches(a, [b]) else f"{a}={b}" for a, b in pairs.items()])

    def key_at(side: Side, position: int) -> str:
        return ", ".join(
            f"{key} = {quoted(side.views[key].labels()[position].as_py() or '')}"
            for key in (pairs if side is left else pairs.values())
        )

    if not used.any():
        examples = [f"{s.name} starts with {key_at(s, 0)}" for s in (left, right) if len(s.index)]
        raise InputError(
            f"no row of {left.name} matches a row of {right.name} on {on} "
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

    matched = counted(int((positions >= 0).sum()), "row")
    notes = [f"Joined {right.name} on {on}: {matched} of {left.name} matched."]
    for side, unmatched, outcome in (
        (left, positions < 0, "the joined columns are missing there"),
        (right, ~used, "the join leaves them out"),
    ):
        if unmatched.any():
            rows = side.index[unmatched]
            notes.append(
                f"{counted(len(rows), 'unmatched row')} in {side.name} ({rows_named(rows)}; the "
                f"first has {key_at(side, int(np.argmax(unmatched)))}): {outcome}."
            )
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
    whole = (np.abs(values) < 1e15) & (values == np.floor(values))
    whole &= ~arrays.matching(text, r"^0[0-9]|^[0-9]+[Ee][0-9]+$|^[^0-9+-]")
    digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    respelled = pc.if_else(pa.array(whole), digits, text)
    return respelled if len(respelled.unique()) == len(text.unique()) else text
