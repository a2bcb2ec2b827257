"""Reports. Only `write_report`, and the `Report` that a template calls, are public."""

from mecdf.reports.report import Report, write_report

__all__ = ["Report", "write_report"]
