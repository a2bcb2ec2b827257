"""Finding what separates the fields of a text file."""

import csv
import io
import itertools
import re

from mecdf.files.formats.header import ROWS_EXAMINED
from mecdf.files.spelling import is_reading

ONE_COLUMN = "\x1f"  # A separator that no text holds.

_CANDIDATES = "\t;|,"  # In order of precedence: commas also occur in numbers and prose.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)


def records(text: str, separator: str, most: int = ROWS_EXAMINED) -> list[list[str]]:
    """The first rows of a text, with their cells trimmed."""
    lines = io.StringIO(text, newline="")
    source = (line.strip() for line in lines) if separator == " " else lines
    rows = []
    try:
        for row in itertools.islice(
            csv.reader(source, delimiter=separator, skipinitialspace=True), most
        ):
            rows.append([cell.strip().strip("\0\ufeff\u200b") for cell in row])
    except csv.Error:  # A quotation that never closes. The full read will name its row.
        pass
    return rows


def declared_separator(text: str) -> tuple[str | None, str]:
    """The separator that a first line such as "sep=;" names, and the text with that line blank."""
    found = _DECLARATION.match(text)
    if found is None or not found[1].isascii() or found[1] in '"\r':
        return None, text
    return found[1], "\n" + text[found.end() :]


def detect_separator(text: str, header_row: int | None) -> str:
    """The separator that splits the most rows into clean cells."""
    text = "".join(io.StringIO(text, newline="").readlines()[(header_row or 1) - 1 :])
    lines = [row[0] for row in records(text, ONE_COLUMN) if any(row)]
    scores = {mark: _score(records(text, mark), mark) for mark in _CANDIDATES if mark in text}
    best = max(scores, key=scores.__getitem__, default=ONE_COLUMN)
    whole = [is_reading(line) for line in lines]
    if 2 * sum(whole) >= len(lines) > 1:  # Perhaps one column with decimal commas.
        above = lines[: whole.index(True)]
        if not above or "," not in above[-1] or text.lstrip().startswith(f'"{above[-1]}"'):
            return ONE_COLUMN
    if scores.get(best, 0) > 0.15 * len(lines) and not (best == "," and _spaced(text, whole)):
        return best
    return " " if _spaced(text, whole) else best if scores.get(best) else ONE_COLUMN


def _score(rows: list[list[str]], mark: str) -> float:
    rows = [row for row in rows if any(row)]
    runs = [list(run) for split, run in itertools.groupby(rows, lambda r: len(r) > 1) if split]
    if not runs:
        return 0.0
    split = [row for run in runs for row in run]
    cells = [cell for row in split[:: max(1, len(split) // 30)] for cell in row[:200]]
    foreign = re.compile(f'[{_CANDIDATES.replace(mark, "")}"]')
    clean = sum(not foreign.search(cell) or is_reading(cell) for cell in cells) / len(cells)
    # The header is split too, so the right separator gives the longest unbroken run.
    return (len(split) + max(map(len, runs))) / 2 * (0.2 + 0.8 * clean)


def _spaced(text: str, whole: list[bool]) -> bool:
    """Whether spaces divide a header and rows that hold numbers into equal numbers of cells."""
    rows = [row for row in records(text, " ") if any(row)]
    if len(rows) < 2 or any(whole) or any("," in cell for cell in rows[0]):
        return False
    widths = {len(row) for row in rows[1:]}
    return (
        len(rows[0]) > 1
        and widths in ({len(rows[0])}, {len(rows[0]) + 1})
        and any(is_reading(cell) for cell in rows[-1])
    )
