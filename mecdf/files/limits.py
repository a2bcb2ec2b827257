"""Sizes past which a file is refused before it is parsed."""

from mecdf.exceptions import InputError

MAX_FILE_BYTES = 2 * 10**9
MAX_WORKBOOK_BYTES = 10**9
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = 10**6
# Survey tables compress 3 to 50 times. Small files may compress as well as they like.
MAX_COMPRESSION_RATIO = 300
FREE_EXPANSION_BYTES = 200 * 10**6

REMEDY = "save only the columns that the analysis needs, and one survey or analyte to a file"


def check_bytes(size: int, name: str, *, packed: int | None = None, workbook: bool = False) -> None:
    """Refuse a file of `size` bytes, which were `packed` bytes before decompression."""
    most = MAX_WORKBOOK_BYTES if workbook else MAX_FILE_BYTES
    if size > most:
        state = "" if packed is None else " once decompressed"
        raise InputError(f"{name} is larger than the limit of {most / 1e6:,g} MB{state}; {REMEDY}")
    if packed is not None and size > max(FREE_EXPANSION_BYTES, MAX_COMPRESSION_RATIO * packed):
        raise InputError(
            f"{name} decompresses to more than {MAX_COMPRESSION_RATIO} times its size, the limit "
            f"for a file past {FREE_EXPANSION_BYTES / 1e6:,g} MB; if it is a real table, "
            "give it uncompressed"
        )


def check_shape(rows: int, columns: int, name: str, *, workbook: bool = False) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, most, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_SHEET_CELLS if workbook else MAX_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"{name} spans {count:,} {noun} or more and the limit is {most:,}; {REMEDY}"
            )
