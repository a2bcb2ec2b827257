"""`mecdf report` and `mecdf batch`, which run jobs in worker processes and write to a folder."""

import argparse
import os
from pathlib import Path

from mecdf._inputs import as_count
from mecdf.analysis.coercion import whole
from mecdf.analysis.suggest import require_value
from mecdf.commands.flags import Command, add_analysis_arguments, analysis_options, tell
from mecdf.display.progress import progress
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted


def _add_report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --value COL --out DIR [options]"
    add = parser.add_argument_group("report").add_argument
    add("--out", required=True, metavar="DIR", help="the folder to write to")
    add("--template", metavar="FILE", help="your own notebook; mecdf template makes one to edit")
    add(
        "--parameter",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for a parameter that you added to your template; may be repeated",
    )
    add("--time-limit", metavar="SECONDS", help="give up after this long")
    add_analysis_arguments(parser)


def _report(arguments: argparse.Namespace) -> int:
    from mecdf.jobs.job import Failed
    from mecdf.jobs.publishing import run_report
    from mecdf.reports.folder import interruptible, output_folder
    from mecdf.reports.page import PAGE
    from mecdf.reports.template import BUILT_IN, Template

    if any("=" not in pair for pair in arguments.parameter):
        raise InputError("--parameter takes NAME=VALUE")
    parameters = dict(pair.split("=", 1) for pair in arguments.parameter)
    time_limit = _time_limit(arguments)
    folder = output_folder(arguments.out, "--out")
    path = BUILT_IN if arguments.template is None else Path(arguments.template).expanduser()
    with interruptible(), progress("Making the report"):
        options = analysis_options(arguments)
        require_value(options)
        outcome = run_report(options, folder, Template.load(path), parameters, time_limit)
    if isinstance(outcome, Failed):
        if outcome.bad_input:
            raise InputError(outcome.reason)
        tell(f"mecdf: error: no report was written: {outcome.reason}")
        return 1
    tell(*outcome.record["notes"])
    tell(*(f"{warning['kind']}: {warning['message']}" for warning in outcome.record["warnings"]))
    print(folder / PAGE)
    return 0


REPORT = Command(
    "Write a report to hand on: one HTML page, its executed notebook and CSV tables.",
    _add_report_arguments,
    _report,
    """\
mecdf report lakes.csv --value phosphorus --unit site_id --weight weight \\
    --method smooth --scale auto --by region --grid 10,25 --out report""",
)


def _add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("jobs", metavar="JOBS.yml", help="the batch file; its paths are relative to it")
    add("--out", metavar="DIR", help="the folder to write to; a rerun does only what is missing")
    add("--dry-run", action="store_true", help="validate and list the jobs, but run none")
    add("--tables-only", action="store_true", help="skip the notebooks and the slower checks")
    add("--checks", action="store_true", help="with --tables-only, still make every check")
    add("--time-limit", metavar="SECONDS", help="for each job, instead of the file's time_limit")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", metavar="N", help="jobs at a time (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster: tcp://HOST:8786")


def _batch(arguments: argparse.Namespace) -> int:
    from mecdf.jobs.batch_plan import Plan
    from mecdf.jobs.batch_summary import INDEX, UNCHECKED
    from mecdf.jobs.publishing import run_batch
    from mecdf.reports.folder import interruptible, output_folder

    if arguments.out is None and not arguments.dry_run:
        raise InputError("--out is required, unless this is a --dry-run; see mecdf batch --help")
    workers = _workers(arguments)
    with interruptible():
        plan = Plan(
            arguments.jobs,
            tables_only=arguments.tables_only,
            checks=arguments.checks,
            time_limit=_time_limit(arguments),
        )
        if arguments.dry_run:
            print(*plan.jobs, sep="\n")
            tell(f"{counted(len(plan.jobs), 'job')}, all valid.")
            return 0
        folder = output_folder(arguments.out, "--out")
        try:
            tally = run_batch(plan, folder, workers=workers, scheduler=arguments.scheduler)
        except KeyboardInterrupt:
            tell("Finished jobs are kept; the same command will run the rest.")
            raise
    if arguments.tables_only and not arguments.checks:
        tell(UNCHECKED)
    tell(
        f"{counted(len(plan.jobs), 'job')}: {tally.finished:,} finished, "
        f"{tally.up_to_date:,} already up to date, {tally.failed:,} failed."
    )
    print(folder / INDEX)
    return 1 if tally.failed else 0


BATCH = Command(
    "Run the jobs of a YAML file in parallel, and write an index page and one table of results.",
    _add_batch_arguments,
    _batch,
    "mecdf batch jobs.yml --dry-run\nmecdf batch jobs.yml --out results",
)


def _time_limit(arguments: argparse.Namespace) -> float | None:
    from mecdf.jobs.job import as_time_limit

    if arguments.time_limit is None:
        return None
    return as_time_limit(arguments.time_limit, "--time-limit")


def _workers(arguments: argparse.Namespace) -> int:
    """The number that was asked for, or one for each core that this process may use."""
    from mecdf.parallel import MAX_WORKERS

    if arguments.workers is not None:
        number = whole(arguments.workers, "--workers")
        return as_count(number, "--workers", least=1, most=MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), MAX_WORKERS)
    return min(os.cpu_count() or 1, MAX_WORKERS)
