"""Reading tables as people save them: delimited text, workbooks, SAS, SPSS, Stata and Parquet.

`loading` takes a path through `source` to a reader in `formats`; `frames` takes a data frame.
Either gives cells that nothing has converted yet. A `Table` holds them as `Column`s, each seen
through a `View` of the rows that `filters` and `joining` left. A column is read only when it is
used: as numbers (`numerals`), `labels`, `dates` or `readings`, or for a data frame (`natural`).
"""

from mecdf.files.loading import load_table, read_table
from mecdf.files.notes import FileWarning
from mecdf.files.readings import TREATMENTS, Readings, read_numbers
from mecdf.files.table import Table

__all__ = [
    "TREATMENTS",
    "FileWarning",
    "Readings",
    "Table",
    "load_table",
    "read_numbers",
    "read_table",
]
