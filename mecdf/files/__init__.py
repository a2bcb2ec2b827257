"""Reading tables as people save them: delimited text, workbooks, SAS, SPSS, Stata and Parquet.

`loading` takes a path through `source` to a reader in `formats`; `frames` takes a data frame.
Either gives cells that nothing has converted yet. A `Table` holds them as `Column`s, each seen
through a `View` of the rows that `filters` and `joining` left. A column is read only when it is
used: as numbers (`numerals`), `labels`, `dates` or `readings`, or for a data frame (`natural`).
"""

from mecdf.files.arrays import matching
from mecdf.files.column import as_label
from mecdf.files.dates import parse_dates
from mecdf.files.frames import as_pandas
from mecdf.files.loading import load_table, read_table
from mecdf.files.missing import with_missing
from mecdf.files.names import matches, tidy
from mecdf.files.numerals import Kind
from mecdf.files.readings import (
    BRACKETS,
    TREATMENTS,
    Readings,
    read_numbers,
    smallest_positive,
    treat,
    warn_if_none_found,
)
from mecdf.files.source import locate
from mecdf.files.spelling import BARE_NONDETECT, is_number
from mecdf.files.table import Table

__all__ = [
    "BARE_NONDETECT",
    "BRACKETS",
    "TREATMENTS",
    "Kind",
    "Readings",
    "Table",
    "as_label",
    "as_pandas",
    "is_number",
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
