"""A report from Python, and the one class that a report's template calls."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from mecdf.analysis.answers import Estimate
from mecdf.analysis.estimate import run
from mecdf.analysis.options import Analysis
from mecdf.cdf.result import CDFResult
from mecdf.display.progress import progress
from mecdf.exceptions import InputError
from mecdf.reports import method_facts, result_facts
from mecdf.reports.findings import Findings
from mecdf.reports.folder import Destination, output_folder, workspace
from mecdf.reports.page import PAGE, Section, render, report_page, section_style
from mecdf.reports.run_record import describe_inputs, find_inputs, inputs_behind, run_record
from mecdf.reports.tables import write_tables
from mecdf.reports.template import options_in, version_in

SECTIONS = (
    *("title", "answer", "curve", "percentiles", "domains", "cautions", "units", "estimators"),
    *("diagnostics", "sensitivity", "rows", "methods", "reproduction"),
)


def write_report(result: Estimate, folder: str | os.PathLike[str]) -> Path:
    """Write a report on an estimate: one HTML page to hand on, and its tables as CSV files.

    The estimate is not made again, and no notebook is run. Its options decide what is shown: give
    ``grid``, ``cuts``, ``class_labels``, ``difference``, ``label`` and ``population`` to
    `estimate`.

    Parameters
    ----------
    result : Estimate
        From `estimate`, of a file or of a data frame.
    folder : path
        It is made if need be. An earlier report in it is replaced, whole or not at all, and no
        other file is written over.

    Returns
    -------
    Path
        The page, ``report.html``.

    Examples
    --------
    >>> import mecdf, tempfile
    >>> result = mecdf.estimate(
    ...     mecdf.load_example(), value="ph", unit="site_id", weight="weight", method="naive"
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mecdf.write_report(result, folder).name
    'report.html'
    """
    path = output_folder(folder, "folder")
    Report(_checked(result)).save(path, page=True)
    return path / PAGE


class Report:
    """One analysis, as sections that a notebook shows and tables that it saves.

    Parameters
    ----------
    result : Estimate, optional
        From `mecdf.estimate`. It is not fitted again.
    **options
        Or else those of ``mecdf estimate``, with underscores: ``file``, ``value``, ...
        None means the default, and an unknown name is refused.

    Notes
    -----
    A section is shown by ending a cell with it, or by passing it to ``display``. One that does not
    apply, such as `domains` without ``by``, shows nothing. Warnings are not given but listed.
    """

    def __init__(self, result: Estimate | None = None, /, **options: Any) -> None:
        if result is None:
            analysis = Analysis.from_mapping(options)
            self._paths = [path.absolute() for path in find_inputs(analysis)]
            inputs = describe_inputs(analysis)
            result = run(analysis)
        elif options:
            raise InputError("give a report either a result or options; options go to estimate")
        else:
            inputs, self._paths = inputs_behind(_checked(result))
        with progress("Reading the answers"):
            self._findings = Findings(result, inputs)
        self._chart_in = "answer"

    @classmethod
    def from_parameters(cls, namespace: Mapping[str, Any]) -> "Report":
        """From a notebook's ``globals()``, just after its parameters cell.

        A parameter that papermill passed is refused unless it is declared or is an option. If
        ``file`` is None, the example survey and its design are used.
        """
        options, notices = options_in(namespace)
        report = cls(**options)
        report._findings.notices += notices
        # The first templates were laid out, and cut down, around an answer without a figure.
        if version_in(namespace) == 1 and (report.estimate.domains or "cuts" not in options):
            report._chart_in = "domains"
        return report

    def title(self, text: str | None = None) -> Section:
        """The heading, by default the value's label, and the style of all sections."""
        return Section("title", section_style() + self._section("title", {"text": text}).content)

    def answer(self) -> Section:
        """The classes or the shares at the thresholds in words, with their chart and table."""
        return self._section(
            "answer", result_facts.answer(self._findings, self._chart_in == "answer")
        )

    def curve(self) -> Section:
        """The cumulative distribution with its band."""
        return self._section("curve", result_facts.curve(self._findings))

    def percentiles(self) -> Section:
        """The percentiles with their intervals."""
        return self._section("percentiles", result_facts.percentiles(self._findings))

    def domains(self) -> Section:
        """The domains or waves side by side, with their differences and tests."""
        return self._section(
            "domains", result_facts.domains(self._findings, self._chart_in == "domains")
        )

    def cautions(self) -> Section:
        """Every warning, in plain language."""
        return self._section("cautions", result_facts.cautions(self._findings))

    def units(self) -> Section:
        """Each sampled unit's own estimate, where ``unit`` or ``covariates`` is given."""
        return self._section("units", result_facts.units(self._findings))

    def estimators(self) -> Section:
        """The same shares by each estimator."""
        return self._section("estimators", method_facts.estimators(self._findings))

    def diagnostics(self) -> Section:
        """The size, scale and shape of the measurement error, and checks of them."""
        return self._section("diagnostics", method_facts.diagnostics(self._findings))

    def sensitivity(self) -> Section:
        """The shares across a range of assumed reliabilities."""
        return self._section("sensitivity", method_facts.sensitivity(self._findings))

    def rows(self) -> Section:
        """What was done with each row of the file."""
        return self._section("rows", method_facts.rows(self._findings))

    def methods(self) -> Section:
        """A paragraph to quote, and its references."""
        return self._section("methods", method_facts.methods(self._findings))

    def reproduction(self) -> Section:
        """The parameters, seed, checksums and versions."""
        return self._section("reproduction", method_facts.reproduction(self._findings))

    @property
    def estimate(self) -> Estimate:
        """What `mecdf.estimate` gives for the same options."""
        return self._findings.result

    def result(self, domain: str | None = None) -> CDFResult:
        """The estimate for the whole, or for one domain or wave."""
        return self.estimate.whole if domain is None else self.estimate[domain]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `save` writes, by name."""
        return self._findings.tables()

    def save(self, folder: str | os.PathLike[str] | None, *, page: bool = False) -> None:
        """Write the tables and ``run.json``, whole or not at all. With None, do nothing.

        `page` adds ``report.html``, with every section.
        """
        if folder is None:
            return
        findings, path = self._findings, Path(str(folder)).expanduser()
        with progress("Writing the report") as task, workspace(path) as scratch:
            if page:
                sections = [getattr(self, name)() for name in task.each(SECTIONS)]
                (scratch / PAGE).write_text(report_page(sections, findings.label), encoding="utf-8")
            write_tables(self.tables(), scratch)
            record = run_record(findings.result, findings.inputs, findings.notices)
            Destination(path, self._paths).publish(scratch, record)

    def __repr__(self) -> str:
        return f"<Report: {self._findings.label}>"

    def _section(self, name: str, facts: result_facts.Facts | None) -> Section:
        if facts is None:
            return Section(name, Markup())
        return Section(name, render(name, result_facts.common(self._findings) | facts))


def _checked(result: Any) -> Estimate:
    if not isinstance(result, Estimate):
        raise InputError(
            f"a report needs the result of mecdf.estimate, not a {type(result).__name__}"
        )
    return result
