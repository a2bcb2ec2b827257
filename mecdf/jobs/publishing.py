"""Running one report or a batch, and moving the finished files into the output folder.

Both hold the folder against other runs, check beforehand that nothing of the user's is in the way,
and have the files made out of sight. `mecdf.reports.folder` then moves in all of a job's files or
none of them.
"""

import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mecdf.analysis.loading import load
from mecdf.analysis.prepare import check_columns
from mecdf.exceptions import InputError
from mecdf.jobs.batch_plan import Plan, job_folder
from mecdf.jobs.batch_summary import INDEX, RESULTS, write_summary
from mecdf.jobs.job import Done, Failed, Job, Outcome
from mecdf.jobs.supervisor import run_jobs
from mecdf.notices import collect
from mecdf.notices.phrases import quoted
from mecdf.reports.folder import Destination, fresh_folder, workspace
from mecdf.reports.run_record import BATCH, checksum, find_inputs
from mecdf.reports.template import Template

# The seconds between updates of the progress bar. A log needs few lines.
_TERMINAL_SECONDS = 0.1
_LOG_SECONDS = 10


def run_report(
    options: Mapping[str, Any],
    folder: Path,
    template: Template,
    parameters: Mapping[str, Any],
    time_limit: float | None,
) -> Outcome:
    """Write one report to the folder. If that fails, the folder stays as it was."""
    analysis = template.analysis(options)
    own_parameters = template.own_parameters(parameters)
    inputs = find_inputs(analysis)
    # Refuse a wrong column before a kernel has started. The job itself gives any notices.
    with collect():
        check_columns(analysis, load(analysis))
    checksums = tuple(map(checksum, inputs))
    job = Job(analysis, Path.cwd(), checksums, template, own_parameters, time_limit=time_limit)
    destination = Destination(folder, [*inputs, template.path])
    with workspace(folder) as scratch:
        destination.check(job.outputs)
        [(_, outcome)] = run_jobs([job], scratch)
        if isinstance(outcome, Failed):
            return outcome
        return Done(folder, destination.publish(outcome.folder, outcome.record))


@dataclass(frozen=True)
class Tally:
    """How many of a batch's jobs this run finished, found up to date, and saw fail."""

    finished: int
    up_to_date: int
    failed: int


def run_batch(plan: Plan, folder: Path, *, workers: int, scheduler: str | None) -> Tally:
    """Run the jobs that the folder does not answer yet, and then summarise all of them."""
    with workspace(folder) as scratch:
        summary = Destination(folder, plan.inputs, BATCH)
        summary.check([INDEX, RESULTS])
        destinations = {name: _destination(plan, folder, name) for name in plan.jobs}
        up_to_date = _find_up_to_date(plan, destinations)
        pending = plan.in_order_of_work(name for name in plan.jobs if name not in up_to_date)

        new: dict[str, Outcome] = {}
        if pending:
            jobs = [plan.jobs[name] for name in pending]
            ended = run_jobs(jobs, scratch, workers=workers, scheduler=scheduler)
            with closing(ended), _progress_bar(len(plan.jobs), len(up_to_date)) as bar:
                for number, outcome in ended:
                    if not new:  # from here on, the old summary would be untrue
                        summary.withdraw(scratch)
                    name = pending[number]
                    new[name] = outcome = _replace_files(destinations[name], outcome, scratch)
                    if isinstance(outcome, Failed):
                        bar.write(f"Job {quoted(name, 200)} failed: {outcome.reason}", sys.stderr)
                    bar.update()

        made = fresh_folder(scratch)
        summary.publish(made, write_summary(plan, up_to_date | new, made))
    failed = sum(isinstance(outcome, Failed) for outcome in new.values())
    return Tally(finished=len(new) - failed, up_to_date=len(up_to_date), failed=failed)


def _destination(plan: Plan, folder: Path, name: str) -> Destination:
    path = folder / job_folder(name)
    for each in (path.parent, path):
        if each.is_symlink() or each.is_file():
            raise InputError(
                f"{quoted(each, 300)} is a file or a link, where a folder for results must go; "
                "move it away, or choose another output folder"
            )
    return Destination(path, plan.inputs)


def _find_up_to_date(plan: Plan, destinations: Mapping[str, Destination]) -> dict[str, Outcome]:
    """The jobs that an earlier run has answered. The others must have room for their files."""
    found: dict[str, Outcome] = {}
    for name, job in plan.jobs.items():
        destination = destinations[name]
        record = destination.record()
        if record is not None and job.is_answered_by(record, destination.folder):
            found[name] = Done(destination.folder, record)
        else:
            destination.check(job.outputs)
    return found


def _replace_files(destination: Destination, outcome: Outcome, scratch: Path) -> Outcome:
    """Publish a job's files; or, if it failed, remove the older ones that they were to replace."""
    try:
        if isinstance(outcome, Done):
            return Done(destination.folder, destination.publish(outcome.folder, outcome.record))
        destination.withdraw(scratch)
    except (InputError, OSError) as error:
        return Failed(f"{outcome.reason}; {error}" if isinstance(outcome, Failed) else str(error))
    return outcome


def _progress_bar(total: int, done: int) -> "tqdm[Any]":
    seconds = _TERMINAL_SECONDS if sys.stderr.isatty() else _LOG_SECONDS
    return tqdm(total=total, initial=done, desc="Jobs", unit="job", mininterval=seconds)
