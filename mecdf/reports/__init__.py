"""Reports. `Report` is what a template calls; nothing else in this package is public."""

from mecdf.reports.report import Report

__all__ = ["Report"]
