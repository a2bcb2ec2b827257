"""Report notebooks, mecdf's own and users' copies of it, and the options among their parameters."""

import ast
import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from mecdf.analysis import coercion
from mecdf.analysis.options import Analysis
from mecdf.datasets import example_path
from mecdf.exceptions import InputError
from mecdf.notebook import assignments, passed_parameters
from mecdf.notices import Notice, about_runs
from mecdf.notices.phrases import quoted, spelled, suggestion
from mecdf.reports.run_record import check_version, given_options

BUILT_IN = Path(__file__).parent / "assets" / "report.ipynb"
OUT = "out"
MAX_TEMPLATE_BYTES = 50 * 10**6

_NAMESPACE = re.compile(r"\b(globals|locals|vars)\(\)")
_SUFFIXES = (".ipynb", ".py")
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}

OPTIONS = tuple(option.name for option in fields(Analysis))
UNDECLARED = "mecdf_options"  # the variable that carries options which a template does not list
VERSION_NAME, VERSION = "TEMPLATE_VERSION", 3

# An older template may use the name of any later option for a purpose of its own.
_IN_VERSION_1 = """
    file value unit visit average nondetects detection_limit join on where sheet encoding separator
    decimal header_row missing join_reading weight probability stratum cluster fpc coordinates
    population_size single_cluster replicate_weights replicate_method fay replicate_multipliers
    domain by error_variance error_sd error_sd_column reliability variance_of_estimate scale method
    grid percentiles total confidence lambdas extrapolant variance simulations seed label
"""
_NEW_IN_VERSION_2 = """
    first nondetect_if in_brackets value_labels joint_probabilities second_stage_fpc calibrated_to
    calibrated_totals replicate_factors wave target error_shape error_by limits above cuts
    class_labels quantile_rule mean design_effect difference compare
"""
_OLDER_OPTIONS = {1: _IN_VERSION_1.split(), 2: (_IN_VERSION_1 + _NEW_IN_VERSION_2).split()}
_EXAMPLE_DESIGN = {"unit": "site_id", "visit": "visit", "weight": "weight", "stratum": "stratum"}
_EXAMPLE_QUESTION = {
    "value": "phosphorus",
    "by": "region",
    "scale": "log",
    "grid": [10, 25, 50],
    "label": "Total phosphorus (µg/L)",
    "population": "lakes",
}


def option_names(version: Any) -> Collection[str]:
    """The variables that stand for options in a template of this version."""
    number = check_version(version, "the template", f"set {VERSION_NAME} = {VERSION}", VERSION)
    return _OLDER_OPTIONS.get(number, OPTIONS)


def version_in(namespace: Mapping[str, Any]) -> Any:
    """That of the template whose variables these are. A plain dictionary is of the newest."""
    is_program = "__builtins__" in namespace or "In" in namespace
    return namespace.get(VERSION_NAME, 1 if is_program else VERSION)


def options_in(namespace: Mapping[str, Any]) -> tuple[dict[str, Any], list[Notice]]:
    """The options among a notebook's variables. With no file, the example fills them in.

    The notices are of variables that look like options, but are the template's own.
    """
    version, cells = version_in(namespace), namespace.get("In", ())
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


@dataclass(frozen=True)
class Template:
    """`notebook` is its JSON without outputs, and `declared` the parameters cell's assignments."""

    path: Path
    notebook: str
    declared: Mapping[str, ast.expr]

    @classmethod
    def load(cls, path: Path = BUILT_IN) -> "Template":
        """From a notebook or a Jupytext script."""
        # Our own needs no cleaning, and importing nbformat can take over a second.
        notebook = json.loads(path.read_bytes()) if path == BUILT_IN else _read(path)
        notebook["metadata"] = {"kernelspec": _KERNEL}
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"])
        name = f"the template {quoted(path, 300)}"
        tagged = [c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", [])]
        if len(tagged) != 1 or tagged[0]["cell_type"] != "code":
            raise InputError(
                f'{name} needs exactly one code cell tagged "parameters"; start from a copy made '
                "with mecdf template"
            )
        try:
            declared = assignments(tagged[0]["source"])
        except SyntaxError as problem:
            raise InputError(
                f"the parameters cell of {name} is not plain Python (line {problem.lineno}: "
                f"{problem.msg}); keep only assignments in it"
            ) from None
        return cls(path.absolute(), json.dumps(notebook, sort_keys=True), declared)

    @cached_property
    def checksum(self) -> str:
        """Of what the cells say, so that merely opening and saving the file changes nothing."""
        cells = [
            [
                cell["cell_type"],
                cell["source"],
                cell["metadata"].get("tags"),
                cell.get("attachments"),
            ]
            for cell in json.loads(self.notebook)["cells"]
        ]
        return hashlib.sha256(json.dumps(cells).encode()).hexdigest()

    @cached_property
    def options(self) -> list[str]:
        """The declared parameters that are options."""
        version = re.search(rf"^{VERSION_NAME} *= *(\d+)", self._code, re.MULTILINE)
        known = option_names(version[1] if version else 1)
        return [name for name in self.declared if name in known]

    def analysis(self, options: Mapping[str, Any]) -> Analysis:
        """The given options, over any that the parameters cell sets."""
        own = {n: self._default(n) for n in self.options if n not in options}
        analysis = Analysis.from_mapping(own | dict(options))
        takes_all = "from_parameters" in self._code and _NAMESPACE.search(self._code)
        if not takes_all:
            self.refuse(self.undeclared(analysis))
        return analysis

    def undeclared(self, analysis: Analysis) -> dict[str, Any]:
        """The given options that its parameters cell does not list."""
        return {n: v for n, v in given_options(analysis).items() if n not in self.options}

    def refuse(self, ignored: Collection[str]) -> None:
        if ignored:
            raise InputError(
                f"the template {quoted(self.path.name)} would ignore "
                f"{' and '.join(map(spelled, ignored))}; make its report with "
                "Report.from_parameters(globals()), which takes every option"
            )

    def values(self, analysis: Analysis, own: Mapping[str, Any], out: Path) -> dict[str, Any]:
        """What to pass to the notebook."""
        plain, others = analysis.to_mapping(), self.undeclared(analysis)
        values = {name: plain[name] for name in self.options} | dict(own)
        if others:
            values[UNDECLARED] = others
        if OUT in self.declared:
            values[OUT] = str(out)
        return values

    def own_parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Values for parameters that a user added, each read as the kind that its default is."""
        known = [name for name in self.declared if name not in (*self.options, OUT)]
        readers = {bool: coercion.switch, int: _integer, float: coercion.number}
        values = {}
        for name, value in given.items():
            if name not in known:
                hint = suggestion(name, known, "add it to the parameters cell of a template")
                raise InputError(
                    f"{quoted(name)} is not one of the template's own parameters; "
                    + ("give it as an option" if name in (*OPTIONS, OUT) else hint)
                )
            read = readers.get(type(self._default(name, strict=False)))
            values[name] = value if read is None or value is None else read(value, quoted(name))
        return values

    @cached_property
    def _code(self) -> str:
        cells = json.loads(self.notebook)["cells"]
        return "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "code")

    def _default(self, name: str, strict: bool = True) -> Any:
        try:
            return ast.literal_eval(self.declared[name])
        except (ValueError, TypeError):
            if not strict:
                return None
            raise InputError(
                f"the template {quoted(self.path.name)} computes {name} in its parameters cell; "
                "write a plain value or None there"
            ) from None


def copy_template(path: Path) -> None:
    """Write mecdf's template to a new file, as a notebook or as a Jupytext script."""
    import jupytext

    _check_suffix(path)
    notebook = _read(BUILT_IN)
    del notebook.metadata["jupytext"]  # a copy is one file, not half of a pair
    text = jupytext.writes(notebook, fmt="ipynb" if path.suffix == ".ipynb" else "py:percent")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        stream = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{quoted(path, 300)} exists already; choose another name") from None
    try:
        with stream:
            stream.write(text.rstrip("\n") + "\n")
    except OSError:
        path.unlink()
        raise


def _read(path: Path) -> Any:
    import nbformat

    _check_suffix(path)
    if not path.is_file():
        raise InputError(f"there is no template {quoted(path, 300)}; make one with mecdf template")
    if path.stat().st_size > MAX_TEMPLATE_BYTES:
        raise InputError(
            f"the template {quoted(path, 300)} is past the limit of "
            f"{MAX_TEMPLATE_BYTES / 1e6:g} MB; clear its outputs"
        )
    try:
        text = path.read_text(encoding="utf-8-sig")
        if path.suffix == ".py":
            import jupytext

            notebook = jupytext.reads(text, fmt="py")
        else:
            notebook = nbformat.reads(text, as_version=4)
        notebook = nbformat.v4.upgrade(notebook)
        nbformat.validate(notebook)
    except Exception as problem:  # each layer of the parsers raises its own kinds
        reason = str(problem).partition("\n")[0][:200]
        raise InputError(
            f"the template {quoted(path, 300)} is not a notebook ({reason}); open it in Jupyter "
            "and save it again"
        ) from None
    # An executed report can serve as a template, once the traces of its run are gone.
    traces = {"injected-parameters", "papermill-error-cell-tag"}
    notebook.cells = [c for c in notebook.cells if not traces & set(c.metadata.get("tags", []))]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return notebook


def _check_suffix(path: Path) -> None:
    if path.suffix not in _SUFFIXES:
        raise InputError(f"a template's name ends in .ipynb or .py, unlike {quoted(path, 300)}")


def _integer(value: Any, name: str) -> float:
    number = coercion.number(value, name)
    return int(number) if number.is_integer() else number
