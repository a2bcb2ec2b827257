"""Reading a model formula: its terms, and the columns and other names that each one uses."""

import ast
import builtins
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, basis_spline, identity, stateful_transform

from mecdf.exceptions import InputError
from mecdf.regression.aliases import Aliases
from mecdf.regression.sample import unknown_column

_FACTOR_OF_COLUMN = re.compile(r"C\((\w+)[,)]")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@stateful_transform
def _extended_spline(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
    """bs() that continues past the observed range, as in R: added error always goes there."""
    return basis_spline(x, *args, _state=_state, **{"extrapolation": "extend", **options})


def _exp10(x: Any) -> Any:
    """formulaic's own gives x to the tenth power."""
    return np.power(10.0, x)


def _log(x: Any, base: Any = None) -> Any:
    """log() with a base, as in R. NumPy's takes a second argument for the array to write to."""
    return np.log(x) if base is None else np.log(x) / np.log(base)


_FUNCTIONS = {
    "abs": abs,
    "bs": _extended_spline,
    "exp10": _exp10,
    "log": _log,
    "offset": identity,
    "sqrt": np.sqrt,
}


@dataclass(frozen=True, eq=False)
class ParsedFormula:
    """Both sides of a formula, with the columns behind each factor, keyed by its expression."""

    text: str
    aliases: Aliases
    response: Any
    predictors: Any
    factor_columns: dict[str, list[str]]
    context: dict[str, Any]

    def columns(self, terms: Any = None) -> list[str]:
        """The columns that some terms use, or else the whole formula."""
        terms = [*self.response, *self.predictors] if terms is None else terms
        found = (self.factor_columns[factor.expr] for term in terms for factor in term.factors)
        return list(dict.fromkeys(name for names in found for name in names))

    def computed_columns(self) -> set[str]:
        """The columns that enter an expression, other than one that only declares a factor."""
        return {
            name
            for expression, names in self.factor_columns.items()
            for name in names
            if name not in (expression, self.declared_factor(expression))
        }

    def declared_factor(self, expression: str) -> str | None:
        """The column that an expression such as C(code) makes a factor of."""
        declared = _FACTOR_OF_COLUMN.match(expression)
        return self.aliases.columns.get(declared[1], declared[1]) if declared else None


def parse(text: str, data: pd.DataFrame, namespace: Mapping[str, Any]) -> ParsedFormula:
    """Parse `text`. Functions and constants that are not columns come from `namespace`."""
    available = [name for name in data.columns if isinstance(name, str)]
    aliases = Aliases(text, {}, set())
    try:
        aliases = Aliases.of(text, available)
        for_a_dot = [name for name in available if name not in aliases.in_response]
        sides: Any = formulaic.Formula(
            aliases.formula, _context={"__formulaic_variables_available__": for_a_dot}
        )
    except (FormulaicError, SyntaxError) as error:
        reason = aliases.restore(plain(error))
        raise InputError(f'the formula "{text}" cannot be read: {reason}') from None
    parts = [getattr(sides, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(part, formulaic.SimpleFormula) and len(part) for part in parts):
        raise InputError(
            f'the formula "{text}" needs one response, one "~" and then the terms, such as '
            '"y ~ x + z"'
        )

    factor_columns, context = {}, dict(_FUNCTIONS)
    for term in [*sides.lhs, *sides.rhs]:
        for factor in term.factors:
            columns, values, functions = _names(factor)
            columns += [aliases.columns[name] for name in values if name in aliases.typed]
            values = [name for name in values if name not in aliases.typed]
            columns += [name for name in values if name in available]
            for name in columns:
                if name not in available:
                    raise unknown_column(name, data, "the formula")
            for name in [*functions, *(name for name in values if name not in available)]:
                _borrow(name, namespace, data, context, called=name in functions)
            factor_columns[factor.expr] = columns
    return ParsedFormula(text, aliases, sides.lhs, sides.rhs, factor_columns, context)


def plain(error: Exception) -> str:
    """A message from formulaic, on one line and without terminal colours."""
    return " ".join(_TERMINAL_COLOUR.sub("", str(error)).split())


def _names(factor: Any) -> tuple[list[str], list[str], list[str]]:
    """A factor's names: those that must be columns, those that may be, and those it calls."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else [], [], []
    nodes = list(ast.walk(ast.parse(factor.expr.strip(), mode="eval")))
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    bound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    quoted = [
        str(argument.value)
        for node in names
        if node in calls and node.id == "Q"
        for argument in calls[node].args
        if isinstance(argument, ast.Constant)
    ]
    free = [node for node in names if node.id not in bound]
    return (
        quoted,
        [node.id for node in free if node not in calls],
        [node.id for node in free if node in calls],
    )


def _borrow(
    name: str,
    namespace: Mapping[str, Any],
    data: pd.DataFrame,
    context: dict[str, Any],
    *,
    called: bool,
) -> None:
    """Put one of the caller's functions or constants into `context`."""
    built_in = name in TRANSFORMS or name in _FUNCTIONS
    if name not in namespace or (built_in and (called or namespace[name] is np)):
        if built_in or hasattr(builtins, name):
            return
        if called:
            raise InputError(f'the formula calls "{name}", which is not defined; define it first')
        raise unknown_column(name, data, "the formula")
    value = namespace[name]
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | list) and (
        np.ndim(value) and len(value) == len(data)
    ):
        raise InputError(
            f'the formula takes "{name}" from outside data, where its rows cannot be followed; '
            "make it a column of data and use that"
        )
    context[name] = value
