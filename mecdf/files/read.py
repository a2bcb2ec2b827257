"""The ways in: from a path to a data frame, or to a `Table`."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from mecdf.exceptions import InputError
from mecdf.files import source
from mecdf.files.body import Body
from mecdf.files.column_names import nearest
from mecdf.files.delimited import read_delimited
from mecdf.files.loaded_table import Table
from mecdf.files.missing_marks import as_settings, with_missing
from mecdf.files.source import FileOptions
from mecdf.files.statistical import FORMATS, read_statistical
from mecdf.files.view import as_series
from mecdf.files.workbook import read_workbook
from mecdf.notices import Notice, about_files, collect, give
from mecdf.notices.phrases import listed, quoted

Marks = Iterable[str | float] | str | float

_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_LONGEST_PATH = 300  # The characters of a path that a message shows.
_WARNINGS_SHOWN = 6  # In the one warning of `read_table`. Any others are only counted.
_MOST_THREADS = 4  # Each holds a column twice while converting it.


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
        If the file is damaged, is past a maximum size, or has numbers such as ``1,234`` that
        nothing else in it explains.

    Warns
    -----
    FileWarning
        If rows under the header were skipped, or a judgement was made that could be wrong.

    Notes
    -----
    **Missing values.** In any column these are an empty cell, ``NA``, ``N/A``, ``#N/A``, ``<NA>``,
    ``NaN``, ``NULL``, ``#NULL!``, a backslash and N, ``.`` and ``-``. Among numbers, so are
    ``None``, ``missing``, ``n.a.``, ``?`` and a few like them. ``NA`` among short codes in capitals
    is kept as a code, and so is ``-`` beside ``+``.

    **Rows that are not data.** Titles above the header, empty rows and empty unnamed columns are
    skipped. So are units under the header, comments, a repeated header, and closing notes and
    totals, with a warning. A closing row is a total if its numbers sum up the rows above; a name
    such as "Max" is not enough. A row with too many fields is refused. One with too few is padded
    with a warning, unless other rows write out an empty last cell. A label that is merged over
    several rows is repeated in each. Two columns named TP become ``TP (column 2)`` and
    ``TP (column 5)``.

    **Numbers.** Exponents and thousands separators are read. ``inf``, ``12%``, ``3 mg``, ``(5)``,
    dates and spreadsheet errors are not numbers. A column stays text if it has leading zeros, 16 or
    more digits, codes like ``12E3``, or both ``1.1`` and ``1.10``. A formula gives the result that
    the workbook stores, and is refused if there is none. A 32-bit float is read as the shortest
    decimal that gives the same bits, so 7.3 does not become 7.3000002.

    **Decimals or thousands.** ``1,234`` and ``1.234`` can each be read in two ways. The first of
    these rules that applies decides:

    1. The option `decimal`.
    2. Another cell of the column that has one reading only, such as ``0,5``. A column that mixes
       both marks is refused.
    3. Such cells in the other columns, if they agree. Points elsewhere do not settle ``1,234`` in a
       file with semicolons.
    4. ``1.234`` has a decimal point in a comma-separated file, in a file that is not delimited
       text, and where every cell of the column has three decimals and the separator is not a
       semicolon.
    5. Anything else is refused.

    One pattern overrides rules 3 and 4, with a warning: five or more whole numbers that run up
    towards 1,000, beside five or more cells that all have three decimals, as in 518, 977, 1.035 and
    4.711. Those are thousands.

    **Times** in SAS, SPSS and Stata files are durations if they leave the range of 0 to 24 hours.

    **Size.** The maximum sizes are checked before the cells are parsed. Compressed and re-encoded
    files pass through a private temporary folder. A workbook takes memory for the whole rectangle
    that its sheet spans.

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

    def convert(name: str) -> tuple[pd.Series, list[Notice]]:
        # Taking the column out of the table frees its text.
        return as_series(table.views.pop(name))

    names = table.names
    columns = {}
    warnings = [notice for notice in table.notices if notice.kind is not None]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        for name, (column, found) in zip(names, pool.map(convert, names), strict=True):
            columns[name] = column
            warnings += found
    if warnings:
        first, rest = warnings[:_WARNINGS_SHOWN], warnings[_WARNINGS_SHOWN:]
        give(about_files.table_needed_judgement(table=table.name, first=first, more=len(rest)))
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
    """Load a file as `read_table` does, keeping its row numbers, its text and its notices.

    A faulty or ambiguous column is refused only when it is used.
    """
    options = FileOptions.checked(
        sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, header_row=header_row
    )
    settings = as_settings(missing)
    return with_missing([load_file(path, options)], settings)[0]


def load_file(path: str | os.PathLike[str], options: FileOptions) -> Table:
    """The same with options that are already checked, and with no marks of missing values yet."""
    found = locate(path)
    name = found.name
    try:
        with tempfile.TemporaryDirectory(prefix="mecdf-") as scratch, collect() as notices:
            body = _read(found, options, Path(scratch))
    except source.DAMAGED:
        raise InputError(f"{name} is cut short or damaged; save or download it again") from None
    except OSError as error:
        raise InputError(
            f"{name} could not be read ({error.strerror or error}); check that it is whole, "
            "that you may read it, and that no other program has it open"
        ) from None
    return Table.of(name, body, options.decimal, notices)


def _read(path: Path, options: FileOptions, scratch: Path) -> Body:
    """Hand the file to the reader for its format, and warn of options that the format lacks."""
    name = path.name
    path, kind = source.unpack(path, scratch)
    if kind == "text":
        unused = ["sheet"]
        body = read_delimited(path, name, options, scratch)
    elif kind in FORMATS:
        unused = ["separator", "header_row"]
        if kind != "xpt":  # There it chooses a member.
            unused.append("sheet")
        body = read_statistical(path, kind, name, options, scratch)
    else:
        unused = ["separator", "encoding"]
        body = read_workbook(path, kind, name, options)
    for key in unused:
        if getattr(options, key) is not None:
            give(about_files.option_does_not_apply(name=key, is_joined=options.is_joined))
    return body


def locate(path: Any) -> Path:
    """The local file that the user means."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give the path of a file, not a {type(path).__name__}")
    text = os.fsdecode(path)
    if _URL.match(text):
        raise InputError(f"{quoted(text)} is a URL; download the file and give its path")
    found = Path(os.path.expanduser(text))
    if os.path.isdir(found):
        raise InputError(f"{quoted(text, _LONGEST_PATH)} is a folder; give the path of a file")
    if not os.path.exists(found):
        try:
            close = nearest(found.name, os.listdir(found.parent))
        except (OSError, ValueError):
            close = []
        remedy = f"the nearest in its folder: {listed(close)}" if close else "check the path"
        raise InputError(f"there is no file {quoted(text, _LONGEST_PATH)}; {remedy}")
    return found
