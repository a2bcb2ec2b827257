"""From a path to a table."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from mecdf.exceptions import FileWarning, InputError, emit
from mecdf.files import options as checked
from mecdf.files import source
from mecdf.files.formats.body import Body
from mecdf.files.formats.delimited import read_delimited
from mecdf.files.formats.statistical import FORMATS, read_statistical
from mecdf.files.formats.workbook import read_workbook
from mecdf.files.missing import with_missing
from mecdf.files.natural import natural
from mecdf.files.notes import Caution, option
from mecdf.files.options import Options
from mecdf.files.table import Table

Marks = Iterable[str | float] | str | float

_CAUTIONS_SHOWN = 6
_MOST_THREADS = 4  # each holds a column twice while converting it


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Marks | Mapping[str, Marks] = (),
) -> pd.DataFrame:
    """Read a table from delimited text, a workbook, or a SAS, SPSS, Stata or Parquet file.

    The format is found from the content, and the file may be compressed. A column comes back
    numeric if all its cells are numbers or missing. Identifiers such as ``007`` stay text, and so
    does a column with any other cell: see `read_numbers` for non-detects.

    Parameters
    ----------
    path
        A local file.
    sheet
        A workbook's sheet, by name or by number from 1. By default the first that holds a table.
        It also chooses among the members of a SAS transport file.
    encoding, separator, decimal
        Such as "cp1250", ";" and ",". By default they are detected.
    header_row
        The row of column names, counted from 1, or 0 if there is none. By default it is detected.
    missing
        Texts or numbers that stand for a missing value, beside the usual ones such as ``NA``.
        A mapping such as ``{"tp": [777, 999]}`` gives them for single columns.

    Raises
    ------
    InputError
        If the file is damaged, is past a limit, or has numbers such as ``1,234`` that nothing
        else in it explains.

    Warns
    -----
    FileWarning
        If rows under the header were skipped, or a judgement was made that could be wrong.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mecdf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lakes.csv")
    ...     _ = path.write_text("site;tp\\n007;1,5\\n012;-999\\n")
    ...     mecdf.read_table(path, missing={"tp": -999})
      site   tp
    0  007  1.5
    1  012  NaN
    """
    table = load_table(
        path,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        missing=missing,
    )
    cautions: list[str] = [note for note in table.notes if isinstance(note, Caution)]

    names = table.names
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        # Taking each column out of the table frees its text.
        converted = list(pool.map(lambda name: natural(table.views.pop(name), alone=True), names))
    columns = {name: column for name, (column, _) in zip(names, converted, strict=True)}
    cautions += [caution for _, found in converted for caution in found]
    if cautions:
        more = len(cautions) - _CAUTIONS_SHOWN
        shown = " ".join(cautions[:_CAUTIONS_SHOWN]) + (f" And {more} more." if more > 0 else "")
        emit(FileWarning(f"{table.name}: {shown}"))
    return pd.DataFrame(columns, copy=False)


def load_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Marks | Mapping[str, Marks] = (),
) -> Table:
    """Load a file as `read_table` does, keeping its row numbers, its text and notes on it.

    A faulty or ambiguous column is refused only when it is used.
    """
    options = Options(
        checked.as_sheet(sheet),
        checked.as_encoding(encoding),
        checked.as_separator(separator),
        checked.as_decimal(decimal),
        checked.as_header_row(header_row),
    )
    marks = checked.as_missing(missing)
    found = source.locate(path)
    name = found.name
    notes: list[str] = []
    try:
        with tempfile.TemporaryDirectory(prefix="mecdf-") as scratch:
            body = _read(found, options, Path(scratch), notes)
    except source.DAMAGED:
        raise InputError(f"{name} is cut short or damaged; save or download it again") from None
    except OSError as error:
        raise InputError(
            f"{name} could not be read ({error.strerror or error}); check that it is whole, "
            "that you may read it, and that no other program has it open"
        ) from None
    table = Table.of(name, body, options.decimal, notes)
    return with_missing([table], marks)[0]


def _read(path: Path, options: Options, scratch: Path, notes: list[str]) -> Body:
    name = path.name
    path, kind = source.unpack(path, scratch)
    if kind == "text":
        unused = ["sheet"]
        body = read_delimited(path, name, options, scratch, notes)
    elif kind in FORMATS:
        unused = ["separator", "header_row"] + ["sheet"] * (kind != "xpt")
        body = read_statistical(path, kind, name, options, scratch, notes)
    else:
        unused = ["separator", "encoding"]
        body = read_workbook(path, kind, name, options, notes)
    notes += [
        Caution(f"The option {option(key)} does not apply to this kind of file and was not used.")
        for key in unused
        if getattr(options, key) is not None
    ]
    return body
