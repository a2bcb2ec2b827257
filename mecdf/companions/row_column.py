"""Row-column designs with several units in a cell, and how well they compare treatments.

The two constructions are those of Datta, Jaggi, Varghese and Varghese (2016), "Series of
Incomplete Row-Column Designs with Two Units per Cell", Metodološki zvezki 13(1).

For v treatments, both have the information matrix (v I - J) / 2, a variance of 4 / v times the
error's for any difference, and an efficiency of v / (2 (v - 1)). A layout may have 1,000 each of
treatments, rows and columns, and a million units. Up to 2,500 units can be drawn.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from mecdf._inputs import (
    Floats,
    Integers,
    Origin,
    Seed,
    as_count,
    as_floats,
    as_generator,
    check_flag,
)
from mecdf.companions._arguments import read_only
from mecdf.exceptions import InputError
from mecdf.notices import about_companions, give
from mecdf.notices.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["RowColumnDesign", "construct", "evaluate"]

_MAX_TREATMENTS = 1_000
_MAX_LINES = 1_000  # rows, or columns
_MAX_UNITS = 1_000_000
_MAX_UNITS_DRAWN = 2_500
# Relative to its natural size, a quantity this small is rounding error and is taken as 0.
_NEGLIGIBLE = 1e-9
# The same for an eigenvalue of the rows' and columns' cross-products, relative to the largest.
_LEAST_EIGENVALUE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class RowColumnDesign:
    """A layout and its properties, from `construct` or `evaluate`.

    Attributes
    ----------
    layout : ndarray
        Rows x columns x units of a cell. Treatments are numbered from 1, and 0 is an empty place.
    treatments : tuple
        The name of treatment 1, 2, ... Every array below is in this order.
    replications : ndarray
        How many units each treatment has.
    information_matrix : ndarray
        The matrix C of the reduced normal equations for treatments.
    efficiency : float
        The harmonic mean of the canonical efficiency factors: 1 for an orthogonal design, and 0
        where some treatments cannot be compared.
    residual_df : int
        Degrees of freedom left to estimate the error variance.
    """

    layout: Integers
    treatments: tuple[Hashable, ...]
    replications: Integers
    information_matrix: Floats
    efficiency: float
    residual_df: int
    _inverse: Floats  # a generalised inverse of C
    _inestimable: Floats  # an orthonormal basis of the null space of C

    @property
    def balanced(self) -> bool:
        """Whether treatments are equally replicated and all pairs are compared equally well."""
        pairs = self.information_matrix[~np.eye(len(self.treatments), dtype=bool)]
        alike = np.ptp(pairs) <= _NEGLIGIBLE * self.replications.max()
        return bool(self.efficiency > 0 and alike and np.ptp(self.replications) == 0)

    @property
    def contrast_variances(self) -> Floats:
        """The variance of each difference of two treatments, in units of the error variance.

        A difference that the layout cannot estimate has an infinite variance.
        """

        def of_differences(matrix: Floats) -> Floats:
            """M_ii + M_jj - 2 M_ij, for each pair i, j."""
            return np.add.outer(matrix.diagonal(), matrix.diagonal()) - 2 * matrix

        lost = of_differences(self._inestimable @ self._inestimable.T) > _NEGLIGIBLE
        return np.where(lost, np.inf, of_differences(self._inverse))

    def contrast_variance(self, coefficients: ArrayLike) -> float:
        """The variance of one contrast, in units of the error variance; infinite if inestimable.

        Give a coefficient for each treatment in order, or a Series indexed by their names.
        """
        weights, origin = as_floats(coefficients, "coefficients")
        origin.refuse(~np.isfinite(weights), "missing or infinite value", "use 0 to leave one out")
        if len(weights) != len(self.treatments):
            raise InputError(
                f"got {counted(len(weights), 'coefficient')} for {len(self.treatments)} "
                "treatments; give one for each, with 0 for those not compared"
            )
        if origin.index is not None:
            if set(origin.index) != set(self.treatments):
                raise InputError(
                    "the index of coefficients is not the treatments' names; index it by them, "
                    "or pass .to_numpy() to pair by position"
                )
            weights = weights[origin.index.get_indexer(list(self.treatments))]
        if abs(weights.sum()) > _NEGLIGIBLE * np.abs(weights).sum():
            raise InputError(f"coefficients sum to {weights.sum():g}; a contrast must sum to 0")
        if np.sum((weights @ self._inestimable) ** 2) > _NEGLIGIBLE * (weights @ weights):
            return np.inf
        return float(weights @ self._inverse @ weights)

    def randomise(self, *, rng: Seed = None) -> "RowColumnDesign":
        """The design with its rows, its columns and the units of each cell in random order.

        A balanced design also has its treatments allotted by lot. In any other, that would change
        how well a given pair is compared, so it is not done. Empty places move with the rest.
        """
        generator = as_generator(rng)
        layout = generator.permutation(generator.permutation(self.layout, axis=0), axis=1)
        layout = generator.permuted(layout, axis=2)
        if self.balanced:
            layout = np.append(0, generator.permutation(len(self.treatments)) + 1)[layout]
        return replace(self, layout=read_only(layout))

    def to_frame(self) -> pd.DataFrame:
        """The field book: `plot`, `row`, `column`, `unit` (all from 1) and `treatment`."""
        row, column, unit = np.nonzero(self.layout)
        return pd.DataFrame(
            {
                "plot": np.arange(1, len(row) + 1),
                "row": row + 1,
                "column": column + 1,
                "unit": unit + 1,
                "treatment": pd.Series(self.treatments).to_numpy()[
                    self.layout[self.layout > 0] - 1
                ],
            }
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the field, with each unit labelled by its treatment."""
        if self.layout.size > _MAX_UNITS_DRAWN:
            raise InputError(
                f"the layout has {self.layout.size:,} units and the maximum for a legible picture "
                f"is {_MAX_UNITS_DRAWN:,}; use to_frame()"
            )
        from mecdf.companions._plots import draw_layout

        return draw_layout(self.layout, self.treatments, ax)

    def __repr__(self) -> str:
        rows, columns, units = self.layout.shape
        balance = "balanced" if self.balanced else "not balanced"
        return (
            f"Row-column design: {len(self.treatments)} treatments in {counted(rows, 'row')} x "
            f"{counted(columns, 'column')} x {counted(units, 'unit')}, "
            f"{balance}, efficiency {self.efficiency:.4f}, "
            f"{self.residual_df:,} residual degrees of freedom"
        )


def _incidence(groups: Integers) -> sparse.csr_array:
    """Units by groups, with a column for each group that occurs."""
    codes = np.unique(groups, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def _explained(layout: Integers, cell_effects: bool) -> tuple[Floats, int]:
    """T'Z (Z'Z)^- Z'T, the part of T'T that the blocking Z takes, and the rank of Z."""
    row, column, _ = np.nonzero(layout)
    treatments = _incidence(layout[layout > 0])
    if cell_effects:
        # Rows and columns are unions of cells, so removing cell effects removes theirs too.
        cells = _incidence(row * layout.shape[1] + column)
        counts = treatments.T @ cells
        per_unit = sparse.diags_array(1 / cells.sum(axis=0))
        return (counts @ per_unit @ counts.T).toarray(), cells.shape[1]
    lines = sparse.hstack([_incidence(row), _incidence(column)], format="csr")
    values, vectors = np.linalg.eigh((lines.T @ lines).toarray())
    kept = values > _LEAST_EIGENVALUE * values.max()
    scaled = (treatments.T @ lines) @ (vectors[:, kept] / np.sqrt(values[kept]))
    return scaled @ scaled.T, int(kept.sum())


def _design(layout: Integers, names: tuple[Hashable, ...], cell_effects: bool) -> RowColumnDesign:
    """A layout with its properties.

    For the units' treatments T and blocking Z, the information matrix is C = R - T'Z (Z'Z)^- Z'T,
    where R = T'T holds the replications. The canonical efficiency factors are the positive
    eigenvalues of R^(-1/2) C R^(-1/2).
    """
    replications = np.bincount(layout.ravel())[1:]
    explained, blocking_rank = _explained(layout, cell_effects)
    information = np.diag(replications) - explained
    scale = 1 / np.sqrt(replications)
    factors, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    vectors, estimable = vectors * scale[:, None], factors > _NEGLIGIBLE
    rank, contrasts = int(estimable.sum()), len(names) - 1
    if rank < contrasts:
        give(about_companions.layout_disconnected(estimable=rank, contrasts=contrasts))
    return RowColumnDesign(
        layout=read_only(layout),
        treatments=names,
        replications=read_only(replications),
        information_matrix=read_only(information),
        efficiency=float(rank / np.sum(1 / factors[estimable])) if rank == contrasts else 0.0,
        residual_df=int(replications.sum()) - blocking_rank - rank,
        _inverse=(vectors[:, estimable] / factors[estimable]) @ vectors[:, estimable].T,
        _inestimable=np.linalg.qr(vectors[:, ~estimable])[0],
    )


def construct(treatments: int, *, names: Iterable[Hashable] | None = None) -> RowColumnDesign:
    """A balanced design with two units in each cell, in which every pair shares one cell.

    Parameters
    ----------
    treatments : int
        Their number v, from 4 to 1,000. An odd v gives (v - 1) / 2 rows and v columns (the
        paper's Method 3.1), and an even v gives v - 1 rows and v / 2 columns (Method 3.2).
    names : iterable, optional
        A distinct name for each treatment, for the field book and the picture.

    Returns
    -------
    RowColumnDesign
        In the paper's systematic order: call `randomise` before using it in the field.

    Examples
    --------
    >>> from mecdf.companions import row_column
    >>> design = row_column.construct(5)
    >>> design.layout.shape, round(design.efficiency, 3)
    ((2, 5, 2), 0.625)
    """
    count = as_count(treatments, "treatments", least=4, most=_MAX_TREATMENTS)
    given = range(1, count + 1) if names is None else names
    labels = tuple(given) if pd.api.types.is_list_like(given, allow_sets=False) else ()
    if len(labels) != count or len(set(labels)) != count:
        raise InputError(f"names must be a list of {count} different names, one a treatment")
    # Counting from 0, the pairs are (0, v - 1), (1, v - 2), ... They are the first column for an
    # odd v. For an even v it has each two neighbours in the zigzag 0, v - 1, 1, v - 2, ...
    # Each further column adds 1 to every treatment, modulo v.
    half = count // 2
    pairs = np.column_stack([np.arange(half), count - 1 - np.arange(half)])
    if count % 2 == 1:
        first_column, columns = pairs, count
    else:
        zigzag = pairs.ravel()
        first_column, columns = np.column_stack([zigzag[:-1], zigzag[1:]]), half
    layout = (first_column[:, None, :] + np.arange(columns)[:, None]) % count + 1
    return _design(layout, labels, cell_effects=True)


def evaluate(layout: Any, *, cell_effects: bool = True) -> RowColumnDesign:
    """The information matrix, contrast variances and efficiency of any layout.

    Parameters
    ----------
    layout : array_like, DataFrame or RowColumnDesign
        Rows x columns x units of treatment labels, numbers or text. Cells may differ in size.
        None or NaN marks an empty place; 0 is a label like any other. Treatments are numbered
        in the sorted order of their labels. A DataFrame is a field book, with a line for each
        unit and the columns `row`, `column` and `treatment`.
    cell_effects : bool
        True is the paper's model, in which each cell has an effect of its own, so treatments are
        compared only within cells. False has additive row and column effects alone, as for a
        Latin square.
    """
    check_flag(cell_effects, "cell_effects")
    if isinstance(layout, RowColumnDesign):
        numbered, labels = layout.layout, layout.treatments
    else:
        numbered, labels = _as_layout(layout)
    if cell_effects and np.count_nonzero(numbered, axis=2).max() < 2:
        raise InputError(
            "no cell has two units, so cell effects leave nothing to compare treatments with; "
            "group the units as rows x columns x units, or pass cell_effects=False"
        )
    return _design(numbered, labels, cell_effects)


# Reading a layout from nested lists, an array or a field book


def _as_layout(layout: Any) -> tuple[Integers, tuple[Hashable, ...]]:
    """Rows x columns x units of treatment numbers from 1, 0 where empty, and their labels."""
    places = _from_field_book(layout) if isinstance(layout, pd.DataFrame) else _from_grid(layout)
    try:
        codes, labels = pd.factorize(places.ravel(), sort=True)
    except TypeError:
        raise InputError("layout must hold one number or name for each unit") from None
    if not 2 <= len(labels) <= _MAX_TREATMENTS:
        raise InputError(
            f"layout has {counted(len(labels), 'treatment')}; it needs at least 2 and the "
            f"maximum is {_MAX_TREATMENTS:,}"
        )
    return codes.reshape(places.shape).astype(np.intp) + 1, tuple(labels)


def _from_field_book(book: pd.DataFrame) -> np.ndarray:
    """Rows x columns x units of labels, from a table with a line for each unit."""
    if book.empty or any(list(book).count(name) != 1 for name in ("row", "column", "treatment")):
        raise InputError(
            'a field book needs the columns "row", "column" and "treatment", and a line for each '
            "unit; for a table that is itself the grid of cells, pass .to_numpy()"
        )
    row, column = (pd.factorize(book[name], sort=True)[0] for name in ("row", "column"))
    Origin.of(book, "layout").refuse(
        (row < 0) | (column < 0), "unit", "say where each lies", suffix=" with no row or column"
    )
    unit = book.groupby([row, column]).cumcount().to_numpy()
    shape = tuple(int(index.max()) + 1 for index in (row, column, unit))
    _check_size(shape)
    places = np.full(shape, None)
    places[row, column, unit] = book["treatment"].to_numpy(dtype=object)
    return places


def _from_grid(grid: Any) -> np.ndarray:
    """The same from nested lists or an array. Smaller cells are filled up with None."""
    _check_size(getattr(grid, "shape", ()))
    try:
        places = np.array(grid.tolist() if np.ma.isMaskedArray(grid) else grid, dtype=object)
    except ValueError:
        places = np.empty(0)
    if places.ndim not in (2, 3) or places.size == 0:
        raise InputError(
            "layout must be rows x columns x units, with as many cells in every row, such as "
            "[[[1, 2], [3, 4]], [[1, 3], [2, 4]]]"
        )
    _check_size(places.shape)
    if places.ndim == 3:
        return places
    cells = [list(cell) if pd.api.types.is_list_like(cell) else [cell] for cell in places.flat]
    shape = (*places.shape, max(map(len, cells)))
    _check_size(shape)
    padded = (unit for cell in cells for unit in cell + [None] * (shape[2] - len(cell)))
    return np.fromiter(padded, dtype=object).reshape(shape)


def _check_size(shape: tuple[int, ...]) -> None:
    if max(shape[:2], default=0) > _MAX_LINES or math.prod(shape) > _MAX_UNITS:
        raise InputError(
            f"layout is {' x '.join(map(str, shape))}; the maximum is {_MAX_LINES:,} rows, "
            f"{_MAX_LINES:,} columns and {_MAX_UNITS:,} units"
        )
