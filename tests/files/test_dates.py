import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf.files import parse_dates


def read(*cells, **options):
    return [each.tolist() for each in parse_dates(pd.Series(cells, dtype=object), **options)]


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%d.%m.%Y", "%m/%d/%y"]
    ),
    st.sampled_from(["", " %H:%M", " %I:%M:%S %p"]),
)
def test_the_true_reading_is_never_lost(moment, day, time):
    moments = [moment, moment + datetime.timedelta(days=40)]
    cells = [each.strftime(day + time) for each in moments]
    assert [datetime.datetime.strptime(cell, day + time) for cell in cells] in read(*cells)


@pytest.mark.parametrize(
    "cell",
    [
        "05AUG2021:10:30:00",
        "August 5th, 2021 10:30 am",
        "2021-08-05T12:30:00+02:00",
        "20210805T103000",
        "Thu Aug  5 10:30:00 2021",
        "5 août 2021 10:30",
        "2021年8月5日 10:30",
    ],
)
def test_spellings_with_one_reading(cell):
    assert read(cell) == [[pd.Timestamp("2021-08-05 10:30")]]


def test_one_cell_settles_day_and_month_for_all():
    assert len(read("05/08/2021")) == 2
    assert read("05/08/2021", "25/08/2021")[0][0] == pd.Timestamp("2021-08-05")
    assert read("05/08/2021", "08/25/2021")[0][0] == pd.Timestamp("2021-05-08")


@pytest.mark.parametrize("cell", ["R", "2", "31/02/2020", "Aug-21", "May", "jui 5 2020", None])
def test_other_cells_are_no_dates(cell):
    assert read(cell) == []


def test_months_and_times_alone_are_read_on_request():
    ((april, may),) = read("April", "May", partial=True)
    ((morning, noon),) = read("9:30", "12:00", partial=True)
    assert april < may
    assert morning < noon


@given(st.lists(st.text("0123456789/-.: aTM²", max_size=12), max_size=4))
def test_any_text_gives_one_entry_for_each_cell(cells):
    assert all(len(each) == len(cells) for each in read(*cells))
