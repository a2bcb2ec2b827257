"""A worker process, which makes the files of one job after another.

The supervisor starts it as ``python -m mecdf.jobs.worker SCRATCH``. It reads pickled jobs from
standard input, and answers each with a pickled outcome on standard output. As it runs under the
name ``__main__``, no class that goes through these pipes can be defined here.
"""

import os
import pickle
import queue
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from mecdf.analysis.estimate import run
from mecdf.analysis.fitting import Fitting
from mecdf.analysis.loading import load, reading_options
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.jobs.job import NOTEBOOK, Done, Failed, Job, JobError, Outcome
from mecdf.reports.page import PAGE, notebook_page
from mecdf.reports.run_record import RUN, Record, describe_inputs, read_record, run_record
from mecdf.reports.tables import asked_tables, write_tables
from mecdf.reports.template import Template

_READY = "ready"

# The last table that was read, and the last analysis that was made of it. One of each is enough, as
# a batch's jobs come grouped by those.
_loaded: dict[tuple[object, ...], Table] = {}
_fittings: dict[str, Fitting] = {}


# Making a job's files


def perform(job: Job, folder: Path) -> Record:
    """Write the job's files to an empty folder, and return its record."""
    os.chdir(job.base)
    if job.template is None:
        record = _write_tables(job, folder)
    else:
        record = _write_report(job, job.template, folder)
    if tuple(each["sha256"] for each in describe_inputs(job.analysis)) != job.checksums:
        _loaded.clear()
        raise JobError("its input changed while the run was under way; run it again")
    return record | {"request": job.request}


def _write_tables(job: Job, folder: Path) -> Record:
    analysis = job.analysis
    key = (*reading_options(analysis), *job.checksums)
    if key not in _loaded:
        _loaded.clear()
        _fittings.clear()
        _loaded[key] = load(analysis)
    result = run(analysis, _loaded[key], checks=job.checks, like=_fittings.get(job.survey_key))
    _fittings.clear()
    _fittings[job.survey_key] = result.fitting
    tables, notices = asked_tables(result)
    write_tables(tables, folder)
    return run_record(result, describe_inputs(analysis), notices)


def _write_report(job: Job, template: Template, folder: Path) -> Record:
    # Jupyter's libraries are slow to import, and a job that makes only tables needs none of them.
    import nbformat

    from mecdf.jobs.notebook_kernel import execute

    analysis = job.analysis
    notebook = execute(template, template.values(analysis, job.parameters, folder))
    record = read_record(folder / RUN)
    if record is None:  # a template that saves no tables still gets the main ones
        record = _write_tables(job, folder)

    # An option that the template does not declare must have reached the estimate all the same.
    asked, done = template.undeclared(analysis), record["parameters"]
    template.refuse([name for name in asked if asked[name] != done[name]])

    nbformat.write(notebook, folder / NOTEBOOK)
    page = notebook_page(notebook, analysis.label or analysis.value, str(template.path.parent))
    (folder / PAGE).write_text(page, encoding="utf-8")
    used = {"name": template.path.name, "sha256": template.checksum, "parameters": job.parameters}
    return record | {"template": used}


def _attempt(job: Job, folder: Path) -> Outcome:
    try:
        return Done(folder, perform(job, folder))
    except InputError as refusal:
        return Failed(str(refusal), bad_input=True)
    except MemoryError:
        return Failed("it ran out of memory; close other programs, or use a larger machine")
    except (JobError, OSError) as error:
        return Failed(str(error))
    except Exception as error:  # one job's fault must not stop the others
        return Failed(f"{type(error).__name__}: {error}")


# The process. The supervisor uses `send`, `relay` and `kill` at its own end too.


def serve(scratch: str) -> None:
    """Work until standard input closes, as it does however the supervisor ends.

    A second thread watches that pipe, so that even in the middle of a job the worker then ends
    its kernel, removes its `scratch` folder and exits.
    """
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # nothing that a library prints may pass for an answer
    jobs: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            relay(requests, jobs)
            kill(psutil.Process().children(recursive=True))
            shutil.rmtree(scratch, ignore_errors=True)
        finally:
            os._exit(0)

    threading.Thread(target=listen).start()
    with suppress(BrokenPipeError):
        send(answers, _READY)
        while True:
            job, folder = jobs.get()
            send(answers, _attempt(job, folder))


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def relay(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    """Pass on what comes through a pipe, until it closes."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    try:
        serve(sys.argv[1])
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)  # the listening thread would keep a broken worker alive
