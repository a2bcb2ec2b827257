"""The few operations on Arrow text that the readers share. Null stands for an empty cell."""

from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mecdf._inputs import Mask

Text: TypeAlias = Any  # A pyarrow.ChunkedArray of strings.

_PADDING = "\0 \t\r\n\v\f\u00a0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
# For each byte, whether a cell that begins or ends with it may need trimming.
_SUSPECT_EDGE = np.zeros(256, dtype=bool)
_SUSPECT_EDGE[:33] = _SUSPECT_EDGE[128:] = _SUSPECT_EDGE[ord("=")] = True
_COMMA_TO_POINT = bytes.maketrans(b",", b".")
_NULL = pa.scalar(None, pa.string())
_SAMPLE_SIZE = 200  # The cells by which a column is judged before all of it is read.
_MOST_SPLICED = 100  # Each cell that is spliced in adds chunks. Past this, the column is copied.


def text_of(cells: Any) -> Text:
    """Arrow text from strings and None."""
    if isinstance(cells, pa.ChunkedArray):
        return cells
    try:
        array = pa.array(cells, pa.string())
    except UnicodeError:  # Bytes that were never decoded.
        return text_of([_escaped(cell) for cell in cells])
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _escaped(cell: str | None) -> str | None:
    return None if cell is None else cell.encode(errors="backslashreplace").decode()


def mask_of(flags: Any) -> Mask:
    """NumPy flags from Arrow's, False where null."""
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def filled(text: Text) -> Mask:
    """Which cells are not empty."""
    return mask_of(text.is_valid()) if text.null_count else np.ones(len(text), dtype=bool)


def matching(text: Text, pattern: str) -> Mask:
    """Which cells contain a match of a regular expression, in the syntax of RE2."""
    return mask_of(pc.match_substring_regex(text, pattern))


def among(text: Text, marks: Collection[str]) -> Mask:
    """Which cells are equal to one of the marks."""
    first_bytes = bytes({mark.encode()[0] for mark in marks if mark})
    if not holds_any(text, first_bytes):
        return np.zeros(len(text), dtype=bool)
    return mask_of(pc.is_in(text, pa.array(list(marks), pa.string())))


def blanked(text: Text, where: Mask) -> Text:
    """The text with some cells emptied."""
    return pc.if_else(pa.array(where), _NULL, text) if where.any() else text


def _raw(text: Text) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.int32]]]:
    """The bytes of each chunk, and where its cells begin and end in them.

    Looking at these is many times quicker than Arrow's work cell by cell, which it mostly avoids.
    """
    for chunk in text.chunks:
        _, offsets, data = chunk.buffers()
        if len(chunk) and data is not None and data.size:
            bounds = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
            yield np.frombuffer(data, np.uint8)[: bounds[-1]], bounds


def holds_any(text: Text, characters: bytes) -> bool:
    """False only if no cell holds any of these bytes."""
    contents = (data[bounds[0] :].tobytes() for data, bounds in _raw(text))
    return any(character in content for content in contents for character in characters)


def longest(text: Text) -> int:
    """The length in bytes of the longest cell."""
    return max((int(np.diff(bounds).max()) for _, bounds in _raw(text)), default=0)


def has_leading_zero(text: Text) -> bool:
    """Whether a cell starts with 0 and another digit."""
    for data, bounds in _raw(text):
        if len(data) > 1:
            zero = np.flatnonzero(data.take(bounds[:-1], mode="clip") == ord("0"))
            second = data.take(bounds[zero] + 1, mode="clip")
            found = zero[(second >= ord("0")) & (second <= ord("9"))]
            if (bounds[found + 1] - bounds[found] > 1).any():
                return bool(matching(text, r"^0[0-9]").any())  # A null may hide old bytes.
    return False


def with_points(text: Text) -> Text:
    """The text with a point for each comma."""
    chunks = []
    for chunk in text.chunks:
        valid, offsets, data = chunk.buffers()
        changed = pa.py_buffer(data.to_pybytes().translate(_COMMA_TO_POINT) if data else b"")
        buffers = [valid, offsets, changed]
        chunks.append(pa.Array.from_buffers(pa.string(), len(chunk), buffers, offset=chunk.offset))
    return pa.chunked_array(chunks, pa.string())


def _may_need_trimming(text: Text) -> bool:
    for data, bounds in _raw(text):
        if len(data) and (data.min() <= ord(" ") or data.max() >= 128 or b"=" in data.tobytes()):
            for edge in (bounds[:-1], bounds[1:] - 1):
                if _SUSPECT_EDGE.take(data.take(edge, mode="clip")).any():
                    return True
    return False


def trimmed(text: Text, *, has_empty: bool = True) -> Text:
    """The text without spaces around its cells, and null where nothing else was there.

    `has_empty` may be False if the empty cells are known to be null already.
    """
    if _may_need_trimming(text):
        text, has_empty = pc.utf8_trim(text, _PADDING), True
        if holds_any(text, b"="):  # ="007" is how exports stop a spreadsheet from dropping zeros.
            text = pc.replace_substring_regex(text, r'^="([^"]*)"$', r"\1")
    return blanked(text, mask_of(pc.equal(pc.binary_length(text), 0))) if has_empty else text


def sample(text: Text, size: int = _SAMPLE_SIZE) -> list[str]:
    """Some filled cells, spread over the column."""
    if len(text) < 2 * size:
        return [cell for cell in text.to_pylist() if cell is not None]
    if text.null_count:
        positions = np.flatnonzero(filled(text))
        positions = positions[:: max(1, len(positions) // size)]
    else:
        positions = np.arange(0, len(text), len(text) // size)
    # Taking them all at once would first copy the column into one chunk.
    return [text[position].as_py() for position in positions.tolist()]


def inserted(text: Text, positions: Any, cells: Text) -> Text:
    """The text with more cells, which come to stand at these rising positions."""
    if len(positions) > _MOST_SPLICED:
        is_new = np.zeros(len(text) + len(cells), dtype=bool)
        is_new[positions] = True
        order = np.where(is_new, len(text) + is_new.cumsum(), (~is_new).cumsum()) - 1
        return pa.chunked_array([*text.chunks, *cells.chunks], pa.string()).take(order)
    chunks, start = [], 0
    for count, position in enumerate(positions):
        chunks += text[start : position - count].chunks + cells[count : count + 1].chunks
        start = position - count
    return pa.chunked_array([c for c in chunks + text[start:].chunks if len(c)], pa.string())
