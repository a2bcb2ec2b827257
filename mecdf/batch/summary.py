"""A batch's index page and its record."""

from collections.abc import Mapping
from pathlib import Path

from markupsafe import Markup

from mecdf.batch.names import folder_name
from mecdf.batch.plan import Plan
from mecdf.batch.results import read_rows, write_results
from mecdf.notices.phrases import counted
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, element, heading, note, paragraph, table, with_detail
from mecdf.reports.page import PAGE, page
from mecdf.reports.run_record import Record, recorded_options, software
from mecdf.reports.tables import ESTIMATES, file_name
from mecdf.running.job import Done, Failed

INDEX, RESULTS, JOBS = "index.html", "results.csv", "jobs"
UNCHECKED = (
    "Tables-only jobs skip the checks for remaining bias, low reliability and agreement with the "
    "repeats' covariance; --checks adds them."
)

_ROWS_SHOWN = 4


def write_summary(plan: Plan, endings: Mapping[str, Done | Failed], folder: Path) -> Record:
    done = {name: ending for name, ending in endings.items() if isinstance(ending, Done)}
    failed = {name: ending for name, ending in endings.items() if isinstance(ending, Failed)}
    write_results(done, folder / RESULTS)
    (folder / INDEX).write_text(_index(plan, done, failed), encoding="utf-8")
    jobs = [
        {"name": name, "status": "failed", "reason": failed[name].reason}
        if name in failed
        else {"name": name, "status": "done", "folder": f"{JOBS}/{folder_name(name)}"}
        for name in endings
    ]
    return {"batch_file": plan.path.name, "software": software(), "jobs": jobs}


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
        caption = "The population by threshold or class, with 95% intervals unless stated"
        blocks += [
            heading("Finished"),
            table(caption, ["Job", "Estimate", "Cautions"], finished, "jobs"),
        ]
    if not all(job.record["request"]["checks"] for job in done.values()):
        blocks.append(note(UNCHECKED))
    return page(title, [*blocks, note(f"Made with mecdf {software()['mecdf']}.")])


def _link(name: str, job: Done) -> Markup:
    options = recorded_options(job.record)
    main = PAGE if PAGE in job.record["files"] else file_name(ESTIMATES)
    target = f"{JOBS}/{folder_name(name)}/{main}"
    about = [options["label"] or options["value"], options["domain"], options["method"]]
    return with_detail(
        Markup('<a href="{}">{}</a>').format(target, name), "; ".join(filter(None, about))
    )


def _result(job: Done) -> Markup | str:
    options = recorded_options(job.record)
    rows = read_rows(job, "classes" if options["cuts"] else ESTIMATES)
    if columns := [options[name] for name in ("by", "wave") if options[name]]:
        domains = counted(len({row["domain"] for row in rows}), "domain")
        return f"{domains} of {wording.joined(columns)}"
    if len(rows) > _ROWS_SHOWN:
        return counted(len(rows), *(("class", "classes") if options["cuts"] else ("threshold",)))
    show, lines = wording.count if options["total"] else wording.share, []
    for row in rows:
        estimate, std_error, lower, upper = (
            float(row[name] or "nan") for name in ("estimate", "std_error", "lower", "upper")
        )
        part = row.get("class") or wording.beside(float(row["t"]), options["above"])
        limits = wording.interval(lower, upper, show, std_error)
        if limits != wording.NO_INTERVAL and options["confidence"] != 0.95:
            limits += f" ({wording.level(options['confidence'])} level)"
        lines.append(element("div", with_detail(f"{part}: {show(estimate)}", limits)))
    return Markup().join(lines)


def _cautions(job: Done) -> Markup | str:
    messages = [wording.sentence(warning["message"]) for warning in job.record["warnings"]]
    if not messages:
        return "None"
    count = element("summary", counted(len(messages), "caution"))
    return element("details", count, bullets(messages, "details"))
