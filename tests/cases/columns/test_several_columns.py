"""Units, strata and clusters in several columns, and advice that leads to the right answer."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf.readings.visits import crossed

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

HERE = Path(__file__).parent
CYCLES = {"value": "x", "cluster": "psu", "weight": "w", "method": "naive"}
BLANK = {"value": "tp", "unit": "site", "visit": "visit", "weight": "w", "scale": "log"}


def refusal(data, **options):
    with pytest.raises(mecdf.InputError) as caught:
        mecdf.estimate(data, **options)
    return str(caught.value)


def advice(message):
    """The options that a message spells out."""
    found = re.findall(r"""(\w+) \(--[\w-]+\) (?:as "([^"]+)"|'([^']+)')""", str(message))
    return {option: columns or condition for option, columns, condition in found}


def assert_is_what_r_gives(result):
    share = result.evaluate(60).iloc[0]
    assert (share["estimate"], share["std_error"]) == pytest.approx((0.1691, 0.0139), abs=5e-5)
    assert not result.warnings


@pytest.mark.parametrize("unit", ["cycle,id", ["cycle", "id"]])
def test_pooled_cycles(unit):
    options = {"unit": unit, "visit": "visit", "stratum": ["cycle", "stratum"], "where": "w > 0"}
    assert_is_what_r_gives(mecdf.estimate(HERE / "cycles.csv", **CYCLES, **options))


def test_clusters_in_several_columns():
    options = {**CYCLES, "unit": "cycle,id", "visit": "visit"}
    data = pd.read_csv(HERE / "cycles.csv")
    data["all"] = data.groupby(["cycle", "stratum", "psu"]).ngroup()
    several = mecdf.estimate(data, **options | {"cluster": "cycle,stratum,psu"})
    one = mecdf.estimate(data, **options | {"cluster": "all"})
    pd.testing.assert_frame_equal(several.to_frame(), one.to_frame())


@pytest.mark.parametrize("visit", ["visit", "cycle,visit", None])
def test_the_advice_for_an_id_that_recurs_across_cycles(visit):
    options = {**CYCLES, "unit": "id", "visit": visit, "stratum": "stratum"}
    if visit == "visit":
        message = refusal(HERE / "cycles.csv", **options)
    else:
        message = mecdf.estimate(HERE / "cycles.csv", **options).warnings[0]
    followed = options | advice(message) | {"visit": "visit"}
    assert_is_what_r_gives(mecdf.estimate(HERE / "cycles.csv", **followed))


def test_the_advice_for_trees_that_are_numbered_within_plots():
    options = {"value": "dia", "unit": "tree", "visit": "visit"}
    followed = options | advice(refusal(HERE / "trees.csv", **options))
    assert followed["unit"] == "plot,tree"
    assert (mecdf.estimate(HERE / "trees.csv", **followed).rows == "used").sum() == 30


def test_a_unit_cannot_change_its_cluster():
    data = pd.DataFrame({"plot": np.arange(40) // 2, "tree": np.arange(40) % 25, "dia": range(40)})
    result = mecdf.estimate(data, value="dia", unit="tree", cluster="plot", method="naive")
    assert advice(result.warnings[0]) == {"unit": "plot,tree"}


def test_a_name_with_a_comma_is_one_column():
    lakes = mecdf.load_example()
    options = {"value": "ph", "weight": "weight"}
    plain = mecdf.estimate(lakes, **options, unit="site_id", stratum="stratum")
    lakes = lakes.rename(columns={"site_id": "site, id", "stratum": "region,size_class"})
    renamed = mecdf.estimate(lakes, **options, unit="site, id", stratum="region,size_class")
    pd.testing.assert_frame_equal(renamed.to_frame(), plain.to_frame())


def test_waves_are_paired_through_several_columns():
    trees = pd.read_csv(HERE / "trees.csv")
    trees["both"] = trees["plot"] * 100 + trees["tree"]
    options = {"value": "dia", "wave": "visit", "method": "naive"}
    several, one = (mecdf.estimate(trees, **options, unit=unit) for unit in ("plot,tree", "both"))
    pd.testing.assert_frame_equal(several.difference(2, 1, [9]), one.difference(2, 1, [9]))


@given(st.lists(st.tuples(*[st.text(" /a", max_size=4)] * 2), unique=True, min_size=1))
def test_different_combinations_get_different_labels(pairs):
    assert crossed([pd.Series(part) for part in zip(*pairs, strict=True)]).is_unique


def test_the_advice_for_missing_weights_keeps_the_revisits():
    followed = BLANK | advice(refusal(HERE / "blank_weights.csv", **BLANK))
    result = mecdf.estimate(HERE / "blank_weights.csv", **followed)
    counts = result.rows.value_counts()
    assert (counts["used"], counts["a repeat visit"]) == (190, 40)
    assert result.evaluate(20)["estimate"].item() == pytest.approx(0.495, abs=5e-4)


@pytest.mark.parametrize(
    "more", [{}, {"visit": None}, {"first": "visit == 1"}, {"where": "tp < 150"}]
)
def test_the_same_where_a_unit_without_a_weight_was_revisited(more):
    data = pd.read_csv(HERE / "blank_weights.csv")
    data.loc[data["site"] == 1, "w"] = np.nan
    options = BLANK | more
    followed = mecdf.estimate(data, **options | advice(refusal(data, **options)))
    expected = mecdf.estimate(data.fillna({"w": 0}), **options)
    pd.testing.assert_frame_equal(followed.evaluate(20), expected.evaluate(20))


@pytest.mark.parametrize(
    ("visits", "warned"),
    [
        (["01.05", "01.09", "02.06"], True),
        (["11.19", "03.20", "07.20"], True),
        (["01.05", "02.06", "03.07"], False),  # the order is the same either way
        (["1.1", "1.2", "2.1"], False),
        (["1", "1.5", "2"], False),
    ],
)
def test_visits_that_may_be_dates(visits, warned):
    data = pd.DataFrame({"id": np.repeat(range(20), 3), "visit": visits * 20, "x": range(60)})
    result = mecdf.estimate(data, value="x", unit="id", visit="visit", method="naive")
    assert ("visits_may_be_dates" in [each.notice.code for each in result.warnings]) == warned
