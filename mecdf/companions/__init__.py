"""Three methods unrelated to measurement error. Nothing else in mecdf depends on them."""

from mecdf.companions import records, risk, row_column

__all__ = ["records", "risk", "row_column"]
