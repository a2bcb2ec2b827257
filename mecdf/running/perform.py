"""Making a job's files, inside its worker process."""

import hashlib
import os
from pathlib import Path

from mecdf.analysis.loading import load, reading_options
from mecdf.analysis.run import run
from mecdf.diagnostics.repeats import check_repeats, repeat_warnings
from mecdf.exceptions import MecdfWarning
from mecdf.files import Table
from mecdf.measurement import Repeats
from mecdf.reports.record import (
    RUN,
    Record,
    describe_inputs,
    own_warnings,
    read_record,
    run_record,
)
from mecdf.reports.tables import write_tables
from mecdf.reports.template import Template
from mecdf.running.job import NOTEBOOK, PAGE, Job, JobError

_loaded: dict[tuple[object, ...], Table] = {}  # the last table, as jobs come grouped by file
_doubts: dict[tuple[str, bytes], list[MecdfWarning]] = {}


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
    outcome = run(analysis, _loaded[key], checks=job.checks, lenient=True)
    tables = {"estimates": outcome.table()}
    if analysis.percentiles:
        tables["percentiles"] = outcome.percentiles()
    write_tables(tables, folder)
    warnings, error = own_warnings(outcome), outcome.prepared.error
    if not job.checks and analysis.method != "naive" and error and error._repeats:
        warnings += _doubts_of(error._repeats, error.scale)
    return run_record(outcome, describe_inputs(analysis), warnings)


def _doubts_of(repeats: Repeats, scale: str) -> list[MecdfWarning]:
    """The check that catches a wrong scale. Jobs on one indicator have the same repeats."""
    key = scale, hashlib.sha256(repeats.values.tobytes() + repeats.units.tobytes()).digest()
    if key not in _doubts:
        checked = check_repeats(repeats)
        _doubts[key] = [] if checked is None else repeat_warnings(checked, scale)
    return _doubts[key]


def _report(job: Job, template: Template, folder: Path) -> Record:
    import nbformat

    from mecdf.reports.page import notebook_page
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
