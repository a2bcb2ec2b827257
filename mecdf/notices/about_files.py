"""The wording of notices about how a file was read, and what its cells were taken for.

Several facts are phrases that locate something: `column` is a column's title, such as
'column "tp" of lab.csv'; `rows` is like "rows 4, 9"; and `cells` comes from `View.describe`.
"""

from collections.abc import Sequence

from mecdf.exceptions import FileWarning
from mecdf.notices.phrases import counted, flag, listed, quoted
from mecdf.notices.record import Notice, note, warning


def option(name: str, is_joined: bool = False) -> str:
    """An option as Python and the command spell it: 'header_row= (--header-row)'.

    A joined file takes its options for reading in another way than the first file does.
    """
    if is_joined:
        return f"{name} (as --join-reading {name}=VALUE)"
    return f"{name}= ({flag(name)})"


@warning(FileWarning)
def table_needed_judgement(*, table: str, first: Sequence[Notice], more: int) -> str:
    """The one warning of `read_table`, which gathers all those about the file and its columns."""
    words = f"{table}: {' '.join(map(str, first))}"
    if more:
        words += f" And {more} more."
    return words


# The kind of file


@warning(FileWarning)
def option_does_not_apply(*, name: str, is_joined: bool) -> str:
    return (
        f"The option {option(name, is_joined)} does not apply to this kind of file and was not "
        "used."
    )


@note
def encoding_detected(*, encoding: str) -> str:
    return f"The text is encoded as {encoding.upper()}."


@note
def encoding_assumed(*, example: str, is_joined: bool) -> str:
    return f"The text is not UTF-8 and {_read_as_western(example, is_joined)}"


@warning(FileWarning)
def encoding_in_doubt(*, example: str, is_mixed: bool, is_joined: bool) -> str:
    expected = "all UTF-8" if is_mixed else "UTF-8"
    return f"The text is not {expected} and {_read_as_western(example, is_joined)}"


def _read_as_western(example: str, is_joined: bool) -> str:
    return (
        f"was read as Windows-1252, which gives {quoted(example)}; if that looks wrong, set "
        f"{option('encoding', is_joined)}."
    )


@note
def separator_detected(*, separator: str, name: str | None) -> str:
    marks = quoted(separator) if name is None else f"{name}s"
    return f"Fields are separated by {marks}."


@note
def decimal_comma_detected() -> str:
    return "Numbers are written with a decimal comma."


@note
def sheet_chosen_by_name(*, sheet: str, others: Sequence[str], is_joined: bool) -> str:
    return _sheet_read(sheet, others, is_joined)


@warning(FileWarning)
def sheet_in_doubt(*, sheet: str, others: Sequence[str], is_joined: bool) -> str:
    return _sheet_read(sheet, others, is_joined)


def _sheet_read(sheet: str, others: Sequence[str], is_joined: bool) -> str:
    return (
        f"Read the sheet {quoted(sheet)}; {option('sheet', is_joined)} can choose {listed(others)}."
    )


@warning(FileWarning)
def merged_labels_repeated(*, rows: str) -> str:
    return f"Labels merged downwards from {rows} were repeated in each row."


@note
def stored_encoding_assumed(*, is_joined: bool) -> str:
    return f"The text was read as Windows-1252; {option('encoding', is_joined)} can change that."


@note
def value_labels_found(*, columns: Sequence[str]) -> str:
    return (
        f"The codes of {listed(columns, 3)} have labels, which row filters take and "
        f"{option('value_labels')} shows."
    )


@note
def dates_read_as_numbers() -> str:
    return "A date is out of range, so all dates were read as the stored numbers."


@note
def declared_missing_values(*, columns: Sequence[str]) -> str:
    return f"Values that the file declares missing were read so in {listed(columns)}."


@note
def rows_named_by_position() -> str:
    return "Rows are named by their position, counted from 0, and not by the index."


# The header, and rows that are not data


@note
def text_above_header(*, row: int, count: int, first: str) -> str:
    return _skipped_above(row, count, first)


@warning(FileWarning)
def header_in_doubt(*, row: int, count: int, first: str, is_joined: bool) -> str:
    return f"{_skipped_above(row, count, first)} If wrong, set {option('header_row', is_joined)}."


def _skipped_above(row: int, count: int, first: str) -> str:
    return (
        f"The header is on row {row}; skipped {counted(count, 'row')} of text above it, starting "
        f"{quoted(first)}."
    )


def remedy_for_no_header(is_joined: bool) -> str:
    """Shared with the refusal of a first row that cannot be a header."""
    return f"set {option('header_row', is_joined)} to the row of names, or to 0 if there is none"


@warning(FileWarning)
def header_holds_numbers(*, row: int, content: str, is_joined: bool) -> str:
    return (
        f"Row {row}, {quoted(content)}, was taken as the header; if wrong, "
        f"{remedy_for_no_header(is_joined)}."
    )


@warning(FileWarning)
def row_names_without_header() -> str:
    return "The first column has no header and was read as R's row names."


@note
def columns_share_a_name(*, new_names: Sequence[str]) -> str:
    return f"Columns that share a name are told apart as {listed(new_names)}."


@warning(FileWarning)
def row_of_units_skipped(*, row: int, content: str) -> str:
    return f"Skipped row {row} as units: {quoted(content)}."


@note
def empty_rows_skipped(*, count: int, rows: str) -> str:
    return f"Skipped {counted(count, 'empty row')} ({rows})."


@note
def empty_columns_skipped(*, count: int) -> str:
    return f"Skipped {counted(count, 'empty column')} with no name."


@warning(FileWarning)
def repeated_header_skipped(*, rows: str, first: str) -> str:
    return f"Skipped {rows} as a repeat of the header: {quoted(first)}."


@warning(FileWarning)
def comments_skipped(*, rows: str, first: str) -> str:
    return f"Skipped {rows} as a comment: {quoted(first)}."


@warning(FileWarning)
def footer_skipped(*, rows: str, first: str) -> str:
    return f"Skipped {rows} as a footer: {quoted(first)}."


@warning(FileWarning)
def last_row_named_like_total(*, content: str) -> str:
    return (
        f"The last row, {quoted(content)}, was kept as data, since its numbers do not sum up "
        "those above; if it is no unit, delete it."
    )


@warning(FileWarning)
def short_rows_padded(*, rows: str) -> str:
    return f"Fewer fields than the header in {rows}: the last cells were read as missing."


# The user's marks of missing values


@note
def missing_marks_listed(*, setting: str, marks: Sequence[str]) -> str:
    return f"The marks of missing values in {quoted(setting)} are {listed(marks)}."


@warning(FileWarning)
def missing_mark_ambiguous(*, mark: str, read_as_two: bool) -> str:
    return (
        f"The mark {quoted(mark)} could be one number or two, and was read as "
        f"{'two' if read_as_two else 'one'}; give {option('missing')} a list, repeat the flag "
        "for each mark, or write a decimal point."
    )


@warning(FileWarning)
def missing_mark_not_found(*, mark: str, columns: Sequence[str] | None) -> str:
    """`columns` is None for a mark that was given for all columns."""
    cell = "cell" if columns is None else f"cell of {listed(columns)}"
    remedy = "check how the data spell it"
    if "," in mark:
        remedy = "for several marks give a list, or repeat the flag"
    return f"No {cell} has the {option('missing')} {quoted(mark)}; {remedy}."


@warning(FileWarning)
def missing_mark_names_no_column(*, mark: str, name: str, nearest: Sequence[str]) -> str:
    return (
        f"No cell has the {option('missing')} {quoted(mark)}; nor is there a column "
        f"{quoted(name)}, though there is {listed(nearest)}."
    )


@warning(FileWarning)
def missing_mark_is_censored(*, mark: str) -> str:
    return (
        f"With {quoted(mark)} as missing, only extreme readings are left out, which shifts every "
        f"share; {option('nondetects')} keeps them."
    )


# Joins


@note
def tables_joined(*, left: str, right: str, keys: Sequence[str], matched: int) -> str:
    return f"Joined {right} on {listed(keys)}: {counted(matched, 'row')} of {left} matched."


@note
def unmatched_rows(
    *, table: str, other: str, is_left: bool, count: int, rows: str, first_key: str
) -> str:
    outcome = f"the columns of {other} are missing there" if is_left else "the join leaves them out"
    return (
        f"{counted(count, 'unmatched row')} in {table} ({rows}; the first has {first_key}): "
        f"{outcome}."
    )


@note
def joined_columns_renamed(*, new_names: Sequence[str]) -> str:
    return (
        "Where tables share a column's name, the plain name means the first table's; the others "
        f"are {listed(new_names, 3)}."
    )


# A column as numbers. Here `cells` is a phrase that can follow "The".


@warning(FileWarning)
def mark_read_as_decimal(*, cells: str, mark: str, is_joined: bool) -> str:
    return (
        f'The {cells}, read as decimals beside far larger whole numbers; if "{mark}" separates '
        f"thousands, remove it from them, and if not, set {option('decimal', is_joined)} to "
        f'"{mark}".'
    )


@warning(FileWarning)
def mark_read_as_thousands(*, cells: str, mark: str, by_option: bool, is_joined: bool) -> str:
    found = f'The {cells}, with "{mark}" read as a thousands separator'
    decimal = option("decimal", is_joined)
    if by_option:
        return f"{found} as {decimal} says, although other cells mark decimals with it."
    return f'{found}, as other cells suggest; if that is wrong, set {decimal} to "{mark}".'


@warning(FileWarning)
def likely_missing_code(*, cells: str, name: str, code: str, value_label: str | None) -> str:
    found = f"The {cells}"
    if value_label:
        found += f" for {quoted(value_label)}"
    return (
        f"{found}, read as a number; if it stands for a missing value, give {name}={code} to "
        f"{option('missing')}."
    )


# Shared with the refusal of such a column.
REMEDY_FOR_FORMULAS = (
    "the formulas were never calculated: open the workbook in Excel and save it "
    "(in LibreOffice, press Ctrl+Shift+F9 first)"
)


@warning(FileWarning)
def formulas_not_calculated(*, cells: str) -> str:
    return f"The {cells}; {REMEDY_FOR_FORMULAS}."


# A column as labels


@warning(FileWarning)
def na_kept_as_label(*, column: str) -> str:
    return (
        f'In {column}, "NA" was kept as a code like the others; if it stands for a missing value, '
        f"give it to {option('missing')}."
    )


@warning(FileWarning)
def labels_look_alike(*, column: str, count: int, examples: Sequence[str]) -> str:
    return (
        f"In {column}, {counted(count, 'label')} look alike, such as {listed(examples, 3)}, and "
        "were kept apart; if they mean the same, spell them the same."
    )


# Row filters


@warning(FileWarning)
def filter_label_is_also_code(*, column: str, label: str, codes: Sequence[str]) -> str:
    return (
        f"In {column}, {label} is both a code and the value label of {listed(codes)}; the row "
        "filter took it as the code."
    )


@warning(FileWarning)
def filter_label_not_found(*, column: str, label: str, nearest: Sequence[str]) -> str:
    hint = f"its values include {listed(nearest, 5)}" if nearest else "it is empty"
    return f"The row filter names {quoted(label)}, but {column} has none; {hint}."


@warning(FileWarning)
def filter_label_means_missing(*, column: str, label: str) -> str:
    return (
        f"The row filter names {quoted(label)}, but {column} has none; test for missing values "
        'with "is missing".'
    )


# Non-detects, and values above a limit

_OUTCOMES = {
    "half": "set to half the detection limit",
    "limit": "set to the detection limit",
    "zero": "set to zero",
    "missing": "treated as missing",
    "censored": "treated as censored at the detection limit",
}


@note
def nondetects_treated(
    *, column: str, count: int, treatment: str, limits: tuple[float, float] | None
) -> str:
    """`limits` has the lowest and the highest detection limit, if the treatment uses them."""
    found = counted(count, "non-detect was", "non-detects were")
    words = f"In {column}, {found} {_OUTCOMES[treatment]}"
    if limits is None:
        return f"{words}."
    return f"{words}, which is {_span(limits)}."


@note
def values_above_limit(*, column: str, count: int, limits: tuple[float, float]) -> str:
    return _lie_above(column, count, limits)


@warning(FileWarning)
def values_above_limit_need_censoring(
    *, column: str, count: int, limits: tuple[float, float]
) -> str:
    return (
        f"{_lie_above(column, count, limits)} Pass censored_above= to smooth_cdf; of the other "
        "methods, only the naive share up to that limit is exact."
    )


def _lie_above(column: str, count: int, limits: tuple[float, float]) -> str:
    found = counted(count, "value lies", "values lie")
    return f"In {column}, {found} above a limit, which is {_span(limits)}."


def _span(limits: tuple[float, float]) -> str:
    lowest, highest = limits
    return f"{lowest:g} to {highest:g}" if highest > lowest else f"{lowest:g}"


@note
def brackets_taken_as_measured(*, column: str, count: int) -> str:
    found = counted(count, "number in brackets was", "numbers in brackets were")
    return f"In {column}, {found} taken as measured."


@warning(FileWarning)
def brackets_taken_as_limits(*, cells: str) -> str:
    return (
        f"{cells}, taken for the limit, but some laboratories put an estimated result there; set "
        f"{option('in_brackets')} to limit or result"
    )


@warning(FileWarning)
def nondetects_above_given_limit(*, cells: str) -> str:
    return (
        f"{cells}, with a number above the given limit; if that number is the limit, leave "
        f"{option('detection_limit')} out"
    )


@warning(FileWarning)
def no_nondetects_found(*, column: str, empty: int, zeros: int) -> str:
    taken = []
    if empty:
        taken.append(f"{counted(empty, 'empty cell')} as missing")
    if zeros:
        taken.append(f"{counted(zeros, 'zero')} as measured")
    words = f"{option('nondetects')} found no non-detect in {column}"
    if taken:
        words += f", and took {' and '.join(taken)}"
    return (
        f"{words}; if a flag or a number marks them, name their rows with {option('nondetect_if')}"
    )
