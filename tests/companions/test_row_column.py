import warnings
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from mecdf import InputError
from mecdf.companions.row_column import construct, evaluate
from mecdf.exceptions import DesignWarning

# Examples 3.1.1, 3.1.2 and 3.2.1 of Datta and others: a word for each cell, a digit for each unit.
EXAMPLES = {
    7: ["17 21 32 43 54 65 76", "26 37 41 52 63 74 15", "35 46 57 61 72 13 24"],
    9: [
        "19 21 32 43 54 65 76 87 98",
        "28 39 41 52 63 74 85 96 17",
        "37 48 59 61 72 83 94 15 26",
        "46 57 68 79 81 92 13 24 35",
    ],
    8: [
        "18 21 32 43",
        "82 13 24 35",
        "27 38 41 52",
        "73 84 15 26",
        "36 47 58 61",
        "64 75 86 17",
        "45 56 67 78",
    ],
}


def parse(rows):
    return [[[int(unit) for unit in cell] for cell in row.split()] for row in rows]


@pytest.mark.parametrize("v", EXAMPLES)
def test_the_printed_layouts(v):
    assert construct(v).layout.tolist() == parse(EXAMPLES[v])


@pytest.mark.parametrize("v", range(4, 41))
def test_closed_forms(v):
    design, t = construct(v), v // 2
    shape, diagonal = ((t, v, 2), t + 0.5) if v % 2 else ((v - 1, t, 2), v / 2)
    assert design.layout.shape == shape
    assert design.information_matrix == pytest.approx(diagonal * np.eye(v) - 0.5)
    assert design.efficiency == pytest.approx(v / (2 * (v - 1)))
    assert design.contrast_variances == pytest.approx(4 / v * (1 - np.eye(v)))
    assert design.balanced
    cells = sorted(map(tuple, np.sort(design.layout).reshape(-1, 2).tolist()))
    assert cells == list(combinations(range(1, v + 1), 2))


@given(arrays(int, array_shapes(min_dims=3, max_dims=3), elements=st.integers(0, 5)), st.booleans())
def test_any_layout_against_least_squares(codes, cell_effects):
    assume(len(set(codes[codes > 0])) > 1 and (codes > 0).sum(axis=2).max() > 1)
    row, column, _ = np.nonzero(codes)
    factors = [row, column, 100 * row + column][: 2 + cell_effects]
    nuisance = np.hstack([pd.get_dummies(factor, dtype=float) for factor in factors])
    x = pd.get_dummies(codes[codes > 0], dtype=float).to_numpy()
    full = np.hstack([x, nuisance])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignWarning)
        design = evaluate(np.where(codes > 0, codes, np.nan), cell_effects=cell_effects)

    residual = x - nuisance @ np.linalg.lstsq(nuisance, x, rcond=1e-10)[0]
    assert design.information_matrix == pytest.approx(x.T @ residual, abs=1e-9)
    assert design.residual_df == len(x) - np.linalg.matrix_rank(full)
    for i, j in combinations(range(x.shape[1]), 2):
        contrast = np.eye(full.shape[1])[i] - np.eye(full.shape[1])[j]
        weights = np.linalg.lstsq(full.T, contrast, rcond=1e-10)[0]
        expected = weights @ weights if np.allclose(full.T @ weights, contrast) else np.inf
        assert design.contrast_variances[i, j] == pytest.approx(expected)
        assert design.contrast_variance(contrast[: x.shape[1]]) == pytest.approx(expected)


def test_trojan_square_has_its_known_canonical_factors():
    design = evaluate(parse(["15 26 37 48", "27 18 45 36", "38 47 16 25", "46 35 28 17"]))
    assert design.efficiency == pytest.approx(7 / (6 / 0.5 + 1))
    assert not design.balanced


def test_orthogonal_designs_have_efficiency_one():
    latin = evaluate([list("ABC"), list("BCA"), list("CAB")], cell_effects=False)
    assert (latin.efficiency, latin.residual_df) == (pytest.approx(1), 2)
    assert evaluate([[["control", "control", "new"]] * 3]).efficiency == pytest.approx(1)


def test_cells_of_unequal_size_and_labels_of_any_kind():
    design = evaluate([[["b", 0, "007"], []], [[0, "b"], None]])
    assert design.treatments == (0, "007", "b")
    assert design.to_frame()["treatment"].tolist() == ["b", 0, "007", 0, "b"]
    assert design.layout.shape == (2, 2, 3)


def test_a_field_book_or_a_design_can_be_evaluated_again():
    design = evaluate([[["a", "b", "c"], ["c"]], [["b", "a"], ["a", "c"]]])
    shuffled = design.to_frame().sample(frac=1, random_state=0).astype({"row": "category"})
    for source in (design, shuffled):
        again = evaluate(source)
        assert again.treatments == ("a", "b", "c")
        assert again.information_matrix == pytest.approx(design.information_matrix)


def test_a_disconnected_layout_warns():
    with pytest.warns(DesignWarning, match="estimates 2 of 3"):
        design = evaluate(parse(["12 34", "34 12"]))
    assert design.efficiency == 0
    assert design.contrast_variances[0].tolist() == pytest.approx([0, 1, np.inf, np.inf])


def test_a_series_of_coefficients_is_matched_by_name():
    design = evaluate([[["a", "b"], ["a", "b"], ["b", "c"]]])
    assert design.contrast_variance(pd.Series({"c": 0, "a": 1, "b": -1})) == pytest.approx(1)


@pytest.mark.parametrize("v", [5, 8])
def test_randomisation_is_seeded_and_keeps_the_properties(v):
    design = construct(v, names=[f"variety {i}" for i in range(v)])
    book = design.randomise(rng=4).to_frame()
    assert book.equals(design.randomise(rng=4).to_frame())
    assert not book.equals(design.randomise(rng=5).to_frame())
    assert design.layout.tolist() == construct(v).layout.tolist()
    field = np.empty(design.layout.shape, dtype=object)
    field[book["row"] - 1, book["column"] - 1, book["unit"] - 1] = book["treatment"]
    for cell_effects in (True, False):
        before, after = (evaluate(x, cell_effects=cell_effects) for x in (design.layout, field))
        assert after.efficiency == pytest.approx(before.efficiency)


def test_randomisation_gives_every_ordered_pair_the_same_chance_in_a_cell():
    design, rng = construct(4), np.random.default_rng(0)
    seen = Counter(tuple(design.randomise(rng=rng).layout[0, 0]) for _ in range(2400))
    assert len(seen) == 12
    assert all(150 < count < 250 for count in seen.values())


def test_randomising_an_unbalanced_layout_keeps_each_treatments_role():
    design = evaluate(parse(["12 13", "14 12"]))
    for seed in range(5):
        again = evaluate(design.randomise(rng=seed).layout)
        assert again.information_matrix == pytest.approx(design.information_matrix)


def test_picture_puts_each_name_in_its_cell_as_text():
    design = construct(4, names=["$\\bad$", "B", "C", "D"]).randomise(rng=1)
    ax = design.plot()
    ax.figure.canvas.draw()
    drawn = [
        [*np.round(text.get_position()[::-1]), text.get_text().replace("\\$", "$")]
        for text in ax.texts
    ]
    assert drawn == design.to_frame()[["row", "column", "treatment"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: construct(3), "at least 4"),
        (lambda: construct(2), "at least 4"),
        (lambda: construct(10**9), "limit is 1,000"),
        (lambda: construct(7.5), "whole number"),
        (lambda: construct(4, names=["a", "b", "c", "c"]), "4 different names"),
        (lambda: construct(4, names=4), "4 different names"),
        (lambda: construct(60).plot(), "use to_frame"),
        (lambda: construct(4).randomise(rng="x"), "rng must be"),
        (lambda: construct(4).contrast_variance([1, -1]), "2 coefficients for 4"),
        (lambda: construct(4).contrast_variance([1, 1, 0, 0]), "sum to 0"),
        (lambda: construct(4).contrast_variance(pd.Series([1, -1, 0, 0])), "index"),
        (lambda: evaluate(pd.DataFrame([[1, 2], [2, 1]])), "field book needs"),
        (lambda: evaluate(construct(4).to_frame().assign(row=np.nan)), "no row or column"),
        (lambda: evaluate([np.ones((2, 2)), np.ones((2, 3))]), "rows x columns x units"),
        (lambda: evaluate([1, 2, 3]), "rows x columns x units"),
        (lambda: evaluate([[[1, 2], [3, 4]], [[1, 2]]]), "as many cells in every row"),
        (lambda: evaluate([[1, 2], [2, 1]]), "cell_effects=False"),
        (lambda: evaluate([[[1, 1]]]), "1 treatment"),
        (lambda: evaluate([[[None, None]]]), "0 treatments"),
        (lambda: evaluate([[[[1], 2]]]), "one number or name"),
        (lambda: evaluate(np.ones((1001, 1, 2))), "maximum is"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
