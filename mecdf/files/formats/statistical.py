"""Files whose columns carry a type: SAS, SPSS, Stata and Parquet."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf.exceptions import InputError
from mecdf.files import limits, names, precision
from mecdf.files.column import Cells, as_label
from mecdf.files.formats import transport
from mecdf.files.formats.body import Body
from mecdf.files.notes import option
from mecdf.files.options import Options
from mecdf.notices.phrases import listed, quoted

FORMATS = {
    "xpt": "SAS transport",
    "sas7bdat": "SAS",
    "sav": "SPSS",
    "dta": "Stata",
    "parquet": "Parquet",
}
_COLUMNS_AT_ONCE = 500


def read_statistical(
    path: Path, kind: str, name: str, options: Options, scratch: Path, notes: list[str]
) -> Body:
    if kind == "xpt":
        if path.stat().st_size % transport.RECORD_BYTES:
            raise _damaged(name, kind, "its last record is incomplete")
        path = transport.one_member(path, name, options.sheet, scratch)
    if kind == "parquet":
        frame = _read_parquet(path, name)
        cells = [Cells.of_series(column) for _, column in frame.items()]
    else:
        frame, about = _read_with_readstat(path, kind, name, options.encoding, notes)
        cells = [_as_declared(column, kind, about) for _, column in frame.items()]
        if coded := list(about.variable_value_labels):
            notes.append(
                f"The codes of {listed(coded, 3)} have labels, which row filters take and "
                f"{option('value_labels')} shows."
            )
    if frame.empty:
        raise InputError(f"{name} has no rows of data; check that it was saved in full")
    titles = names.distinct([names.tidy(title) for title in frame.columns], notes)
    return Body(titles, cells, pd.RangeIndex(1, len(frame) + 1))


def _as_declared(column: pd.Series, kind: str, about: Any) -> Cells:
    """A column with the precision and the value labels that its file gives it."""
    title = column.name
    if column.dtype == float:
        length = about.variable_storage_width[title]
        if about.readstat_variable_types[title] == "float":
            column = column.astype("float32")
        elif kind in ("xpt", "sas7bdat") and length < 8:
            column = pd.Series(precision.untruncated(column.to_numpy(), length))
    meanings = {
        as_label(code) or "": names.tidy(label)
        for code, label in about.variable_value_labels.get(title, {}).items()
        if label.strip()
    }
    return replace(Cells.of_series(column), value_labels=meanings)


def _damaged(name: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{name} could not be read as a {FORMATS[kind]} file ({quoted(cause, 100)}); it may be "
        "cut short or damaged: save or download it again"
    )


def _read_parquet(path: Path, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        with pa.OSFile(str(path)) as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            about = file.metadata
            limits.check_shape(about.num_rows, about.num_columns, name)
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            limits.check_bytes(size, name, packed=path.stat().st_size)
            # Text stays in dictionaries until it is known how far its repeats would expand.
            texts = [field.name for field in file.schema_arrow if _is_text(field.type)]
            table = pyarrow.parquet.ParquetFile(stream, read_dictionary=texts).read()
        limits.check_bytes(sum(map(_expanded_bytes, table.columns)), name, packed=size)
        # Without pandas' metadata, a saved index stays an ordinary column.
        return table.replace_schema_metadata().to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise _damaged(name, "parquet", error) from None


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _expanded_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type) or not _is_text(column.type.value_type):
        return int(column.nbytes)
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def _read_with_readstat(
    path: Path, kind: str, name: str, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    declarations = {"user_missing": True} if kind == "sav" else {}
    try:
        _, about = read(str(path), metadataonly=True, encoding=encoding, **declarations)
        limits.check_shape(about.number_rows or 0, about.number_columns, name)
        most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(1, about.number_columns))
        read_rows = partial(read, str(path), encoding=encoding, row_limit=most + 1)
        try:
            frame = _in_parts(read_rows, about)
        except OverflowError:
            frame = _in_parts(partial(read_rows, disable_datetime_conversion=True), about)
            notes.append("A date is out of range, so all dates were read as the stored numbers.")
    except (InputError, MemoryError):
        raise
    except Exception as e:  # The classes that pyreadstat raises vary with its version.
        is_encoding = isinstance(e, UnicodeError) or "encoding" in str(e) or "character" in str(e)
        if not is_encoding:
            raise _damaged(name, kind, e) from None
        if encoding is not None:
            raise InputError(
                f"the text in {name} is not valid {encoding}; set another {option('encoding')}"
            ) from None
        notes.append(f"The text was read as Windows-1252; {option('encoding')} can change that.")
        return _read_with_readstat(path, kind, name, "cp1252", notes)
    limits.check_shape(len(frame), len(frame.columns), name)
    row_bytes = sum(about.variable_storage_width.values())
    if kind == "xpt" and transport.ends_within_a_row(path, len(frame), row_bytes):
        raise _damaged(name, kind, "its last row is incomplete")
    if declared := [title for title, ranges in about.missing_ranges.items() if ranges]:
        notes.append(f"Values that the file declares missing were read so in {listed(declared)}.")
    return frame, about


def _in_parts(read: Callable[..., Any], about: Any) -> pd.DataFrame:
    """Where a file does not count its rows, pyreadstat sets 100,000 aside for each column read."""
    titles = about.column_names
    if about.number_rows or len(titles) <= _COLUMNS_AT_ONCE:
        return read()[0]
    starts = range(0, len(titles), _COLUMNS_AT_ONCE)
    parts = [read(usecols=titles[at : at + _COLUMNS_AT_ONCE])[0].copy() for at in starts]
    return pd.concat(parts, axis=1)
