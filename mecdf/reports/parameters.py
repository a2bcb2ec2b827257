"""A notebook's parameters: which it declares, and the analysis that they describe."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from mecdf._inputs import suggestion
from mecdf.analysis.spec import Analysis
from mecdf.datasets import example_path
from mecdf.exceptions import InputError
from mecdf.files.notes import quoted

OPTIONS = tuple(option.name for option in fields(Analysis))

_INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds
_EXAMPLE_DESIGN = {"unit": "site_id", "visit": "visit", "weight": "weight", "stratum": "stratum"}
_EXAMPLE_QUESTION = {
    "value": "phosphorus",
    "by": "region",
    "scale": "log",
    "grid": [10, 25, 50],
    "label": "Total phosphorus (µg/L)",
}


def assignments(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level, and the expression for each."""
    found: dict[str, ast.expr] = {}
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value is not None:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            found |= {each.id: statement.value for each in targets if isinstance(each, ast.Name)}
    return found


def options_in(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The options among a notebook's variables. With no file, the example fills them in."""
    _refuse_unknown(namespace.get("In", ()))
    options = {name: namespace[name] for name in OPTIONS if namespace.get(name) is not None}
    if "file" in options:
        return options
    example: dict[str, Any] = {"file": example_path(), **_EXAMPLE_DESIGN}
    if "value" not in options:
        example |= _EXAMPLE_QUESTION
    return example | options


def _refuse_unknown(cells: Sequence[str]) -> None:
    """Papermill only warns of a mistyped name, and the report would then ignore that option."""
    declared: set[str] = set()
    for source in cells:
        try:
            names = assignments(source)
        except SyntaxError:
            continue
        if source.startswith(_INJECTED) and "file" in declared:
            known = {*declared, *OPTIONS}
            for name in names.keys() - known:
                hint = suggestion(name, known, "add it to the notebook's parameters cell first")
                raise InputError(f"{quoted(name)} is not a parameter of this notebook; {hint}")
        declared |= names.keys()
