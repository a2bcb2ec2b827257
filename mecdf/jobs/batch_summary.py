"""What sums up a batch: one tidy table of all results, the index page, and the batch's record.

A row of results.csv names its job (job, file, value, method), the job's `domain` condition
(subpopulation), its `by` column and the row's label (by, domain), and its statistic. Then come the
columns that `mecdf estimate` gives, the confidence level, the kinds of warning, and any other
option that differs between the jobs. Rows are in the order of the jobs' names.
"""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mecdf.analysis.csv_text import as_text
from mecdf.display import wording
from mecdf.jobs.batch_plan import Plan, job_folder
from mecdf.jobs.job import Done, Failed, Outcome
from mecdf.reports.page import PAGE, page, render
from mecdf.reports.run_record import Record, as_typed, recorded_options, software
from mecdf.reports.tables import ESTIMATES, LABELS, file_name
from mecdf.reports.template import OPTIONS

INDEX, RESULTS = "index.html", "results.csv"
UNCHECKED = (
    "Tables-only jobs skip the checks for remaining bias, low reliability and agreement with the "
    "repeats' covariance; --checks adds them."
)

Row = dict[str, str]


def write_summary(plan: Plan, outcomes: Mapping[str, Outcome], folder: Path) -> Record:
    """Write the table and the index page to the folder, and return the batch's record."""
    done, failed, jobs = {}, {}, []
    for name in plan.jobs:
        outcome = outcomes[name]
        if isinstance(outcome, Done):
            done[name] = outcome
            jobs.append({"name": name, "status": "done", "folder": job_folder(name)})
        else:
            failed[name] = outcome
            jobs.append({"name": name, "status": "failed", "reason": outcome.reason})
    _write_results(done, folder / RESULTS)
    (folder / INDEX).write_text(_index_page(plan, done, failed), encoding="utf-8")
    return {"batch_file": plan.path.name, "software": software(), "jobs": jobs}


def _read_rows(job: Done, table_name: str) -> list[Row]:
    """The cells of a job's table exactly as they were written, and so safe in a spreadsheet."""
    with (job.folder / file_name(table_name)).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


# The table of all results

# The columns that describe every job, each with the option that it shows.
_JOB_COLUMNS = {
    "file": "file",
    "value": "value",
    "method": "method",
    "subpopulation": "domain",
    "by": "by",
}
_NUMBERS = ("t", "probability", "estimate", "std_error", "lower", "upper", "raw_estimate")
_COLUMNS = ("job", *_JOB_COLUMNS, "domain", "statistic", *_NUMBERS, "confidence", "warnings")
# The columns that are added if any job has one of these tables.
_TABLE_COLUMNS = {
    "classes": ("class",),
    "differences": LABELS,
    "class_differences": ("class", *LABELS),
    "mean_differences": LABELS,
    "tests": (*LABELS, "df", "denominator_df", "p_value", "cuts"),
}
# These options get no further column when they differ between jobs, as the rows show them.
_SHOWN_ALREADY = {
    *_JOB_COLUMNS.values(),
    *("grid", "above", "percentiles", "total", "confidence", "cuts", "class_labels", "mean"),
    *("design_effect", "difference", "compare"),
}


def _write_results(done: Mapping[str, Done], path: Path) -> None:
    """Jobs are in order of name, so the table does not depend on the order of the batch file."""
    used_tables = {table_name for job in done.values() for table_name in _statistics(job)}
    columns = list(_COLUMNS)
    for table_name, added in _TABLE_COLUMNS.items():
        if table_name in used_tables:
            columns += [column for column in added if column not in columns]
    option_columns = _JOB_COLUMNS | {"confidence": "confidence"}
    for option in _varying_options(done):
        column = f"{option}_option" if option in columns else option
        columns.append(column)
        option_columns[column] = option

    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for name in sorted(done):
            about = _job_cells(name, done[name].record, option_columns)
            writer.writerows(row | about for row in _tidy_rows(done[name]))


def _varying_options(done: Mapping[str, Done]) -> list[str]:
    """The options that differ between the jobs, and that nothing else in the table shows."""
    jobs = [recorded_options(job.record) for job in done.values()]
    return [
        name
        for name in OPTIONS
        if name not in _SHOWN_ALREADY and any(options[name] != jobs[0][name] for options in jobs)
    ]


def _job_cells(name: str, record: Record, option_columns: Mapping[str, str]) -> Row:
    """The cells that are the same in all rows of a job."""
    options = recorded_options(record)
    kinds = sorted({warning["kind"] for warning in record["warnings"]})
    cells = {"job": name, "warnings": " ".join(kinds)}
    for column, option in option_columns.items():
        cells[column] = "" if options[option] is None else as_typed(options[option])
    return {column: str(as_text(cell)) for column, cell in cells.items()}


def _tidy_rows(job: Done) -> Iterator[Row]:
    for table_name, statistics in _statistics(job).items():
        for row in _read_rows(job, table_name):
            for statistic, column in statistics.items():
                yield row | {"statistic": statistic, "estimate": row[column]}


def _statistics(job: Done) -> dict[str, dict[str, str]]:
    """For each table that the options ask for, its statistics' names and the columns they are in.

    A full report has more tables, but its rows here are the same as with tables only.
    """
    options = recorded_options(job.record)
    quantity = "total" if options["total"] else "share"
    at_threshold = f"{quantity}_above" if options["above"] else quantity
    tables = {ESTIMATES: {at_threshold: "estimate"}}
    if options["percentiles"]:
        tables["percentiles"] = {"percentile": "estimate"}
    if options["cuts"]:
        tables["classes"] = {f"class_{quantity}": "estimate"}
    if options["mean"]:
        tables["mean"] = {"mean": "estimate"}
    if options["design_effect"]:
        tables["design_effects"] = {
            name: name for name in ("design_effect", "effective_sample_size")
        }
    if options["difference"] or options["wave"]:
        tables["differences"] = {f"{at_threshold}_difference": "estimate"}
        tables["class_differences"] = {f"class_{quantity}_difference": "estimate"}
        tables["mean_differences"] = {"mean_difference": "estimate"}
    if options["difference"] or options["wave"] or options["compare"]:
        tables["tests"] = {"test": "statistic"}
    return {name: tables[name] for name in tables if file_name(name) in job.record["files"]}


# The index page

_MOST_ROWS_SHOWN = 10  # of one job; more are only counted
_USUAL_CONFIDENCE = 0.95


def _index_page(plan: Plan, done: Mapping[str, Done], failed: Mapping[str, Failed]) -> str:
    title = f"Results of {plan.path.name}"
    checked = all(job.record["request"]["checks"] for job in done.values())
    facts = {
        "title": title,
        "jobs": len(plan.jobs),
        "finished": [_job_facts(name, job) for name, job in done.items()],
        "warned": sum(bool(job.record["warnings"]) for job in done.values()),
        "failed": {name: job.reason for name, job in failed.items()},
        "results": RESULTS,
        "usual_level": _USUAL_CONFIDENCE,
        "unchecked": None if checked else UNCHECKED,
        "version": software()["mecdf"],
    }
    return page(title, [render("batch_index", facts)])


def _job_facts(name: str, job: Done) -> dict[str, Any]:
    """Its link is to its report, or to its estimates if it has none."""
    options = recorded_options(job.record)
    main_file = PAGE if PAGE in job.record["files"] else file_name(ESTIMATES)
    rows = _read_rows(job, "classes" if options["cuts"] else ESTIMATES)
    about = [options["label"] or options["value"], options["domain"], options["method"]]
    few = len(rows) <= _MOST_ROWS_SHOWN
    return {
        "name": name,
        "link": f"{job_folder(name)}/{main_file}",
        "about": [words for words in about if words],
        "domains_of": [options[column] for column in ("by", "wave") if options[column]],
        "domains": len({row.get("domain") for row in rows}),
        "in_classes": bool(options["cuts"]),
        "rows": len(rows),
        "estimates": [_estimate_facts(row, options) for row in rows] if few else None,
        "warnings": [warning["message"] for warning in job.record["warnings"]],
    }


def _estimate_facts(row: Row, options: Mapping[str, Any]) -> dict[str, Any]:
    show = wording.count if options["total"] else wording.share
    estimate, std_error, lower, upper = (
        float(row[name] or "nan") for name in ("estimate", "std_error", "lower", "upper")
    )
    interval = wording.interval(lower, upper, show, std_error)
    unusual = interval != wording.NO_INTERVAL and options["confidence"] != _USUAL_CONFIDENCE
    return {
        "domain": row.get("domain"),
        "part": row.get("class") or wording.beside(float(row["t"]), options["above"]),
        "value": show(estimate),
        "interval": interval,
        "level": options["confidence"] if unusual else None,
    }
