"""The model matrix of a formula, and its rebuilding from perturbed columns."""

import math
from collections.abc import Callable
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Origin, as_floats, blocks
from mecdf.exceptions import InputError
from mecdf.regression.formula import ParsedFormula, plain_message

MAX_TERMS = 500
MAX_MATRIX_CELLS = 5 * 10**8
# A column of text holds numbers, and is no factor, if more than this many of its distinct values,
# and most of them, can be read as numbers.
_MOST_NUMERIC_LEVELS = 10
_CELLS_AT_ONCE = 2_000_000


class Terms:
    """A formula evaluated on the observed rows, which can then be evaluated on perturbed ones.

    What center, scale, poly and the splines learn from the observed data is kept, so that a
    coefficient means the same in every pseudo-sample.

    Attributes
    ----------
    names : list of str
        The terms that have a coefficient.
    response, response_name
        The left side of the formula.
    matrix : ndarray of shape (columns, rows)
        A row for each of `names`, then one for each offset. If an error-prone column is in the
        response, as in I(after - before), a last offset holds what the response loses when that
        column changes. It is 0 in the observed data.
    own_rows : int
        The number of rows before that last offset.
    depends : dict
        The rows of `matrix` that each error-prone column enters, but for that last offset.
    varying : list of int
        All the rows that any of them enters, in order.
    in_response : list of str
        The error-prone columns that the response uses.
    """

    def __init__(self, formula: ParsedFormula, table: pd.DataFrame, error_prone: list[str]) -> None:
        self._formula = formula
        computed = formula.computed_columns()
        self._table = pd.DataFrame(
            {name: _plain_column(table[name], name in computed) for name in formula.columns()}
        )
        _check_factors(formula, self._table, table.index)
        self.in_response = [n for n in error_prone if n in formula.columns(formula.response)]
        self.response_name, self.response = self._build_response(table.index)

        built = self._evaluate(formula.predictors, self._table)
        spec = built.model_spec
        _refuse_prone_factors(formula, spec, error_prone)
        # formulaic takes an offset for a term like any other. Here the offsets come last.
        offsets = [
            j for term in spec.terms if _is_offset(formula, term) for j in spec.term_indices[term]
        ]
        order = [j for j in range(len(spec.column_names)) if j not in offsets] + offsets
        labels = [formula.aliases.restore(spec.column_names[j]) for j in order]
        self.names = labels[: len(order) - len(offsets)]
        _check_size(len(order), len(table))
        self.matrix = np.ascontiguousarray(self._numbers(built).T[order])
        for label, values in zip(labels, self.matrix, strict=True):
            _refuse_non_finite(f'the term "{label}"', values, table.index)

        place = {j: position for position, j in enumerate(order)}
        self.depends = {
            name: [
                place[j]
                for term in spec.terms
                if name in formula.columns([term])
                for j in spec.term_indices[term]
            ]
            for name in error_prone
        }
        # Only the terms that an error-prone column enters are ever built again.
        varying = [term for term in spec.terms if set(formula.columns([term])) & set(error_prone)]
        self._spec = spec.subset(varying, ordering="none")
        self._varying = [place[j] for term in self._spec.terms for j in spec.term_indices[term]]
        self._inputs = self._table[formula.columns(varying)]
        self._fill = self._choose_method(varying, error_prone)
        self.varying, self.own_rows = sorted(self._varying), len(self.matrix)
        if self.in_response:
            self.varying.append(len(self.matrix))
            self.matrix = np.vstack([self.matrix, np.zeros(len(table))])

    def rebuild(self, columns: dict[str, Floats]) -> Floats:
        """Matrices (samples, columns, rows) from error-prone columns of shape (samples, rows)."""
        count = len(next(iter(columns.values())))
        matrices = np.empty((count, *self.matrix.shape))
        matrices[:] = self.matrix
        with np.errstate(all="ignore"):
            self._fill(matrices, columns)
        for b in range(count if self.in_response else 0):
            changed = {name: columns[name][b] for name in self.in_response}
            matrices[b, -1] = self.response - self._response_in(self._table.assign(**changed))
        return matrices

    def at_nodes(self, columns: dict[str, Floats]) -> Floats:
        """The `varying` rows as (rows, nodes, columns), from columns of shape (rows, nodes)."""
        rows, count = next(iter(columns.values())).shape
        terms = np.empty((rows, count, len(self.varying)))
        for block in blocks(count, max(1, _CELLS_AT_ONCE // self.matrix.size)):
            matrices = self.rebuild({name: nodes.T[block] for name, nodes in columns.items()})
            terms[:, block] = matrices[:, self.varying].transpose(2, 0, 1)
        return terms

    def at_values(self, values: dict[str, Floats]) -> Floats:
        """Matrices in which all rows have the same value of a column: one for each value.

        The other error-prone columns stay as they were observed.
        """
        shape = len(next(iter(values.values()))), len(self._table)
        columns = {name: self._table[name].to_numpy(dtype=float) for name in self.depends}
        columns |= {name: each[:, None] for name, each in values.items()}
        return self.rebuild({name: np.broadcast_to(each, shape) for name, each in columns.items()})

    def without_error(self, error_prone: list[str]) -> Floats:
        """Columns (rows, any) that span all that the terms take from the error-free columns.

        They include z where the formula has only x:z. Two values of x guard against one of 0.
        """
        some = {name: self._table[name].quantile([0.3, 0.7]).to_numpy() for name in error_prone}
        first, second = self.at_values(some)[:, : self.own_rows]
        return np.nan_to_num(
            np.vstack([first, second[sorted(self._varying)]]).T, posinf=0, neginf=0
        )

    @property
    def rowwise(self) -> bool:
        """Whether each row's terms depend on that row alone."""
        return self._fill != self._fill_each

    def response_is_a_sum(self) -> bool:
        """Whether the error-prone columns change the response alike, whatever its other columns."""
        moved = {name: np.roll(self._table[name], 1) for name in self.in_response}
        others = self._table.apply(np.roll, shift=2)
        changes = [
            self._response_in(table.assign(**moved))
            - self._response_in(table.assign(**self._table[self.in_response]))
            for table in (self._table, others)
        ]
        return bool(np.allclose(changes[0], changes[1], atol=1e-9 * self.response.std()))

    def _response_in(self, table: pd.DataFrame) -> Floats:
        return self._numbers(self._evaluate(self._response_spec, table))[:, 0]

    def _choose_method(
        self, varying: list[Any], error_prone: list[str]
    ) -> Callable[[Floats, dict[str, Floats]], None]:
        """The quickest of three ways to rebuild that is right for this formula."""
        factors = [factor for term in varying for factor in term.factors]
        others = [
            factor
            for factor in factors
            if not (factor.eval_method.value == "lookup" and factor.expr in error_prone)
        ]
        in_others = {name for f in others for name in self._formula.factor_columns[f.expr]}
        if in_others.isdisjoint(error_prone):
            # No error-prone column is transformed, so each term is a product of such columns and
            # a cofactor. That is what the term comes to where the columns are 1.
            ones = dict.fromkeys(error_prone, np.ones((1, len(self._table))))
            self._cofactors = self._stacked(ones)[0] if others else 1.0
            return self._fill_products
        # A term such as I(x - x.mean()) looks across rows, and would mix stacked samples. So try
        # two unlike samples both ways, and stack them only if that makes no difference.
        observed = {name: self._table[name].to_numpy(dtype=float) for name in error_prone}
        trial = {name: np.stack([x, np.sort(x)[::-1] + x.std()]) for name, x in observed.items()}
        together, apart = np.zeros((2, 2, *self.matrix.shape))
        self._fill_each(apart, trial)
        try:
            self._fill_stacked(together, trial)
        except InputError:
            return self._fill_each
        rowwise = np.allclose(together, apart, rtol=1e-12, atol=0, equal_nan=True)
        return self._fill_stacked if rowwise else self._fill_each

    def _fill_products(self, matrices: Floats, columns: dict[str, Floats]) -> None:
        """Multiply the cofactors by the columns, with no call to formulaic."""
        matrices[:, self._varying] = self._cofactors
        for name, values in columns.items():
            for j in self.depends[name]:
                matrices[:, j] *= values

    def _fill_stacked(self, matrices: Floats, columns: dict[str, Floats]) -> None:
        """Evaluate the formula once for all the samples."""
        matrices[:, self._varying] = self._stacked(columns)

    def _fill_each(self, matrices: Floats, columns: dict[str, Floats]) -> None:
        """Evaluate the formula once for each sample."""
        for b in range(len(matrices)):
            one = {name: values[b : b + 1] for name, values in columns.items()}
            self._fill_stacked(matrices[b : b + 1], one)

    def _stacked(self, columns: dict[str, Floats]) -> Floats:
        """The varying columns of several samples, from one table that holds them end to end."""
        count, rows = next(iter(columns.values())).shape
        table = self._inputs.take(np.tile(np.arange(rows), count)).reset_index(drop=True)
        for name, values in columns.items():
            table[name] = values.ravel()
        built = self._numbers(self._evaluate(self._spec, table))
        return built.reshape(count, rows, -1).transpose(0, 2, 1)

    def _build_response(self, index: pd.Index) -> tuple[str, Floats]:
        name = " + ".join(map(self._formula.aliases.restore, self._formula.response))
        is_column = self._formula.columns(self._formula.response) == [name]
        if is_column and self._table[name].dtype.kind in "ifb":
            values = self._table[name].to_numpy(dtype=np.float64)
        else:
            built = self._evaluate(self._formula.response, self._table)
            if built.shape[1] != 1 or _categorical_factors(built.model_spec):
                raise InputError(
                    f'the response "{name}" must be one column of numbers; for a column of '
                    "labels, name the event, as in \"I(answer == 'yes') ~ x\""
                )
            values, self._response_spec = self._numbers(built)[:, 0], built.model_spec
        _refuse_non_finite(f'the response "{name}"', values, index)
        return name, values

    def _evaluate(self, spec: Any, table: pd.DataFrame) -> Any:
        """The model matrix of fresh terms, or of a spec that has learned from the data."""
        fresh = not isinstance(spec, formulaic.ModelSpec)
        options = {"output": "numpy", "na_action": "ignore"} if fresh else {}
        aliases = self._formula.aliases
        aliased = {alias: table[name] for alias, name in aliases.columns.items() if name in table}
        if aliased:
            table = table.assign(**aliased)
        try:
            with np.errstate(all="ignore"):
                return spec.get_model_matrix(table, context=self._formula.context, **options)
        except (formulaic.errors.FormulaicError, TypeError, ValueError) as error:
            data = "the data" if fresh else "values with added error"
            reason = aliases.restore(plain_message(error))
            if self._formula.has_caret():
                reason += "; inside a function, write a power as x**2 and not as x^2"
            raise InputError(
                f'the formula "{self._formula.text}" cannot be evaluated on {data}: {reason}'
            ) from None

    def _numbers(self, built: Any) -> Floats:
        try:
            return np.asarray(built, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f'a term of "{self._formula.text}" is neither numbers nor a factor; convert it to '
                "numbers, or wrap it in C()"
            ) from None


def _plain_column(column: pd.Series, computed: bool) -> pd.Series:
    """A column without missing values, in a type that formulaic treats alike in every pandas."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().reset_index(drop=True)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        plain_values = column.reset_index(drop=True)
    else:
        plain_values = pd.Series(column.to_numpy(dtype=object), dtype=object).infer_objects()
    kind = plain_values.dtype.kind
    if kind in "iu":
        # Whole numbers make better labels, but would overflow silently in I(income**4).
        return plain_values.astype(np.float64 if computed else np.int64)
    if kind == "f":
        return plain_values.astype(np.float64)
    if kind in "bmM":  # true or false, durations and dates
        return plain_values
    return plain_values.astype(object)


def _check_factors(formula: ParsedFormula, table: pd.DataFrame, index: pd.Index) -> None:
    """Refuse, before any matrix is built, a column that would become a factor by mistake."""
    for term in [*formula.response, *formula.predictors]:
        levels = []
        for factor in term.factors:
            declared = formula.declared_factor(factor.expr)
            name = factor.expr if declared is None else declared
            if name not in table or (table[name].dtype.kind in "ifb" and not declared):
                continue
            column = table[name]
            if column.dtype.kind in "mM" and not declared:
                as_floats(column, name)  # which refuses dates and durations
            distinct = pd.Series(column.unique())
            if column.dtype == object and not declared:
                numeric = pd.to_numeric(distinct, errors="coerce").notna()
                if numeric.sum() > _MOST_NUMERIC_LEVELS and numeric.mean() > 0.5:
                    as_floats(column.set_axis(index), name)  # which names any rows of other text
                    raise InputError(
                        f'column "{name}" holds numbers stored as text; convert it with '
                        f"pandas.to_numeric, or write C({name}) if it is a factor"
                    )
            levels.append(len(distinct))
        _check_size(math.prod(levels), len(table), f'the term "{formula.aliases.restore(term)}"')


def _check_size(columns: int, rows: int, subject: str = "the model") -> None:
    if columns > MAX_TERMS or columns * rows > MAX_MATRIX_CELLS:
        raise InputError(
            f"{subject} has {columns:,} coefficients for {rows:,} rows; the maximum is "
            f"{MAX_TERMS} coefficients and {MAX_MATRIX_CELLS:,} cells, so merge or drop levels"
        )


def _categorical_factors(spec: Any) -> list[str]:
    return [expr for expr, (kind, _) in spec.encoder_state.items() if kind.value == "categorical"]


def _refuse_prone_factors(formula: ParsedFormula, spec: Any, error_prone: list[str]) -> None:
    for expression in _categorical_factors(spec):
        for name in set(formula.factor_columns[expression]) & set(error_prone):
            raise InputError(
                f"the formula makes a factor, {formula.aliases.restore(expression)}, of the "
                f'error-prone column "{name}", whose levels added error would destroy; use it as '
                f"a number, or write a threshold as I({name} > 10)"
            )


def _is_offset(formula: ParsedFormula, term: Any) -> bool:
    marked = any(factor.expr.startswith("offset(") for factor in term.factors)
    if marked and len(term.factors) > 1:
        typed = formula.aliases.restore(term)
        raise InputError(f'the term "{typed}" has an offset in an interaction; add it on its own')
    return marked


def _refuse_non_finite(name: str, values: Floats, index: pd.Index) -> None:
    Origin(name, len(values), index).refuse(
        ~np.isfinite(values),
        "infinite or undefined value",
        "change the transform, or correct those rows or mark them as missing",
    )
