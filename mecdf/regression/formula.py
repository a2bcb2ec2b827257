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
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS, basis_spline, identity, stateful_transform

from mecdf.exceptions import InputError
from mecdf.regression.model_frame import NO_COX_MODELS, unknown_column

_STRING_OR_NAME = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`[^`]*`|\w+""")
_CALL = re.compile(r"(?<![.\w])\w+(?=\s*\()")
_ALIAS = re.compile(r"_[a-z]+\d+_")
_FACTOR_OF_COLUMN = re.compile(r"C\((\w+)[,)]")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


# Functions that a formula may call, beside formulaic's own or in their place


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
_LEARNING = ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")


# Parsing


@dataclass(frozen=True)
class Aliases:
    """A formula in which the column names that Python code cannot spell have plain aliases.

    Python rewrites some letters in a name, such as µ, and formulaic gives `a b` and `a-b` one name
    and so one centre. Inside a transform, such columns therefore go by an alias. So does a function
    that learns from the data, where one expression calls it again: of two calls that read alike,
    as in I(scale(x) * scale(x)), formulaic would let only one keep what it has learned.
    """

    formula: str
    typed: dict[str, str]  # what was typed in the place of each alias
    in_response: set[str]  # the columns that have an alias on the left of the "~"
    functions: dict[str, str]  # the same as `typed`, for functions

    @classmethod
    def of(cls, formula: str, columns: list[str]) -> "Aliases":
        aliases: dict[str, str] = {}
        functions: dict[str, str] = {}

        def alias(match: re.Match[str]) -> str:
            word, is_string = match[0], match[1] is not None
            if is_string:
                return word
            if word in _LEARNING and _CALL.match(match.string, match.start()):
                earlier = _CALL.findall(match.string, 0, match.start()).count(word)
                if earlier:
                    functions[f"_{word}{earlier}_"] = word
                    return f"_{word}{earlier}_"
            if word.startswith("`") or (word in columns and not word.isascii()):
                return aliases.setdefault(word, f"_column{len(aliases)}_")
            return word

        parts, done, in_response = [], 0, set()
        for token in tokenize(formula):
            if token.kind is token.Kind.PYTHON:
                assert token.source_start is not None
                assert token.source_end is not None
                start, end = token.source_start, token.source_end + 1
                parts += [formula[done:start], _STRING_OR_NAME.sub(alias, formula[start:end])]
                done = end
            elif token.kind is token.Kind.OPERATOR and "~" in token.token:
                in_response = {word.strip("`") for word in aliases}
        typed = {name: word for word, name in aliases.items()}
        return cls("".join(parts) + formula[done:], typed, in_response, functions)

    @property
    def columns(self) -> dict[str, str]:
        """The column behind each alias."""
        return {name: word.strip("`") for name, word in self.typed.items()}

    def restore(self, text: object) -> str:
        """A term or a message, with the names as they were typed."""
        typed = self.typed | self.functions
        return _ALIAS.sub(lambda match: typed.get(match[0], match[0]), str(text))


@dataclass(frozen=True, eq=False)
class ParsedFormula:
    """Both sides of a formula.

    As in formulaic, a term is a product of factors, and a factor is a name or a Python expression.
    `factor_columns` has the columns behind each factor, keyed by its expression, and `context` the
    functions and constants with which the factors are evaluated.
    """

    text: str
    aliases: Aliases
    response: Any
    predictors: Any
    factor_columns: dict[str, list[str]]
    context: dict[str, Any]

    def columns(self, terms: Any = None) -> list[str]:
        """The columns that some terms use, or else the whole formula."""
        if terms is None:
            terms = [*self.response, *self.predictors]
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

    def has_caret(self) -> bool:
        """Whether an expression uses ^, which is a power in R but not in Python."""
        return any("^" in _STRING_OR_NAME.sub("", each) for each in self.factor_columns)

    def declared_factor(self, expression: str) -> str | None:
        """The column that an expression such as C(code) makes a factor of."""
        declared = _FACTOR_OF_COLUMN.match(expression)
        if declared is None:
            return None
        return self.aliases.columns.get(declared[1], declared[1])


def parse(
    text: str, data: pd.DataFrame, error_prone: list[str], namespace: Mapping[str, Any]
) -> ParsedFormula:
    """Parse `text`. Functions and constants that are not columns come from `namespace`."""
    available = [name for name in data.columns if isinstance(name, str)]
    aliases, sides = _read_sides(text, available)
    if "Surv" in _CALL.findall(text):
        raise InputError(NO_COX_MODELS)
    factor_columns, context = {}, dict(_FUNCTIONS)
    context |= {alias: (TRANSFORMS | context)[name] for alias, name in aliases.functions.items()}
    for term in [*sides.lhs, *sides.rhs]:
        for factor in term.factors:
            columns, values, functions = _names(factor)
            columns += [aliases.columns[name] for name in values if name in aliases.typed]
            values = [name for name in values if name not in aliases.typed]
            columns += [name for name in values if name in available]
            constants = [name for name in values if name not in available]
            for name in columns:
                if name not in available:
                    raise unknown_column(name, data, "the formula")
            for name in [*functions, *constants]:
                if name not in aliases.functions:
                    _borrow(name, namespace, data, context, called=name in functions)
            factor_columns[factor.expr] = columns
    parsed = ParsedFormula(text, aliases, sides.lhs, sides.rhs, factor_columns, context)
    _check_covariates(parsed, error_prone)
    return parsed


def _read_sides(text: str, available: list[str]) -> tuple[Aliases, Any]:
    """The aliases, and formulaic's reading of the formula that has them."""
    aliases = Aliases(text, {}, set(), {})
    try:
        aliases = Aliases.of(text, available)
        for_a_dot = [name for name in available if name not in aliases.in_response]
        sides: Any = formulaic.Formula(
            aliases.formula, _context={"__formulaic_variables_available__": for_a_dot}
        )
    except (FormulaicError, SyntaxError) as error:
        reason = aliases.restore(plain_message(error))
        raise InputError(f'the formula "{text}" cannot be read: {reason}') from None
    parts = [getattr(sides, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(part, formulaic.SimpleFormula) and len(part) for part in parts):
        raise InputError(
            f'the formula "{text}" needs one response, one "~" and then the terms, such as '
            '"y ~ x + z"'
        )
    return aliases, sides


def _check_covariates(parsed: ParsedFormula, error_prone: list[str]) -> None:
    """Each error-prone column must be a covariate."""
    for name in error_prone:
        if name not in parsed.columns():
            raise InputError(
                f'the error is that of "{name}", which the formula "{parsed.text}" does not use; '
                "name the raw column, and write its transforms and interactions in the formula"
            )
        if name not in parsed.columns(parsed.predictors):
            raise InputError(
                f'the error-prone column "{name}" is only in the response, and only covariates '
                "are corrected; error that is added to the response of a linear model, and to no "
                "covariate, biases no coefficient, so fit that model without correction"
            )


def plain_message(error: Exception) -> str:
    """A message from formulaic, on one line and without terminal colours."""
    return " ".join(_TERMINAL_COLOUR.sub("", str(error)).split())


def _names(factor: Any) -> tuple[list[str], list[str], list[str]]:
    """A factor's names: those that must be columns, those that may be, and those it calls."""
    if factor.eval_method.value == "lookup":
        return [factor.expr], [], []
    if factor.eval_method.value != "python":
        return [], [], []
    nodes = list(ast.walk(ast.parse(factor.expr.strip(), mode="eval")))
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name)]
    # A comprehension or a lambda binds names of its own, and Q("name") quotes a column's.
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
    """Put one of the caller's functions or constants into `context`.

    A function that formulas have built in keeps its meaning, whatever the caller has of that name.
    """
    built_in = name in TRANSFORMS or name in _FUNCTIONS
    if name not in namespace:
        if built_in or hasattr(builtins, name):
            return
        if called:
            raise InputError(f'the formula calls "{name}", which is not defined; define it first')
        raise unknown_column(name, data, "the formula")
    value = namespace[name]
    if built_in and (called or value is np):
        return
    is_array = isinstance(value, pd.Series | pd.DataFrame | np.ndarray | list)
    if is_array and np.ndim(value) > 0 and len(value) == len(data):
        raise InputError(
            f'the formula takes "{name}" from outside data, where its rows cannot be followed; '
            "make it a column of data and use that"
        )
    context[name] = value
