"""A notebook's parameters: which are options, and the analysis that they describe."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from mecdf.analysis.options import Analysis
from mecdf.datasets import example_path
from mecdf.exceptions import InputError
from mecdf.notebook import passed_parameters
from mecdf.notices import Notice, about_runs
from mecdf.reports.run_record import check_version

OPTIONS = tuple(option.name for option in fields(Analysis))
UNDECLARED = "mecdf_options"  # the variable that carries options which a template does not list
VERSION_NAME, VERSION = "TEMPLATE_VERSION", 2

# A version 1 template may use the name of any later option for a purpose of its own.
_IN_VERSION_1 = """
    file value unit visit average nondetects detection_limit join on where sheet encoding separator
    decimal header_row missing join_reading weight probability stratum cluster fpc coordinates
    population_size single_cluster replicate_weights replicate_method fay replicate_multipliers
    domain by error_variance error_sd error_sd_column reliability variance_of_estimate scale method
    grid percentiles total confidence lambdas extrapolant variance simulations seed label
"""
_EXAMPLE_DESIGN = {"unit": "site_id", "visit": "visit", "weight": "weight", "stratum": "stratum"}
_EXAMPLE_QUESTION = {
    "value": "phosphorus",
    "by": "region",
    "scale": "log",
    "grid": [10, 25, 50],
    "label": "Total phosphorus (µg/L)",
}


def option_names(version: Any) -> Collection[str]:
    """The variables that stand for options in a template of this version."""
    number = check_version(version, "the template", f"set {VERSION_NAME} = {VERSION}", VERSION)
    return _IN_VERSION_1.split() if number == 1 else OPTIONS


def options_in(namespace: Mapping[str, Any]) -> tuple[dict[str, Any], list[Notice]]:
    """The options among a notebook's variables. With no file, the example fills them in.

    The notices are of variables that look like options, but are the template's own.
    """
    is_program = "__builtins__" in namespace or "In" in namespace
    version = namespace.get(VERSION_NAME, 1 if is_program else VERSION)
    cells = namespace.get("In", ())
    passed = passed_parameters(cells, after="file", allowed=(*OPTIONS, UNDECLARED))
    names = {*option_names(version), *(name for name in passed if passed[name] is None)}
    given = {name: namespace[name] for name in OPTIONS if namespace.get(name) is not None}
    options = {name: given[name] for name in given if name in names}
    options |= namespace.get(UNDECLARED, {})
    notices = [
        about_runs.template_older_than_option(
            name=name, value=repr(value), version_name=VERSION_NAME, version=VERSION
        )
        for name, value in given.items()
        if name not in options and _could_be_option(name, value)
    ]
    if "file" in options:
        return options, notices
    example: dict[str, Any] = {"file": example_path(), **_EXAMPLE_DESIGN}
    if "value" not in options:
        example |= _EXAMPLE_QUESTION
    return example | options, notices


def _could_be_option(name: str, value: Any) -> bool:
    try:
        Analysis.__dataclass_fields__[name].metadata["read"](value, name)
    except InputError:
        return False
    return True
