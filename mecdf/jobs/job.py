"""One job: what is asked, how it can end, and whether an earlier run has answered it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mecdf._version import __version__
from mecdf.analysis import coercion
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.reports.page import PAGE
from mecdf.reports.run_record import Record, checksum, given_options
from mecdf.reports.tables import ALWAYS, ESTIMATES, file_name
from mecdf.reports.template import Template

NOTEBOOK = "report.ipynb"
MAX_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True, eq=False)
class Job:
    """One analysis, and the files that are to be made of it.

    Attributes
    ----------
    base
        The folder that the paths in `analysis` are relative to.
    checksums
        Those of its input files, at the time when it was planned.
    template
        The notebook of its report. Without one, the job makes only tables.
    parameters
        The values of any parameters that the user added to the template.
    checks
        Whether the slower checks of each estimate are made too.
    time_limit
        The seconds after which it is ended, if any.
    """

    analysis: Analysis
    base: Path
    checksums: tuple[str, ...]
    template: Template | None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    checks: bool = True
    time_limit: float | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        """The files that it writes whatever its options, which can be checked before it runs."""
        if self.template is None:
            return (file_name(ESTIMATES),)
        return *map(file_name, ALWAYS), NOTEBOOK, PAGE

    @property
    def request(self) -> dict[str, Any]:
        """All that its outputs depend on, as run.json stores it for a later run to compare."""
        analysis = _digest([given_options(self.analysis), self.checksums, __version__])
        template = None
        if self.template is not None:
            template = _digest([self.template.checksum, self.parameters])
        return {"analysis": analysis, "template": template, "checks": self.checks}

    @cached_property
    def survey_key(self) -> str:
        """The same for jobs that differ only in their domains, and so share their error.

        Readings that are adjusted can depend on the domain.
        """
        options = given_options(self.analysis)
        apart = ("label",) if self.analysis.adjust else ("label", "domain", "by")
        return _digest([{k: v for k, v in options.items() if k not in apart}, self.checksums])

    def is_answered_by(self, record: Record, folder: Path) -> bool:
        """Whether an earlier run did all that is asked, and its files are still as it left them.

        A full report also answers a request for tables, and a run with checks one without.
        """
        if not record.get("complete"):
            return False
        done, asked = record.get("request", {}), self.request
        if done.get("analysis") != asked["analysis"]:
            return False
        if self.template is not None and done.get("template") != asked["template"]:
            return False
        if self.checks and not done.get("checks"):
            return False
        return all(_is_unchanged(folder, name, digest) for name, digest in record["files"].items())


@dataclass(frozen=True)
class Done:
    """A job has finished. Its files are in `folder`, and `record` is its run.json."""

    folder: Path
    record: Record


@dataclass(frozen=True)
class Failed:
    """A job gave no results. With `bad_input`, the reason is the message of an `InputError`."""

    reason: str
    bad_input: bool = False


Outcome = Done | Failed


class JobError(Exception):
    """A job failed for a reason that is not its input, and that needs no traceback."""


def as_time_limit(value: Any, name: str) -> float:
    seconds = coercion.number(value, name)
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"{name} is {seconds:g}; give seconds, above 0 and up to {MAX_SECONDS:,}")
    return seconds


def _is_unchanged(folder: Path, name: str, digest: str) -> bool:
    if not (folder / name).is_file():
        return False
    # Jupyter rewrites a notebook that is merely opened.
    return name == NOTEBOOK or checksum(folder / name) == digest


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
