"""Running the jobs that a folder does not answer yet."""

import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mecdf.batch.names import folder_name
from mecdf.batch.plan import Plan
from mecdf.batch.summary import INDEX, JOBS, RESULTS, write_summary
from mecdf.exceptions import InputError
from mecdf.notices.phrases import quoted
from mecdf.reports.folder import Destination, fresh_folder, workspace
from mecdf.reports.run_record import BATCH
from mecdf.running.job import Done, Failed
from mecdf.running.supervisor import run_jobs


@dataclass(frozen=True)
class Tally:
    """How each job ended, in the file's order, and how many an earlier run had finished."""

    endings: dict[str, Done | Failed]
    reused: int

    @property
    def failed(self) -> int:
        return sum(isinstance(ending, Failed) for ending in self.endings.values())


def run_batch(plan: Plan, folder: Path, *, workers: int, scheduler: str | None) -> Tally:
    with workspace(folder) as scratch:
        summary = Destination(folder, plan.inputs, BATCH)
        summary.check([INDEX, RESULTS])
        places = {name: _place(plan, folder, name) for name in plan.jobs}
        endings: dict[str, Done | Failed] = {}
        for name, job in plan.jobs.items():
            record = places[name].record()
            if record is not None and job.is_answered_by(record, places[name].folder):
                endings[name] = Done(places[name].folder, record)
            else:
                places[name].check(job.outputs)
        reused = len(endings)
        pending = plan.by_file(name for name in plan.jobs if name not in endings)
        if pending:
            finished: Any = run_jobs(
                [plan.jobs[name] for name in pending], scratch, workers=workers, scheduler=scheduler
            )
            with closing(finished), _progress(len(plan.jobs), reused) as progress:
                for number, ending in finished:
                    if len(endings) == reused:  # from here on, the old summary would be untrue
                        summary.withdraw(scratch)
                    name = pending[number]
                    endings[name] = ending = _settle(places[name], ending, scratch)
                    if isinstance(ending, Failed):
                        progress.write(
                            f"Job {quoted(name, 200)} failed: {ending.reason}", sys.stderr
                        )
                    progress.update()
        tally = Tally({name: endings[name] for name in plan.jobs}, reused)
        made = fresh_folder(scratch)
        summary.publish(made, write_summary(plan, tally.endings, made))
    return tally


def _place(plan: Plan, folder: Path, name: str) -> Destination:
    path = folder / JOBS / folder_name(name)
    for each in (path.parent, path):
        if each.is_symlink() or each.is_file():
            raise InputError(
                f"{quoted(each, 300)} is a file or a link, where a folder for results must go; "
                "move it away, or choose another output folder"
            )
    return Destination(path, plan.inputs)


def _settle(place: Destination, ending: Done | Failed, scratch: Path) -> Done | Failed:
    """Publish a job's files; or, if it failed, remove the older ones that they were to replace."""
    try:
        if isinstance(ending, Done):
            return Done(place.folder, place.publish(ending.folder, ending.record))
        place.withdraw(scratch)
    except (InputError, OSError) as problem:
        return Failed(f"{ending.reason}; {problem}" if isinstance(ending, Failed) else str(problem))
    return ending


def _progress(total: int, done: int) -> "tqdm[Any]":
    seconds = 0.1 if sys.stderr.isatty() else 10  # a log needs few lines
    return tqdm(total=total, initial=done, desc="Jobs", unit="job", mininterval=seconds)
