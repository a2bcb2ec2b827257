"""Making a job's files, inside its worker process."""

import os
from pathlib import Path

from mecdf.analysis.estimate import run
from mecdf.analysis.loading import load, reading_options
from mecdf.files import Table
from mecdf.reports.page import PAGE, notebook_page
from mecdf.reports.run_record import RUN, Record, describe_inputs, read_record, run_record
from mecdf.reports.tables import asked_tables, write_tables
from mecdf.reports.template import Template
from mecdf.running.job import NOTEBOOK, Job, JobError

# The last table that was read, as jobs come grouped by file.
_loaded: dict[tuple[object, ...], Table] = {}


def perform(job: Job, folder: Path) -> Record:
    """Write the job's files to an empty folder, and return its record."""
    os.chdir(job.base)
    record = _tables(job, folder) if job.template is None else _report(job, job.template, folder)
    if tuple(each["sha256"] for each in describe_inputs(job.analysis)) != job.checksums:
        _loaded.clear()
        raise JobError("its input changed while the run was under way; run it again")
    return record | {"request": job.request}


def _tables(job: Job, folder: Path) -> Record:
    analysis = job.analysis
    key = (*reading_options(analysis), *job.checksums)
    if key not in _loaded:
        _loaded.clear()
        _loaded[key] = load(analysis)
    result = run(analysis, _loaded[key], checks=job.checks)
    tables, warnings = asked_tables(result)
    write_tables(tables, folder)
    return run_record(result, describe_inputs(analysis), warnings)


def _report(job: Job, template: Template, folder: Path) -> Record:
    import nbformat

    from mecdf.running.kernel import execute

    analysis = job.analysis
    notebook = execute(template, template.values(analysis, job.parameters, folder))
    # A template that saves no tables still gets the main ones.
    record = read_record(folder / RUN) or _tables(job, folder)
    asked, done = template.undeclared(analysis), record["parameters"]
    template.refuse([name for name in asked if asked[name] != done[name]])
    nbformat.write(notebook, folder / NOTEBOOK)
    page = notebook_page(notebook, analysis.label or analysis.value, str(template.path.parent))
    (folder / PAGE).write_text(page, encoding="utf-8")
    used = {"name": template.path.name, "sha256": template.checksum, "parameters": job.parameters}
    return record | {"template": used}
