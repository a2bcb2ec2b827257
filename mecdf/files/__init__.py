"""Reading tables as people save them: delimited text, workbooks, SAS, SPSS, Stata and Parquet."""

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
