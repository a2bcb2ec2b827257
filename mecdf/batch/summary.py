"""A batch's tidy table, its index page and its record."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from markupsafe import Markup

from mecdf._inputs import counted
from mecdf.analysis.csv_text import as_text
from mecdf.batch.names import folder_name
from mecdf.batch.plan import Plan
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, element, heading, note, paragraph, table, with_detail
from mecdf.reports.page import page
from mecdf.reports.parameters import OPTIONS
from mecdf.reports.record import Record, as_typed, recorded_options, software
from mecdf.reports.tables import ESTIMATES, PERCENTILES
from mecdf.running.job import PAGE, Done, Failed

INDEX, RESULTS, JOBS = "index.html", "results.csv", "jobs"
UNCHECKED = (
    "Tables-only jobs skip the checks for remaining bias, low reliability and too few repeats; "
    "--checks adds them."
)

_ABOUT = {
    "file": "file",
    "value": "value",
    "method": "method",
    "subpopulation": "domain",
    "by": "by",
}
_NUMBERS = ("t", "probability", "estimate", "std_error", "lower", "upper", "raw_estimate")
_COLUMNS = ("job", *_ABOUT, "domain", "statistic", *_NUMBERS, "confidence", "warnings")
_IN_OTHER_COLUMNS = {*_ABOUT.values(), "grid", "percentiles", "total", "confidence"}
_THRESHOLDS_SHOWN = 3


def write_summary(plan: Plan, endings: Mapping[str, Done | Failed], folder: Path) -> Record:
    done = {name: ending for name, ending in endings.items() if isinstance(ending, Done)}
    failed = {name: ending for name, ending in endings.items() if isinstance(ending, Failed)}
    _write_results(done, folder / RESULTS)
    (folder / INDEX).write_text(_index(plan, done, failed), encoding="utf-8")
    jobs = [
        {"name": name, "status": "failed", "reason": failed[name].reason}
        if name in failed
        else {"name": name, "status": "done", "folder": f"{JOBS}/{folder_name(name)}"}
        for name in endings
    ]
    return {"batch_file": plan.path.name, "software": software(), "jobs": jobs}


def _write_results(done: Mapping[str, Done], path: Path) -> None:
    """Jobs are in order of name, so the table does not depend on the order of the batch file."""
    settings = [recorded_options(job.record) for job in done.values()]
    varying = {
        name + "_option" * (name in _COLUMNS): name
        for name in OPTIONS
        if name not in _IN_OTHER_COLUMNS and any(s[name] != settings[0][name] for s in settings)
    }
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, [*_COLUMNS, *varying], lineterminator="\n")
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
            writer.writerows(safe | row for row in _rows(done[name]))


def _rows(job: Done) -> Iterator[dict[str, Any]]:
    """The cells of a job's tables exactly as they were written, and so already safe."""
    options = recorded_options(job.record)
    statistics = {ESTIMATES: "total" if options["total"] else "share"}
    if options["percentiles"]:
        statistics[PERCENTILES] = "percentile"
    for name, statistic in statistics.items():
        with (job.folder / name).open(encoding="utf-8", newline="") as stream:
            for row in csv.DictReader(stream):
                yield {"statistic": statistic} | {c: row[c] for c in _COLUMNS if c in row}


def _index(plan: Plan, done: Mapping[str, Done], failed: Mapping[str, Failed]) -> str:
    title = f"Results of {plan.path.name}"
    warned = sum(bool(job.record["warnings"]) for job in done.values())
    blocks = [
        element("h1", title),
        paragraph(
            f"{len(done):,} of {counted(len(plan.jobs), 'job')} finished"
            f"{f', {warned:,} with cautions' * bool(warned)}.",
            Markup('<a href="{0}">{0}</a> has all their results in one table.').format(RESULTS),
        ),
    ]
    if failed:
        rows = [[name, wording.sentence(job.reason)] for name, job in failed.items()]
        blocks += [
            heading("Failed"),
            table("These jobs have no results", ["Job", "Reason"], rows, "facts"),
        ]
    if done:
        finished = [[_link(name, job), _result(job), _cautions(job)] for name, job in done.items()]
        caption = "The population at or below each threshold, with 95% intervals unless stated"
        blocks += [
            heading("Finished"),
            table(caption, ["Job", "Estimate", "Cautions"], finished, "jobs"),
        ]
    if not all(job.record["request"]["checks"] for job in done.values()):
        blocks.append(note(UNCHECKED))
    return page(title, [*blocks, note(f"Made with mecdf {software()['mecdf']}.")])


def _link(name: str, job: Done) -> Markup:
    options = recorded_options(job.record)
    target = f"{JOBS}/{folder_name(name)}/{PAGE if PAGE in job.record['files'] else ESTIMATES}"
    about = [options["label"] or options["value"], options["domain"], options["method"]]
    return with_detail(
        Markup('<a href="{}">{}</a>').format(target, name), "; ".join(filter(None, about))
    )


def _result(job: Done) -> Markup | str:
    options = recorded_options(job.record)
    rows = [row for row in _rows(job) if row["statistic"] != "percentile"]
    if options["by"]:
        return f"{counted(len({row['domain'] for row in rows}), 'domain')} of {options['by']}"
    if len(rows) > _THRESHOLDS_SHOWN:
        return counted(len(rows), "threshold")
    show, lines = wording.count if options["total"] else wording.share, []
    for row in rows:
        t, estimate, std_error, lower, upper = (
            float(row[name] or "nan") for name in ("t", "estimate", "std_error", "lower", "upper")
        )
        limits = wording.interval(lower, upper, show, std_error)
        if limits != wording.NO_INTERVAL and options["confidence"] != 0.95:
            limits += f" ({wording.level(options['confidence'])} level)"
        lines.append(element("div", with_detail(f"≤ {wording.exact(t)}: {show(estimate)}", limits)))
    return Markup().join(lines)


def _cautions(job: Done) -> Markup | str:
    messages = [wording.sentence(warning["message"]) for warning in job.record["warnings"]]
    if not messages:
        return "None"
    count = element("summary", counted(len(messages), "caution"))
    return element("details", count, bullets(messages, "details"))
