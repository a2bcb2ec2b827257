"""Column names: making them distinct, and finding the ones that a user means."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from mecdf.exceptions import InputError
from mecdf.files.source import MAX_COLUMNS, FileOptions
from mecdf.notices import about_files, give
from mecdf.notices.about_files import option
from mecdf.notices.phrases import listed, quoted

# A stem, a number and a suffix on each side of "..".
_RANGE = re.compile(r"(.*?)(\d+)(\D*?)\s*\.\.\s*(.*?)(\d+)(\D*)", re.DOTALL)
_LONGEST_NAME = 500  # The characters that are compared, which bounds the time that it takes.
_LEAST_LIKENESS = 0.55  # difflib's ratio, from 0 to 1, for a name that is suggested.
_MOST_ALIKE = 3  # The names that are suggested for their likeness,
_MOST_SUGGESTED = 5  # and with those that contain the mistyped one.


def tidy(name: object) -> str:
    """A name on one line, without stray spaces or invisible characters."""
    visible = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", str(name)))
    return " ".join(visible.split())


def _folded(name: object) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def distinct(header: Sequence[str]) -> list[str]:
    """Names for all columns. No copy of a repeated name keeps it, so none is used by chance."""
    counts = Counter(header)
    names = []
    for position, name in enumerate(header, start=1):
        if not name:
            name = unused(f"column{position}", counts)
        elif counts[name] > 1:
            name = unused(f"{name} (column {position})", counts)
        names.append(name)
    repeated = [new for old, new in zip(header, names, strict=True) if old and old != new]
    if repeated:
        give(about_files.columns_share_a_name(new_names=repeated))
    return names


def unused(name: str, taken: Collection[str]) -> str:
    """The name, lengthened if it is taken."""
    while name in taken:
        name += "_"
    return name


def nearest(name: str, names: Sequence[str]) -> list[str]:
    """The names most like a mistyped one, best first."""
    wanted = _folded(name)[:_LONGEST_NAME]
    folded = {real: _folded(real)[:_LONGEST_NAME] for real in names}
    close = difflib.get_close_matches(wanted, set(folded.values()), _MOST_ALIKE, _LEAST_LIKENESS)
    ranked = [real for match in close for real in names if folded[real] == match]
    ranked += [real for real in names if wanted and wanted in folded[real]]
    return list(dict.fromkeys(ranked))[:_MOST_SUGGESTED]


def matches(name: object, names: Collection[str]) -> list[str]:
    """The exact name if it is there, or else all that differ only in case and spacing."""
    for spelling in (str(name), tidy(name)):
        if spelling in names:
            return [spelling]
    wanted = _folded(name)
    return [real for real in names if _folded(real) == wanted]


def resolve(name: object, names: Collection[str], table: str, *, is_joined: bool = False) -> str:
    """The one column that `name` means. `is_joined` is as for `FileOptions`."""
    found = matches(name, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{quoted(name)} could be any of the columns {listed(found)} of {table}; "
            "type the name with its exact letter case"
        )
    if close := nearest(str(name), list(names)):
        remedy = f"the nearest: {listed(close)}"
    else:
        remedy = (
            f"its columns are {listed(list(names), 12)}. If those are not the names in the file, "
            f"set {option('header_row', is_joined)}, {option('separator', is_joined)} or "
            f"{option('sheet', is_joined)}"
        )
    raise InputError(f"{table} has no column {quoted(name)}; {remedy}")


def pick(titles: list[str], noun: str, file: str, options: FileOptions) -> int:
    """The position of the sheet or member that the user chose by its name or its number from 1."""
    wanted = str(options.sheet)
    found = matches(wanted, titles)
    if len(found) == 1:
        return titles.index(found[0])
    if wanted in map(str, range(1, len(titles) + 1)):
        return int(wanted) - 1
    raise InputError(
        f"{file} has no {noun} {quoted(wanted)}; set {options.spelled('sheet')} to one of "
        f"{listed(titles, 20)}, or to its number from 1"
    )


def expand(pattern: str | Sequence[str], names: Collection[str], table: str) -> list[str]:
    """The columns that 'A', 'A1..4', 'A1..A4' or 'A,B,C' means."""
    parts = _split(pattern, names) if isinstance(pattern, str) else list(pattern)
    found = [
        resolve(name, names, table)
        for part in parts
        for name in ([part] if matches(part, names) else _numbered(str(part).strip()))
    ]
    twice = [name for name, count in Counter(found).items() if count > 1]
    if twice:
        raise InputError(f"{quoted(pattern)} names {listed(twice)} twice; give each column once")
    return found


def _split(text: str, names: Collection[str]) -> list[str]:
    """The parts between commas, other than commas within a name, as in "Depth, m,id"."""
    if matches(text, names):
        return [text]
    with_commas = [name for name in names if "," in name]
    most = 1 + max((name.count(",") for name in with_commas), default=0)
    pieces, parts = text.split(","), []
    while pieces:
        sizes = (n for n in range(most, 1, -1) if matches(",".join(pieces[:n]), with_commas))
        size = next(sizes, 1)
        parts.append(",".join(pieces[:size]))
        del pieces[:size]
    return parts


def _numbered(part: str) -> list[str]:
    """The names in a range such as 'A1..4'. Any other text is one name."""
    ends = _RANGE.fullmatch(part) if len(part) <= _LONGEST_NAME and ".." in part else None
    if ends is None:
        return [part]
    stem, first, suffix, last_stem, last, last_suffix = ends.groups()
    stems_agree = _folded(last_stem) in ("", _folded(stem))
    suffixes_agree = _folded(suffix) in ("", _folded(last_suffix))
    if not (stems_agree and suffixes_agree and 0 <= int(last) - int(first) < MAX_COLUMNS):
        raise InputError(
            f"{quoted(part)} is not a range of columns; write one such as BPXSY1..4, "
            "or list the names with commas"
        )
    numbers = range(int(first), int(last) + 1)
    return [f"{stem}{number:0{len(first)}d}{last_suffix}" for number in numbers]
