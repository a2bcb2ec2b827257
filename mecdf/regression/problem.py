"""A regression as the user stated it, checked and fitted without correction.

Every method of correction starts from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Origin, as_codes, as_confidence, check_choice
from mecdf._version import __version__
from mecdf.exceptions import InputError
from mecdf.files import as_pandas
from mecdf.notices import Notice
from mecdf.regression.assumptions import check_other_columns
from mecdf.regression.error_prone import ErrorProneColumn, error_prone_column, error_prone_names
from mecdf.regression.glm import FAMILIES
from mecdf.regression.model_frame import NO_COX_MODELS, ModelFrame, model_frame, unknown_column
from mecdf.regression.outcome_models import FormulaModel, FunctionModel, OutcomeModel


@dataclass(frozen=True, eq=False)
class Problem:
    """The rows, the model of the response, and the error-prone columns."""

    frame: ModelFrame
    model: OutcomeModel
    columns: dict[str, ErrorProneColumn]
    confidence: float
    settings: dict[str, Any]  # the first of a result's settings, which every method has
    notices: tuple[Notice, ...]  # those that hold whatever the method and the size of the error


def specify(
    formula: str | Callable[..., Any],
    data: Any,
    errors: Any,
    family: str,
    design: Any,
    domain: Any,
    unit: str | None,
    confidence: float,
    namespace: Mapping[str, Any],
) -> Problem:
    """The arguments are those of `simex_regression`. A formula may use names from `namespace`."""
    if not isinstance(formula, str) and not callable(formula):
        raise InputError(
            'the first argument must be a formula such as "y ~ x + z" or a fitting function, not '
            f"a {type(formula).__name__}"
        )
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas or polars DataFrame, not a {type(data).__name__}")
    error_prone = error_prone_names(errors, data)
    check_family(family)
    confidence = as_confidence(confidence)

    parsed = None
    if isinstance(formula, str):
        # This module and that of the terms import formulaic, which is slow to load.
        from mecdf.regression.formula import parse

        parsed = parse(formula, data, error_prone, namespace)
        frame = model_frame(data, parsed.columns(), design, domain, all_columns=False)
    else:
        if family != "gaussian":
            raise InputError(
                "family has no effect on a fitting function; set it inside the function"
            )
        frame = model_frame(data, error_prone, design, domain, all_columns=True)
    columns = {name: error_prone_column(name, errors[name], frame) for name in error_prone}
    for name, column in columns.items():
        frame.table[name] = column.values.copy()  # as floats, like every pseudo-sample
    if unit is not None:
        frame = _with_units(frame, data, unit, columns)

    model: OutcomeModel
    described: dict[str, str | None]
    if parsed is not None:
        from mecdf.regression.terms import Terms

        model = FormulaModel(Terms(parsed, frame.table, error_prone), family, frame)
        described = {"model": parsed.text, "family": family}
    else:
        assert callable(formula)
        model = FunctionModel(formula, frame)
        described = {"model": getattr(formula, "__name__", "fitting function"), "family": None}

    notices = list(frame.check_rows())
    for column in columns.values():
        notices += check_other_columns(data, frame, model, column)
    settings = {**described, "errors": dict(errors), "design": design, "version": __version__}
    return Problem(frame, model, columns, confidence, settings, tuple(notices))


def check_family(family: Any, argument: str = "family") -> str:
    if str(family).lower() in ("cox", "coxph", "survival"):
        raise InputError(NO_COX_MODELS)
    check_choice(family, argument, FAMILIES)
    return str(family)


def _with_units(
    frame: ModelFrame, data: pd.DataFrame, unit: str, columns: dict[str, ErrorProneColumn]
) -> ModelFrame:
    """The frame with its rows' units, once each is found to have one reading and one cluster."""
    if not isinstance(unit, str) or unit not in data.columns:
        raise unknown_column(unit, data, "unit")
    labels = data[unit][frame.used]
    origin = Origin.of(labels, "unit")
    origin.refuse(labels.isna().to_numpy(), "missing label", "every row needs its unit")
    units = as_codes(labels, "unit")[0]
    first = np.unique(units, return_index=True)[1][units]
    for name, column in columns.items():
        origin.refuse(
            column.values != column.values[first],
            "row",
            "readings that differ have errors of their own, so leave unit out",
            suffix=f' whose "{name}" differs from that in its unit\'s first row',
        )
    if frame.layout is not None and frame.replicate_weights is None:
        stages = frame.layout.stages
        clusters = np.arange(len(units)) if stages is None else stages.cluster_of_row[frame.used]
        if np.any(clusters != clusters[first]):
            raise InputError(
                f'the design takes rows of one "{unit}" as independent; give it clusters that '
                f'hold whole units, such as clusters=data["{unit}"]'
            )
    return replace(frame, units=units)
