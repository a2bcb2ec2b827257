import numpy as np
import pandas as pd
import pytest

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import read_numbers, read_table


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["−1.5", "+2", "1e−3", "1E3", ".5", "5."], [-1.5, 2, 0.001, 1000, 0.5, 5]),
        (["1,234,567", "1,234", "12"], [1234567, 1234, 12]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["12,34,567.5"], [1234567.5]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1234,567", "1,234"], [1234.567, 1.234]),
        (["1 234", "1,5e2"], [1234, 150]),
        (["1.234", "5"], [1.234, 5]),
    ],
)
def test_spellings(cells, values):
    assert read_numbers(cells).values.tolist() == values


@pytest.mark.parametrize(
    "cell",
    ["inf", "1e999", "12%", "1_000", "0x1F", "1,23,4", "1 2", "(5)", "5-", "3 mg", "#DIV/0!", "٣"],
)
@pytest.mark.parametrize("before", [1, 1001])
def test_what_is_not_a_number_is_named(cell, before):
    with pytest.raises(InputError, match="not a number") as refusal:
        read_numbers(["1.5"] * before + [cell, "2"])
    assert f'(row {before}): "{cell}"' in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        ('id,x\nA,"1,234"\nB,12\n', 1234, 1.234),
        ("id;x\nA;1,234\nB;12\n", 1234, 1.234),
        ("id;x\nA;1.234\nB;12\n", 1.234, 1234),
        ("id\tx\nA\t1.234\nB\t12\n", 1.234, 1234),
        ("id;x;lat\nA;1,234;48.5\n", 1234, 1.234),
        ("id\tx\ta\tb\nA\t1,234\t0.5\t0,5\n", 1234, 1.234),
    ],
)
def test_ambiguity_is_refused_on_use_and_settled_by_decimal(
    load, save, content, as_point, as_comma
):
    table = load(content)
    assert table.labels("id").iloc[0] == "A"
    for use in (lambda: table.numbers("x"), lambda: read_table(save(content))):
        with pytest.raises(
            InputError, match=r'ambiguous.*row 2\): "1.234".*decimal= \(--decimal\)'
        ):
            use()
    assert load(content, decimal=".").numbers("x").iloc[0] == as_point
    assert load(content, decimal=",").numbers("x").iloc[0] == as_comma


def test_other_cells_settle_it_and_thousands_are_pointed_out(load):
    assert load("x;y\n1,234;0,5\n").numbers("x").iloc[0] == 1.234
    assert load("x;y\n1.234;0.5\n").numbers("x").iloc[0] == 1.234
    for content in ("x;y\n1.234;0,5\n", 'x,y\n"1,234",0.5\n', "x;y\n1.234;1\n0,5;1\n"):
        with pytest.warns(FileWarning, match="thousands separator"):
            assert load(content).numbers("x").iloc[0] == 1234


WEIGHTS = [4711, 518, 2341, 5960, 793, 6198, 549, 1000, 977, 738, 8848]


@pytest.mark.parametrize(("mark", "other"), [(".", "0.5"), (",", "0,5")])
def test_thousands_written_with_the_decimal_mark_of_other_columns(load, mark, other):
    def content(weights):
        return "w;x\n" + "".join(f"{weight:,};{other}\n".replace(",", mark) for weight in weights)

    with pytest.warns(FileWarning, match="read as a thousands separator"):
        assert load(content(WEIGHTS)).numbers("w").tolist() == WEIGHTS
    assert load(content(WEIGHTS), decimal=mark).numbers("w").iloc[0] == 4.711
    with pytest.warns(FileWarning, match="read as decimals beside far larger whole numbers"):
        assert load(content([4711, 850])).numbers("w").tolist() == [4.711, 850]


def test_two_analytes_in_one_column_are_not_read_as_thousands(load):
    cells = ["8.123", "7.950", "9.204", "6.871", "8.456", "518", "793", "549", "977", "738"]
    with pytest.warns(FileWarning, match="read as decimals"):
        assert load("x,y\n" + ",0.5\n".join([*cells, ""])).numbers("x").iloc[0] == 8.123


def test_three_decimals_beside_whole_numbers_of_their_size_stay_decimals(load):
    for seed in range(20):
        values = np.random.default_rng(seed).lognormal(2, 1, 300).clip(1).round(3)
        values[:30] = values[:30].round()
        values[30:90] = 999
        cells = [f"{value:.3f}".removesuffix(".000") for value in values]
        with pytest.warns(FileWarning, match="read as decimals"):
            assert load("x,y\n" + ",0.5\n".join([*cells, ""])).numbers("x").tolist() == list(values)


def test_a_filter_does_not_take_the_evidence_away(load):
    table = load("x;keep\n1,234;1\n0,5;0\nlost;0\n")
    assert table.select(table.where("keep == 1")).numbers("x").tolist() == [1.234]


def test_a_stray_mark_is_not_read_as_thousands():
    with pytest.raises(InputError, match='"1,234", where'):
        read_numbers(["2345.5", "1,234"])
    with pytest.raises(InputError, match='"2,5".*one mark throughout'):
        read_numbers(["1.5", "2,5", "3.5"])
    with pytest.raises(InputError, match='"1.5".*--decimal'):
        read_numbers(["1.5"], decimal=",")


def test_text_from_read_table_cannot_pass_for_another_number(save):
    frame = read_table(save("id;x\nA;1.234\nB;<5\n"), decimal=",")
    assert read_numbers(frame["x"], nondetects="limit").values.tolist() == [1234, 5]
    with pytest.warns(FileWarning, match="although other cells"):
        frame = read_table(save("id;x\nA;48.123\nB;48.5\n"), decimal=",")
    assert frame["x"].tolist() == ["48.123", "48.5"]


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7"],
        ["12345678901234567", "12345678901234568"],
        ["1E5", "100000"],
        ["1E5", "A12"],
        ["1.1", "1.2", "1.10"],
    ],
)
def test_identifiers_stay_as_typed(load, save, ids):
    content = "id,x\n" + "".join(f"{each},1\n" for each in ids)
    assert read_table(save(content))["id"].tolist() == ids
    assert load(content).labels("id").tolist() == ids


def test_labels_of_a_numeric_column_are_as_typed(load):
    table = load("x\n2.5\n2.50\n3\nNA\n")
    assert table.numbers("x").dropna().tolist() == [2.5, 2.5, 3]
    assert table.labels("x").fillna("?").tolist() == ["2.5", "2.50", "3", "?"]


@pytest.mark.parametrize("others", [("EU", "AS"), ("EMEA", "APAC")])
def test_na_among_codes_is_a_code(load, others):
    content = f"region,x\n{others[0]},1\nNA,2\n{others[1]},3\n"
    with pytest.warns(FileWarning, match='"NA" was kept'):
        assert load(content).labels("region")[3] == "NA"
    assert pd.isna(load(content, missing="NA").labels("region")[3])


@pytest.mark.parametrize(
    "content", ["g,x\nL1,1\nNA,2\n", "g,x\nNorth,1\nNA,2\n", "g,x\nCPL,1\nNA,2\nNAP,NA\n"]
)
def test_na_elsewhere_is_missing(load, content):
    assert pd.isna(load(content).labels("g")[3])


@pytest.mark.parametrize("labels", [["ND", "SD"], ["None", "Low"], ["Na", "Cl"], ["-", "+"]])
def test_categories_that_resemble_marks(load, save, labels):
    content = f"g,x\n{labels[1]},1\n{labels[0]},2\n"
    assert load(content).labels("g").tolist() == labels[::-1]
    assert read_table(save(content))["g"].tolist() == labels[::-1]


def test_a_likely_code_is_pointed_out_but_kept(load):
    with pytest.warns(FileWarning, match='"-999".*--missing'):
        assert load("x\n3\n-999\n").numbers("x").min() == -999
    assert load("x\n-850\n-999\n").numbers("x").min() == -999


def test_true_and_false_become_a_mask(save):
    assert read_table(save("a,x\nTRUE,1\nFALSE,2\n"))["a"].tolist() == [True, False]


def test_a_decimal_option_that_the_file_contradicts_is_pointed_out(load):
    with pytest.warns(FileWarning, match="although other cells"):
        assert load("x,y\n1.234,0.5\n", decimal=",").numbers("x").iloc[0] == 1234
