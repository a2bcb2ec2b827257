"""The few operations on Arrow text that the readers share. Null stands for an empty cell."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Mask

Text: TypeAlias = Any  # A pyarrow.ChunkedArray of strings.

_PADDING = " \t\r\n\v\f\u00a0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
_NULL = pa.scalar(None, pa.string())


def text_of(cells: Any) -> Text:
    """Arrow text from strings and None."""
    array = pa.array(cells, pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def mask_of(flags: Any) -> Mask:
    """NumPy flags from Arrow's, False where null."""
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def filled(text: Text) -> Mask:
    return mask_of(text.is_valid())


def matching(text: Text, pattern: str) -> Mask:
    return mask_of(pc.match_substring_regex(text, pattern))


def among(text: Text, marks: Collection[str]) -> Mask:
    return mask_of(pc.is_in(text, pa.array(list(marks), pa.string())))


def blanked(text: Text, where: Mask) -> Text:
    """The text with some cells emptied."""
    return pc.if_else(pa.array(where), _NULL, text) if where.any() else text


def holds_any(text: Text, characters: bytes) -> bool:
    """False only if no cell holds any of these bytes. Far quicker than a search cell by cell."""
    for chunk in text.chunks:
        data = chunk.buffers()[2]
        content = data.to_pybytes() if data is not None else b""
        if any(character in content for character in characters):
            return True
    return False


def trimmed(text: Text) -> Text:
    """The text without spaces around its cells, and null where nothing else was there."""
    if holds_any(text, bytes({space.encode()[0] for space in _PADDING})):
        text = pc.utf8_trim(text, _PADDING)
    if holds_any(text, b"="):  # ="007" is how exports stop a spreadsheet from dropping zeros.
        text = pc.replace_substring_regex(text, r'^="([^"]*)"$', r"\1")
    return blanked(text, mask_of(pc.equal(pc.binary_length(text), 0)))


def sample(text: Text, size: int = 200) -> list[str]:
    """Some filled cells, spread over the column."""
    if text.null_count or len(text) <= size:
        positions = np.flatnonzero(filled(text))
        positions = positions[:: max(1, len(positions) // size)]
    else:
        positions = np.arange(0, len(text), len(text) // size)
    cells, start = [], 0
    for chunk in text.chunks:  # Taking from the whole column would first copy it into one chunk.
        low, high = np.searchsorted(positions, [start, start + len(chunk)])
        if high > low:
            cells += chunk.take(positions[low:high] - start).to_pylist()
        start += len(chunk)
    return cells


def inserted(text: Text, positions: Any, cells: Text) -> Text:
    """The text with more cells, which come to stand at these rising positions."""
    if len(positions) > 100:
        is_new = np.zeros(len(text) + len(cells), dtype=bool)
        is_new[positions] = True
        order = np.where(is_new, len(text) + is_new.cumsum(), (~is_new).cumsum()) - 1
        return pa.chunked_array([*text.chunks, *cells.chunks], pa.string()).take(order)
    chunks, start = [], 0
    for count, position in enumerate(positions):
        chunks += text[start : position - count].chunks + cells[count : count + 1].chunks
        start = position - count
    return pa.chunked_array([c for c in chunks + text[start:].chunks if len(c)], pa.string())
