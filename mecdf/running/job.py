"""One job: what is asked, how it can end, and whether an earlier run has answered it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mecdf._version import __version__
from mecdf.analysis import coercion
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.reports.page import PAGE
from mecdf.reports.run_record import Record, checksum, find_inputs, given_options
from mecdf.reports.tables import ALWAYS, ESTIMATES, file_name
from mecdf.reports.template import Template

NOTEBOOK = "report.ipynb"
MAX_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True, eq=False)
class Job:
    """Paths in `analysis` are relative to `base`. Without a `template` it makes only tables."""

    analysis: Analysis
    base: Path
    checksums: tuple[str, ...]  # of its inputs, when it was planned
    template: Template | None
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the template's own
    checks: bool = True
    time_limit: float | None = None

    @property
    def inputs(self) -> list[Path]:
        return find_inputs(self.analysis, self.base)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The files that it writes whatever its options, which can be checked before it runs."""
        if self.template is None:
            return (file_name(ESTIMATES),)
        return *map(file_name, ALWAYS), NOTEBOOK, PAGE

    @property
    def request(self) -> dict[str, Any]:
        """All that its outputs depend on."""
        asked = [given_options(self.analysis), self.checksums, __version__]
        template = self.template and _digest([self.template.checksum, self.parameters])
        return {"analysis": _digest(asked), "template": template, "checks": self.checks}

    def is_answered_by(self, record: Record | None, folder: Path) -> bool:
        """A full report also answers a request for tables."""
        if record is None or not record.get("complete"):
            return False
        done, asked = record.get("request", {}), self.request
        return (
            done.get("analysis") == asked["analysis"]
            and asked["template"] in (None, done.get("template"))
            and (done.get("checks") or not self.checks)
            # Jupyter rewrites a notebook that is merely opened.
            and all(
                (folder / name).is_file()
                and (name == NOTEBOOK or checksum(folder / name) == digest)
                for name, digest in record["files"].items()
            )
        )


@dataclass(frozen=True)
class Done:
    """`folder` holds the files, which are not yet published."""

    folder: Path
    record: Record


@dataclass(frozen=True)
class Failed:
    reason: str
    bad_input: bool = False


class JobError(Exception):
    """A job failed for a reason that is not its input, and that needs no traceback."""


def as_time_limit(value: Any, name: str) -> float:
    seconds = coercion.number(value, name)
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"{name} is {seconds:g}; give seconds, above 0 and up to {MAX_SECONDS:,}")
    return seconds


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
