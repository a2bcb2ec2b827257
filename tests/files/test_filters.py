import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import Table

PEOPLE = """id,age,state,eco,total P,part,day,other
007,60,New York,CPL,1.5,1.1,2007-06-01,60
7,59.0,OR,NAP,<1,1.10,2007-07-01,1
8,,,WMT,3,1.2,,5
9,75,Ohio,,4,1.2,2008-01-01,80
"""


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("AGE>=60", [2, 5]),
        ("age = 59", [3]),
        ("age != 60", [3, 5]),
        ("not age >= 60", [3]),
        ('state == "New York"', [2]),
        ("state == OR or state == 'Ohio'", [3, 5]),
        ("eco in (CPL, NAP)", [2, 3]),
        ("eco not in [CPL]", [3, 4]),
        ("age > 70 or eco == WMT", [4, 5]),
        ("eco == WMT OR age < 70 AND eco == CPL", [2, 4]),
        ("(eco == WMT | age < 70) & eco == CPL", [2]),
        ("`total P` == 3", [4]),
        ('"total P" == "<1"', [3]),
        ("id == 007", [2]),
        ("id == 7", [3]),
        ("part == 1.10", [3]),
        ("age is missing", [4]),
        ("eco is not missing", [2, 3, 4]),
        ("day >= 2007-07-01", [3, 5]),
        ("age > other", [3]),
        ("age == other", [2]),
        ("`total P` > 2", [4, 5]),
        ("`total P` <= 1.5", [2, 3]),
        ("`total P` > 0.5 and state != OR", [2, 5]),
        ("not (state == OR or `total P` < 0.5)", [2, 5]),
    ],
)
def test_conditions(load, condition, rows):
    chosen = load(PEOPLE).where(condition)
    assert chosen.dtype == bool
    assert chosen.index[chosen].tolist() == rows


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("", "needs a column name"),
        ("age", "needs a comparison"),
        ("age >", "needs a value"),
        ("age > old", "needs a number"),
        ("age > 1,5", '"and" or "or"'),
        ("state == New York", 'at "York".*in quotes'),
        ('state == "New', "closed quotation"),
        ("(age > 1", r'needs "\)"'),
        ("aeg > 1", 'nearest: "age"'),
        ("state > 1", "not numbers"),
        ("`total P` > 0.5", "non-detect.*row 3.*either side"),
        ("print(age)", "no column"),
        ("(" * 99 + "age > 1" + ")" * 99, "maximum"),
    ],
)
def test_refusals(load, condition, said):
    with pytest.raises(InputError, match=said):
        load(PEOPLE).where(condition)


LONG = "analyte,result,day\nP,3,2007-06-01\nBATCH,B-17,spring\nP,0,2007-08-01\nE,>2400,\n"


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("analyte == P and result > 0", [2]),
        ("result > 0 and analyte != BATCH", [2, 5]),
        ("analyte == BATCH or result < 1", [3, 4]),
        ("day > 2007-07-01 and analyte == P", [4]),
    ],
)
def test_a_faulty_cell_is_harmless_where_the_rest_decides(load, condition, rows):
    chosen = load(LONG).where(condition)
    assert chosen.index[chosen].tolist() == rows


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("analyte != P and result > 0", r'\(row 3\): "B-17"'),
        ("analyte == P or not result > 0", r'\(row 3\): "B-17"'),
        ("analyte == E and result > 5000", r'\(row 5\): ">2400"'),
        ("day > 2007-07-01", r'\(row 3\): "spring"'),
    ],
)
def test_a_faulty_cell_is_refused_where_it_decides(load, condition, said):
    with pytest.raises(InputError, match=said):
        load(LONG).where(condition)


@pytest.mark.parametrize(
    "days",
    [
        ["30.06.2007", "01.07.2007", "02.07.2007"],
        ["6/30/2007 11:00 PM", "7/1/2007", "2007-07-02"],
        ["30 Jun 2007", "1 July 2007", "02JUL2007"],
        ["01/02/2007", "08/09/2007", "01/02/2008"],
    ],
)
def test_dates_in_other_spellings(days):
    table = Table.from_frame(pd.DataFrame({"day": [*days, None]}))
    assert table.where("day >= 2007-07-01").tolist() == [False, True, True, False]


def test_a_date_whose_readings_disagree_is_refused(load):
    with pytest.raises(InputError, match=r'no clear date \(row 3\): "02/09/2007"'):
        load("day,x\n01/02/2007,1\n02/09/2007,2\n").where("day >= 2007-07-01")


def test_zeros_from_pandas_read_sas_are_zeros():
    table = Table.from_frame(pd.DataFrame({"w": [16.0**-65, 1.0]}))
    assert table.where("w > 0").tolist() == [False, True]
    assert table.labels("w").tolist() == ["0", "1"]


def test_a_label_that_occurs_nowhere_is_pointed_out(load):
    with pytest.warns(FileWarning, match='"ohio".*"Ohio"'):
        assert load(PEOPLE).where("state != ohio").sum() == 3


def test_a_number_stored_in_32_bits_equals_its_spelling():
    table = Table.from_frame(pd.DataFrame({"x": np.float32([0.1, 0.2])}))
    assert table.where("x <= 0.1").tolist() == table.where("x == 0.10").tolist() == [True, False]


COMPARISONS = st.builds(
    "{} {} {}".format,
    st.sampled_from("ab"),
    st.sampled_from(["<", "<=", "==", "!=", ">", ">="]),
    st.integers(0, 3),
)
CONDITIONS = st.recursive(
    COMPARISONS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | inner.map("not ({})".format)
    ),
    max_leaves=6,
)


@given(CONDITIONS)
def test_against_pandas(condition):
    frame = pd.DataFrame([(a, b) for a in range(4) for b in range(4)], columns=["a", "b"])
    assert Table.from_frame(frame).where(condition).tolist() == frame.eval(condition).tolist()
