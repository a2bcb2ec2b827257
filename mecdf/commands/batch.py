"""Run the jobs of a YAML file in parallel, and write an index page and one table of results."""

import argparse
import os

from mecdf._inputs import as_count
from mecdf.analysis.coercion import whole
from mecdf.commands.options import tell
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def execute(arguments: argparse.Namespace) -> int:
    from mecdf.jobs.batch_plan import Plan
    from mecdf.jobs.batch_summary import INDEX, UNCHECKED
    from mecdf.jobs.job import as_time_limit
    from mecdf.jobs.publishing import run_batch
    from mecdf.parallel import MAX_WORKERS
    from mecdf.reports.folder import output_folder
    from mecdf.reports.interruptions import interruptible

    if arguments.out is None and not arguments.dry_run:
        raise InputError("--out is required, unless this is a --dry-run; see mecdf batch --help")
    workers = min(_cores(), MAX_WORKERS)
    if arguments.workers is not None:
        workers = as_count(
            whole(arguments.workers, "--workers"), "--workers", least=1, most=MAX_WORKERS
        )
    limit = arguments.time_limit
    with interruptible():
        plan = Plan(
            arguments.jobs,
            tables_only=arguments.tables_only,
            checks=arguments.checks,
            time_limit=None if limit is None else as_time_limit(limit, "--time-limit"),
        )
        if arguments.dry_run:
            print(*plan.jobs, sep="\n")
            tell([f"{counted(len(plan.jobs), 'job')}, all valid."])
            return 0
        folder = output_folder(arguments.out, "--out")
        try:
            tally = run_batch(plan, folder, workers=workers, scheduler=arguments.scheduler)
        except KeyboardInterrupt:
            tell(["Finished jobs are kept; the same command will run the rest."])
            raise
    counts = (
        f"{tally.finished:,} finished, {tally.up_to_date:,} already up to date, "
        f"{tally.failed:,} failed"
    )
    tell([UNCHECKED] * (arguments.tables_only and not arguments.checks))
    tell([f"{counted(len(plan.jobs), 'job')}: {counts}."])
    print(folder / INDEX)
    return 1 if tally.failed else 0


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
