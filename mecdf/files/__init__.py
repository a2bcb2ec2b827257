"""Reading tables as people save them: delimited text, workbooks, SAS, SPSS, Stata and Parquet.

From a file to its cells, which nothing converts yet:

- `read` is the way in. `source` checks the options and the size, and finds the format.
- `delimited` (with `dialect`), `workbook` and `statistical` each read some formats.
- `header` and `body` tell the names and the data from the other rows of a text file or a sheet.

From cells to values, for each column only when it is used:

- A `Table` (`loaded_table`) holds each `column` in a `view` of the rows that `filters` and
  `joining` left. `column_names` finds the columns that the user means.
- `numerals`, `dates` and `missing_marks` say what a cell stands for, and `measurements` treats
  non-detects. `arrays` has the operations on text that all of them share.

Other layers import from here, and not from those modules.
"""

from mecdf.exceptions import FileWarning
from mecdf.files.arrays import matching
from mecdf.files.column import as_label
from mecdf.files.column_names import matches, tidy
from mecdf.files.dates import parse_dates
from mecdf.files.loaded_table import Table, as_pandas
from mecdf.files.measurements import (
    BRACKETS,
    TREATMENTS,
    Readings,
    read_numbers,
    smallest_positive,
    treat,
    warn_if_none_found,
)
from mecdf.files.missing_marks import with_missing
from mecdf.files.numerals import BARE_NONDETECT, Kind, is_number
from mecdf.files.read import load_file, load_table, locate, read_table
from mecdf.files.source import FileOptions

__all__ = [
    "BARE_NONDETECT",
    "BRACKETS",
    "TREATMENTS",
    "FileOptions",
    "FileWarning",
    "Kind",
    "Readings",
    "Table",
    "as_label",
    "as_pandas",
    "is_number",
    "load_file",
    "load_table",
    "locate",
    "matches",
    "matching",
    "parse_dates",
    "read_numbers",
    "read_table",
    "smallest_positive",
    "tidy",
    "treat",
    "warn_if_none_found",
    "with_missing",
]
