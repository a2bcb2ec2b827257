"""The one class that a report's template calls."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mecdf.analysis.spec import Analysis
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError
from mecdf.files.notes import listed, quoted
from mecdf.reports.blocks import Section
from mecdf.reports.findings import Findings
from mecdf.reports.folder import Destination, workspace
from mecdf.reports.parameters import options_in
from mecdf.reports.record import find_input, input_names, run_record
from mecdf.reports.sections import account, answer, cautions, checks, distribution, domains, methods
from mecdf.reports.tables import all_tables, write_tables


class Report:
    """One analysis of one file, as sections that a notebook shows and tables that it saves.

    Parameters
    ----------
    **options
        Those of ``mecdf estimate``, with underscores: ``file``, ``value``, ``error_sd``, ...
        None means the default, and an unknown name is refused.

    Notes
    -----
    A section is shown by ending a cell with it, or by passing it to ``display``. One that does not
    apply, such as `domains` without ``by``, shows nothing. Warnings are not given but listed.
    """

    def __init__(self, **options: Any) -> None:
        self._findings = Findings(Analysis.from_mapping(options))
        self._inputs = [
            find_input(name).absolute() for name in input_names(self._findings.analysis)
        ]

    @classmethod
    def from_parameters(cls, namespace: Mapping[str, Any]) -> "Report":
        """From a notebook's ``globals()``, just after its parameters cell.

        A parameter that papermill passed is refused unless it is declared or is an option.
        If ``file``
        is None, the example survey and its design are used.
        """
        options, doubts = options_in(namespace)
        report = cls(**options)
        report._findings.warnings += doubts
        return report

    def title(self, text: str | None = None) -> Section:
        """The heading, by default the value's label, and the style of all sections."""
        return Section("title", answer.title(self._findings, text))

    def answer(self) -> Section:
        """The shares below and above the thresholds, in words and numbers."""
        return Section("answer", answer.answer(self._findings))

    def curve(self) -> Section:
        """The cumulative distribution with its band."""
        return Section("curve", distribution.curve(self._findings))

    def percentiles(self) -> Section:
        """The percentiles with their intervals."""
        return Section("percentiles", distribution.percentiles(self._findings))

    def domains(self) -> Section:
        """The domains of ``by``, side by side."""
        return Section("domains", domains.domains(self._findings))

    def cautions(self) -> Section:
        """Every warning, in plain language."""
        return Section("cautions", cautions.cautions(self._findings))

    def estimators(self) -> Section:
        """The same shares by each estimator."""
        return Section("estimators", checks.estimators(self._findings))

    def diagnostics(self) -> Section:
        """The size of the measurement error, and checks of its shape."""
        return Section("diagnostics", checks.diagnostics(self._findings))

    def sensitivity(self) -> Section:
        """The shares across a range of assumed reliabilities."""
        return Section("sensitivity", checks.sensitivity(self._findings))

    def rows(self) -> Section:
        """What was done with each row of the file."""
        return Section("rows", account.rows(self._findings))

    def methods(self) -> Section:
        """A paragraph to quote, and its references."""
        return Section("methods", methods.methods(self._findings))

    def reproduction(self) -> Section:
        """The parameters, seed, checksums and versions."""
        return Section("reproduction", account.reproduction(self._findings))

    def result(self, domain: str | None = None) -> CDFResult:
        """The estimate for the whole, or for one label of ``by``."""
        fits = self._findings.fits
        if domain not in fits:
            labels = listed([label for label in fits if label is not None], 12)
            remedy = f"the labels are {labels}" if labels else "name a column of labels with by"
            raise InputError(f"there is no domain {quoted(domain)}; {remedy}")
        return fits[domain]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `save` writes, by name."""
        return all_tables(self._findings)

    def save(self, folder: str | os.PathLike[str] | None) -> None:
        """Write the tables and ``run.json``, whole or not at all. With None, do nothing."""
        if folder is None:
            return
        findings, path = self._findings, Path(str(folder)).expanduser()
        with workspace(path) as scratch:
            write_tables(self.tables(), scratch)
            record = run_record(findings.outcome, findings.inputs, findings.warnings)
            Destination(path, self._inputs).publish(scratch, record)

    def __repr__(self) -> str:
        return f"<Report: {self._findings.label}>"
