"""All answers of a batch's jobs in one tidy table."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path

from mecdf.analysis.csv_text import as_text
from mecdf.reports.contrasts import LABELS
from mecdf.reports.parameters import OPTIONS
from mecdf.reports.run_record import as_typed, recorded_options
from mecdf.reports.tables import ESTIMATES, file_name
from mecdf.running.job import Done

Row = dict[str, str]

_ABOUT = {
    "file": "file",
    "value": "value",
    "method": "method",
    "subpopulation": "domain",
    "by": "by",
}
_NUMBERS = ("t", "probability", "estimate", "std_error", "lower", "upper", "raw_estimate")
_COLUMNS = ("job", *_ABOUT, "domain", "statistic", *_NUMBERS, "confidence", "warnings")
_TEST = ("df", "denominator_df", "p_value", "cuts")
_IF_USED = {
    "classes": ("class",),
    "differences": LABELS,
    "class_differences": ("class", *LABELS),
    "mean_differences": LABELS,
    "tests": (*LABELS, *_TEST),
}
_IN_OTHER_COLUMNS = {
    *_ABOUT.values(),
    *("grid", "above", "percentiles", "total", "confidence", "cuts", "class_labels", "mean"),
    *("design_effect", "difference", "compare"),
}


def write_results(done: Mapping[str, Done], path: Path) -> None:
    """Jobs are in order of name, so the table does not depend on the order of the batch file."""
    settings = [recorded_options(job.record) for job in done.values()]
    tables = {table for job in done.values() for table in _statistics(job)}
    columns = [*_COLUMNS, *(c for table in _IF_USED if table in tables for c in _IF_USED[table])]
    varying = {
        name + "_option" * (name in columns): name
        for name in OPTIONS
        if name not in _IN_OTHER_COLUMNS and any(s[name] != settings[0][name] for s in settings)
    }
    with path.open("w", encoding="utf-8", newline="") as stream:
        header = list(dict.fromkeys([*columns, *varying]))
        writer = csv.DictWriter(stream, header, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for name in sorted(done):
            record = done[name].record
            options = recorded_options(record)
            about = {
                "job": name,
                "warnings": " ".join(sorted({w["kind"] for w in record["warnings"]})),
            }
            for column, option in (_ABOUT | varying | {"confidence": "confidence"}).items():
                about[column] = "" if options[option] is None else as_typed(options[option])
            safe = {column: as_text(cell) for column, cell in about.items()}
            writer.writerows(row | safe for row in _tidy_rows(done[name]))


def read_rows(job: Done, table: str) -> list[Row]:
    """The cells of a job's table exactly as they were written, and so already safe."""
    with (job.folder / file_name(table)).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _statistics(job: Done) -> dict[str, dict[str, str]]:
    """For each table that the options ask for, its statistics' names and the columns they are in.

    A full report has more tables, but its rows here are the same as with tables only.
    """
    options = recorded_options(job.record)
    part = "total" if options["total"] else "share"
    side = part + "_above" * options["above"]
    contrasted = options["difference"] or options["wave"]
    tables = {
        ESTIMATES: (True, {side: "estimate"}),
        "percentiles": (options["percentiles"], {"percentile": "estimate"}),
        "classes": (options["cuts"], {f"class_{part}": "estimate"}),
        "mean": (options["mean"], {"mean": "estimate"}),
        "design_effects": (
            options["design_effect"],
            {name: name for name in ("design_effect", "effective_sample_size")},
        ),
        "differences": (contrasted, {f"{side}_difference": "estimate"}),
        "class_differences": (contrasted, {f"class_{part}_difference": "estimate"}),
        "mean_differences": (contrasted, {"mean_difference": "estimate"}),
        "tests": (contrasted or options["compare"], {"test": "statistic"}),
    }
    return {
        table: statistics
        for table, (asked, statistics) in tables.items()
        if asked and file_name(table) in job.record["files"]
    }


def _tidy_rows(job: Done) -> Iterator[Row]:
    for table, statistics in _statistics(job).items():
        for row in read_rows(job, table):
            for statistic, column in statistics.items():
                yield row | {"statistic": statistic, "estimate": row[column]}
