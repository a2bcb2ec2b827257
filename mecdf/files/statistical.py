"""Files whose columns carry a type: SAS, SPSS, Stata and Parquet."""

import codecs
import mmap
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.files import column_names, source
from mecdf.files.body import Body
from mecdf.files.column import Cells, as_label, series_of
from mecdf.files.source import BLOCK_BYTES, FileOptions, check_bytes, check_shape
from mecdf.notices import about_files, give
from mecdf.notices.phrases import listed, quoted

FORMATS = {
    "xpt": "SAS transport",
    "sas7bdat": "SAS",
    "sav": "SPSS",
    "dta": "Stata",
    "parquet": "Parquet",
}


def read_statistical(path: Path, kind: str, name: str, options: FileOptions, scratch: Path) -> Body:
    """The names and cells of a file in one of the `FORMATS`."""
    if kind == "xpt":
        if path.stat().st_size % _RECORD_BYTES:
            raise _damaged(name, kind, "its last record is incomplete")
        path = _one_member(path, name, options, scratch)
    if kind == "parquet":
        frame = _read_parquet(path, name)
        cells = [Cells.of_series(column) for _, column in frame.items()]
    else:
        frame, about = _read_with_readstat(path, kind, name, options)
        cells = [_as_declared(column, kind, about) for _, column in frame.items()]
        if about.variable_value_labels:
            give(about_files.value_labels_found(columns=list(about.variable_value_labels)))
    if frame.empty:
        raise InputError(f"{name} has no rows of data; check that it was saved in full")
    titles = column_names.distinct([column_names.tidy(title) for title in frame.columns])
    return Body(titles, cells, pd.RangeIndex(1, len(frame) + 1))


def _damaged(name: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{name} could not be read as a {FORMATS[kind]} file ({quoted(cause, 100)}); it may be "
        "cut short or damaged: save or download it again"
    )


# Parquet

_ROWS_AT_ONCE = 1000  # This bounds the memory that measuring a column of text takes.


def _read_parquet(path: Path, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        with pa.OSFile(str(path)) as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            about = file.metadata
            check_shape(about.num_rows, about.num_columns, name)
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            check_bytes(size, name, packed=path.stat().st_size)
            # Repeats in text are stored once, so find how far they expand before they are copied.
            # Text can stay in dictionaries until then, unless it has a delta encoding.
            delta = _delta_encoded(about)
            texts = [field.name for field in file.schema_arrow if _is_text(field.type)]
            if measured := [title for title in texts if title in delta]:
                parts = file.iter_batches(_ROWS_AT_ONCE, columns=measured)
                for expanded in accumulate(part.nbytes for part in parts):
                    check_bytes(expanded, name, packed=size)
            kept = [title for title in texts if title not in delta]
            table = pyarrow.parquet.ParquetFile(stream, read_dictionary=kept).read()
        check_bytes(sum(map(_expanded_bytes, table.columns)), name, packed=size)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise _damaged(name, "parquet", error) from None
    # Read column by column, a saved index stays an ordinary column.
    columns = dict(enumerate(map(series_of, table.columns, table.column_names)))
    return pd.DataFrame(columns, copy=False).set_axis(table.column_names, axis=1)


def _delta_encoded(about: Any) -> set[str]:
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = (group.column(j) for group in groups for j in range(group.num_columns))
    return {chunk.path_in_schema for chunk in chunks if "DELTA" in " ".join(chunk.encodings)}


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _expanded_bytes(column: pa.ChunkedArray) -> int:
    """The size of a column once each row has its own copy of its text."""
    if not pa.types.is_dictionary(column.type) or not _is_text(column.type.value_type):
        return int(column.nbytes)
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


# SAS, SPSS and Stata, which pyreadstat reads

_COLUMNS_AT_ONCE = 500  # This bounds the memory that pyreadstat sets aside: see `_in_parts`.
_MOST_PLACES = 22  # 10**22 is the largest power of ten that a float holds exactly.
_DECLARATIONS = (  # Those that are used here. Each is a mapping from the names of columns.
    "missing_ranges",
    "readstat_variable_types",
    "variable_storage_width",
    "variable_value_labels",
)


def _read_with_readstat(
    path: Path, kind: str, name: str, options: FileOptions
) -> tuple[pd.DataFrame, Any]:
    """The table, and what the file declares about it."""
    import pyreadstat

    # pyreadstat decodes with iconv, whose names and code pages are not Python's, and vary with the
    # system. Latin-1 passes each byte on unchanged, for Python to decode.
    encoding = None if options.encoding is None else "ISO-8859-1"
    read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    declarations = {"user_missing": True} if kind == "sav" else {}
    try:
        _, about = read(str(path), metadataonly=True, encoding=encoding, **declarations)
        check_shape(about.number_rows or 0, about.number_columns, name)
        most = min(source.MAX_ROWS, source.MAX_CELLS // max(1, about.number_columns))
        read_rows = partial(read, str(path), encoding=encoding, row_limit=most + 1)
        read_numbers = partial(read_rows, disable_datetime_conversion=True)
        try:
            frame = _in_parts(read_rows, about)
        except OverflowError:
            frame = _in_parts(read_numbers, about)
            give(about_files.dates_read_as_numbers())
        _restore_durations(frame, read_numbers, "ms" if kind == "dta" else "s")
        if options.encoding is not None:
            _decode(frame, about, options.encoding)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The classes that pyreadstat raises vary with its version.
        if not (isinstance(error, UnicodeError) or re.search("encoding|character", str(error))):
            raise _damaged(name, kind, error) from None
        if options.encoding is not None:
            raise InputError(
                f"the text in {name} is not valid {options.encoding}; set another "
                f"{options.spelled('encoding')}"
            ) from None
        give(about_files.stored_encoding_assumed(is_joined=options.is_joined))
        return _read_with_readstat(path, kind, name, replace(options, encoding="cp1252"))
    check_shape(len(frame), len(frame.columns), name)
    row_bytes = sum(about.variable_storage_width.values())
    if kind == "xpt" and _ends_within_a_row(path, len(frame), row_bytes):
        raise _damaged(name, kind, "its last row is incomplete")
    if declared := [title for title, ranges in about.missing_ranges.items() if ranges]:
        give(about_files.declared_missing_values(columns=declared))
    return frame, about


def _in_parts(read: Callable[..., Any], about: Any) -> pd.DataFrame:
    """Where a file does not count its rows, pyreadstat sets 100,000 aside for each column read."""
    titles = about.column_names
    if about.number_rows or len(titles) <= _COLUMNS_AT_ONCE:
        return read()[0]
    starts = range(0, len(titles), _COLUMNS_AT_ONCE)
    parts = [read(usecols=titles[at : at + _COLUMNS_AT_ONCE])[0].copy() for at in starts]
    return pd.concat(parts, axis=1)


def _restore_durations(frame: pd.DataFrame, read_numbers: Callable[..., Any], unit: Any) -> None:
    """pyreadstat takes each duration for a time of day, and so 25 hours for 01:00."""
    titles = [
        title
        for title, column in frame.items()
        if column.dtype == object and pd.api.types.infer_dtype(column) == "time"
    ]
    if not titles:
        return
    for title, numbers in read_numbers(usecols=titles)[0].items():
        durations = pd.to_timedelta(numbers, unit=unit)
        if durations.dt.days.any():
            frame[title] = durations


def _decode(frame: pd.DataFrame, about: Any, encoding: str) -> None:
    """Decode, in place, the text that was read as Latin-1."""

    def decoded(item: Any) -> Any:
        if isinstance(item, dict):
            return {decoded(key): decoded(value) for key, value in item.items()}
        if not isinstance(item, str):
            return item
        # This decoder drops a last character that the width of its column has cut in two.
        return codecs.getincrementaldecoder(encoding)().decode(item.encode("latin-1"))

    for title, kind in about.readstat_variable_types.items():
        if kind == "string":
            frame[title] = frame[title].map({cell: decoded(cell) for cell in frame[title].unique()})
    frame.columns = frame.columns.map(decoded)
    for name in _DECLARATIONS:
        setattr(about, name, decoded(getattr(about, name)))


def _as_declared(column: pd.Series, kind: str, about: Any) -> Cells:
    """A column with the precision and the value labels that its file gives it."""
    title = column.name
    if column.dtype == float:
        length = about.variable_storage_width[title]
        if about.readstat_variable_types[title] == "float":
            column = column.astype("float32")
        elif kind in ("xpt", "sas7bdat") and length < 8:
            column = pd.Series(untruncated(column.to_numpy(), length))
    meanings = {
        as_label(code) or "": column_names.tidy(label)
        for code, label in about.variable_value_labels.get(title, {}).items()
        if label.strip()
    }
    return replace(Cells.of_series(column), value_labels=meanings)


def untruncated(values: Floats, length: int) -> Floats:
    """The shortest decimals that SAS would cut to these values in a variable of `length` bytes.

    SAS keeps the first bytes of a float, which hold 8 * length - 11 significant bits. So a stored
    value m * 2**e, with 0.5 <= m < 1, stands for any number from itself up to, but not including,

        m * 2**e + gap,  where gap = 2**(e - (8 * length - 11)).
    """
    size = np.abs(values)
    _, exponent = np.frexp(size)
    gap = np.ldexp(1.0, exponent - (8 * length - 11))
    typed = size.copy()
    pending = np.flatnonzero(size > np.floor(size))
    for places in range(1, _MOST_PLACES + 1):
        rounded = np.round(size[pending] + gap[pending] / 2, places)
        fits = (rounded >= size[pending]) & (rounded < size[pending] + gap[pending])
        typed[pending[fits]] = rounded[fits]
        pending = pending[~fits]
    return np.copysign(typed, values)


# What pyreadstat does not check in a SAS transport file: its members, and where its rows end

_RECORD_BYTES = 80
_TAIL_BYTES = 2**16  # How far past the last whole row anything but padding is sought.
# The name follows two records of headings, and is longer from version 8.
_MEMBER = re.compile(
    rb"HEADER RECORD\*{7}MEMB(?:ER .{133}SAS {5}(.{8})|V8 .{133}SAS {5}(.{32}))", re.S
)


def _one_member(path: Path, name: str, options: FileOptions, scratch: Path) -> Path:
    """A file with the wanted member alone: pyreadstat would take the next for more of its rows."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        members = {
            found.start(): (found[1] or found[2]).decode("latin-1").strip(" \0")
            for found in _MEMBER.finditer(data)
            if found.start() % _RECORD_BYTES == 0
        }
        titles, starts = list(members.values()), [*members, len(data)]
        if options.sheet is None and len(titles) > 1:
            raise InputError(
                f"{name} holds the tables {listed(titles, 20)}; choose one with "
                f"{options.spelled('sheet')}"
            )
        chosen = 0 if options.sheet is None else column_names.pick(titles, "member", name, options)
        if len(titles) <= 1:
            return path
        with (scratch / "member").open("wb") as copy:
            copy.write(data[: starts[0]])
            for at in range(starts[chosen], starts[chosen + 1], BLOCK_BYTES):
                copy.write(data[at : min(at + BLOCK_BYTES, starts[chosen + 1])])
    return scratch / "member"


def _ends_within_a_row(path: Path, rows: int, row_bytes: int) -> bool:
    """A transport file does not count its rows, but only spaces may follow the last whole one."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = data.find(b"HEADER RECORD*******OBS")
        end = header + _RECORD_BYTES + rows * row_bytes
        return header >= 0 and bool(data[end : end + _TAIL_BYTES].strip(b" \0"))
