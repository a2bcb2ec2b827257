"""One report, from options to its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mecdf.analysis.loading import load
from mecdf.analysis.prepare import check_columns
from mecdf.exceptions import collected
from mecdf.reports.folder import Destination, workspace
from mecdf.reports.run_record import checksum, find_inputs
from mecdf.reports.template import Template
from mecdf.running.job import Done, Failed, Job
from mecdf.running.supervisor import run_jobs


def make_report(
    options: Mapping[str, Any],
    folder: Path,
    template: Template,
    parameters: Mapping[str, Any],
    time_limit: float | None,
) -> Done | Failed:
    """If it fails, the folder stays as it was."""
    analysis = template.analysis(options)
    own = template.own_parameters(parameters)
    inputs = find_inputs(analysis)
    with collected():  # the run gives them
        check_columns(analysis, load(analysis))  # now, rather than after a kernel has started
    checksums = tuple(map(checksum, inputs))
    job = Job(analysis, Path.cwd(), checksums, template, own, time_limit=time_limit)
    destination = Destination(folder, [*inputs, template.path])
    with workspace(folder) as scratch:
        destination.check(job.outputs)
        ((_, ending),) = run_jobs([job], scratch)
        if isinstance(ending, Failed):
            return ending
        return Done(folder, destination.publish(ending.folder, ending.record))
