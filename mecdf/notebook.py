"""What the tutorial notebooks need: a check of their parameters, and a survey's sample."""

import ast
from collections.abc import Collection, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel
from mecdf.notices.phrases import quoted, suggestion
from mecdf.readings.scales import from_scale

if TYPE_CHECKING:
    from mecdf.analysis.answers import Estimate

__all__ = ["PlainSample", "check_parameters", "plain_sample"]

_INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds
_MOST_UNITS = 100_000  # the walk-throughs hold a score for each unit and threshold


def check_parameters(variables: MutableMapping[str, Any]) -> None:
    """Stop a notebook that papermill gave a parameter which it does not have.

    Papermill itself only warns, and runs with the defaults. Call ``check_parameters(globals())``
    in the cell after the parameters. Papermill's ``-p`` passes ``false`` and ``[1, 2]`` as text;
    where the default is a switch, a number, a list or a dictionary, such text is read as one.
    """
    for name, expression in passed_parameters(variables.get("In", ())).items():
        default = None
        if expression is not None:
            with suppress(ValueError):  # the default is computed
                default = ast.literal_eval(expression)
        if isinstance(variables[name], str) and isinstance(default, Real | list | dict):
            variables[name] = _read_like(default, variables[name], name)


def passed_parameters(
    cells: Sequence[str], *, after: str | None = None, allowed: Collection[str] = ()
) -> dict[str, ast.expr | None]:
    """The names that papermill passed, each with its default, or None if it is only `allowed`.

    Other names are refused. Cells count as papermill's only once the name `after` is declared.
    """
    declared: dict[str, ast.expr] = {}
    passed: dict[str, ast.expr | None] = {}
    for source in cells:
        try:
            names = assignments(source)
        except SyntaxError:
            continue
        follows_parameters = bool(declared) if after is None else after in declared
        if not (source.startswith(_INJECTED) and follows_parameters):
            declared |= names
            continue
        known = [*declared, *allowed]
        for name in names:
            if name not in known:
                hint = suggestion(name, known, "papermill --help-notebook lists those that it has")
                raise InputError(f"{quoted(name)} is not a parameter of this notebook; {hint}")
            passed[name] = declared.get(name)
    return passed


def assignments(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level, and the expression for each."""
    found: dict[str, ast.expr] = {}
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value is not None:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            found |= {each.id: statement.value for each in targets if isinstance(each, ast.Name)}
    return found


def _read_like(default: Any, text: str, name: str) -> Any:
    """Read text as the kind of value that the default is. A list's brackets may be left out."""
    bare = isinstance(default, list) and not text.lstrip().startswith("[")
    with suppress(yaml.YAMLError):
        value = yaml.safe_load(f"[{text}]" if bare else text)
        if _is_like(default, value):
            return value
    example = "{name: value}" if default == {} else default
    raise InputError(f"the parameter {name} is {quoted(text)}; give a value such as {example}")


def _is_like(default: Any, value: Any) -> bool:
    if isinstance(default, list) and isinstance(value, list):
        return not default or all(_is_like(default[0], each) for each in value)
    return type(value) is type(default) or {type(value), type(default)} == {int, float}


@dataclass(frozen=True, eq=False)
class PlainSample:
    """The units behind an estimate, as `plain_sample` gives them.

    Attributes
    ----------
    readings, weights : ndarray
        One for each unit that was used, in the order of the rows.
    error : ErrorModel
        The normal error that they all share.
    """

    readings: Floats
    weights: Floats
    error: ErrorModel

    def to_scale(self, values: Any) -> Floats:
        """Readings or thresholds on the scale where the error is additive."""
        from mecdf.cdf.grids import on_scale

        return on_scale(np.asarray(values, dtype=float), self.error.scale)

    def from_scale(self, values: Any) -> Floats:
        """Values on that scale, back in the readings' units."""
        return from_scale(np.asarray(values, dtype=float), self.error.scale)


def plain_sample(result: "Estimate") -> PlainSample:
    """The readings, weights and error of an estimate, for working Method 9 or 11 by hand.

    It refuses an estimate that the published steps do not describe.

    Examples
    --------
    >>> import mecdf
    >>> from mecdf.notebook import plain_sample
    >>> result = mecdf.estimate(mecdf.load_example(), value="ph", unit="site_id", weight="weight")
    >>> len(plain_sample(result).readings)
    600
    """
    sample, settings = result.whole.curve.sample, result.whole.settings
    obstacles = {
        "several domains; pick one with domain or where": bool(result.domains),
        "another method; leave method out": "lambdas" not in settings,
        "totals; leave total out": settings["total"],
        'the target "mean"; leave target out': settings["target"] != "typical",
        "an error variance that differs between units; leave out average, error_by and "
        "error_sd_column": settings["per_unit_error"],
        "an error variance of 0; state one above 0": not settings["error_variance"],
        f"over {_MOST_UNITS:,} units; use mecdf report": len(sample.readings) > _MOST_UNITS,
    }
    for obstacle, met in obstacles.items():
        if met:
            raise InputError(f"the steps of Methods 9 and 11 are not worked here for {obstacle}")
    error = ErrorModel(
        variance=settings["error_variance"],
        variance_of_estimate=settings["variance_of_estimate"],
        scale=settings["scale"],
    )
    return PlainSample(np.array(sample.readings), np.array(sample.weights), error)
