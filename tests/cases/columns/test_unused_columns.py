"""Columns that matter and were not used are named, and ordinary covariates are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf.files import Table, load_table
from mecdf.notices import collect
from mecdf.readings.from_table import gather
from mecdf.readings.roles import Judgement, Role, Roles

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

HERE = Path(__file__).parent
N = 400
RNG = np.random.default_rng(0)
X = RNG.lognormal(0, 1, N).round(3)
SURVEY_WEIGHTS = RNG.lognormal(6, 0.7, N).round(2)
LOW = np.less(X, 0.5)
FILLED = np.where(LOW, 0.354, X)


def warned(data, **options):
    """The facts of each warning, by its code."""
    result = mecdf.estimate(data, **{"value": "x", "method": "naive", **options})
    return {warning.notice.code: warning.notice.facts for warning in result.warnings}


def beside_x(x=X, **columns):
    return pd.DataFrame({"x": x, **columns})


def test_the_lakes_without_their_weights():
    options = {"value": "phosphorus", "unit": "site_id", "scale": "log", "method": "jackknife"}
    lakes = mecdf.load_example()
    assert warned(lakes, **options)["weights_not_used"]["columns"] == ("weight",)
    assert not warned(lakes, **options, weight="weight")


def test_a_warning_changes_no_answer():
    plain = mecdf.estimate(beside_x(), value="x", method="naive").to_frame()
    other = beside_x(wgt=SURVEY_WEIGHTS, psu=np.arange(N) % 30, x_flag=np.where(LOW, "ND", ""))
    result = mecdf.estimate(other, value="x", method="naive")
    assert len(result.warnings) == 3
    pd.testing.assert_frame_equal(result.to_frame(), plain)


@pytest.mark.parametrize(
    "name",
    [
        *("w", "weight", "Wt", "WGT", "sampling_weight", "SampleWeight", "finalwt", "pweight"),
        *("WTMEC2YR", "WTSAF2YR", "_LLCPWT", "PERWT", "PWGTP", "W_FSTUWT", "v005", "Gewicht"),
    ],
)
def test_weights_under_other_names(name):
    data = beside_x(**{name: SURVEY_WEIGHTS})
    assert warned(data) == {"weights_not_used": {"columns": (name,), "option": "weight"}}
    assert not warned(data, weight=name)


def test_inclusion_probabilities():
    data = beside_x(incl_prob=1 / SURVEY_WEIGHTS)
    assert warned(data)["weights_not_used"]["option"] == "probability"
    assert not warned(data, probability="incl_prob")


@pytest.mark.parametrize(
    "columns",
    [
        {"weight": RNG.normal(78, 15, N).round(1)},
        {"weight": RNG.normal(78, 15, N)},
        {"WT": RNG.normal(170, 35, N).round()},
        {"weight": np.append(RNG.uniform(4, 50, 150), RNG.normal(80, 20, 250)).round(1)},
        {"weight": RNG.normal(3400, 500, N).round()},
        {"weight": RNG.lognormal(5, 1, N).round(), "length": RNG.normal(30, 5, N)},
        {"weight_kg": SURVEY_WEIGHTS, "BMXWT": SURVEY_WEIGHTS, "birth_weight": SURVEY_WEIGHTS},
        {"final_weight": RNG.normal(78, 15, N).round(1), "post_weight": RNG.normal(78, 15, N)},
        {"pond_area": SURVEY_WEIGHTS, "substrate": RNG.choice(["sand", "mud"], N)},
        {"sample_weight_g": SURVEY_WEIGHTS, "dry_wt": SURVEY_WEIGHTS},
        {"weight": np.full(N, 12.5), "overweight": LOW.astype(int)},
        {"water_quality": np.where(LOW, "good", "poor"), "low_flag": LOW.astype(int)},
        {"unit": RNG.choice(["ICU", "Ward 3"], N), "site": RNG.choice(list("ABC"), N)},
        {"depth_units": RNG.choice(["m", "ft"], N), "x_units": RNG.choice(["mg/L", "mg/l"], N)},
        {"below_poverty": LOW.astype(int)},
        {"imputed": LOW.astype(int), "cluster": RNG.integers(1, 5, N)},
        {"day": RNG.integers(1, 8, N), "year": RNG.integers(2001, 2005, N), "id": np.arange(N)},
        {"censored": (RNG.random(N) < np.where(X < 1, 0.8, 0.1)).astype(int)},
    ],
    ids=lambda columns: "-".join(columns),
)
def test_ordinary_covariates_are_passed_over(columns):
    assert not warned(beside_x(**columns))


def test_forgotten_clusters_strata_and_replicates():
    design = {"stratum": np.arange(N) % 10, "psu": np.arange(N) // 200}
    assert warned(beside_x(**design))["clusters_not_used"]["columns"] == ("psu",)
    assert warned(beside_x(**design), cluster="psu")["strata_not_used"] == {"column": "stratum"}
    assert not warned(beside_x(**design), cluster="psu", stratum="stratum")
    replicates = {f"repwt{k}": SURVEY_WEIGHTS for k in (1, 2, 3)}
    found = warned(beside_x(w=SURVEY_WEIGHTS, **replicates), weight="w")
    assert found["clusters_not_used"]["option"] == "replicate_weights"


def test_an_identifier_that_recurs():
    data = beside_x(SEQN=np.arange(N) // 2)
    assert warned(data) == {"identifiers_recur": {"column": "SEQN"}}
    assert not warned(data, unit="SEQN")
    assert not warned(data, cluster="SEQN")


def test_a_comment_code_is_named_and_its_advice_leads_to_the_truth():
    options = {"value": "LBXCOT", "scale": "log", "error_sd": 0.3, "method": "smooth"}
    result = mecdf.estimate(HERE / "fill_value.csv", **options)
    [warning] = [each for each in result.warnings if each.notice.code == "flags_not_used"]
    assert '"LBDCOTLC"' in str(warning)
    assert "33% of the values lie at their minimum" in str(warning)
    facts = warning.notice.facts
    advised = {"nondetect_if": facts["condition"], "detection_limit": facts["fill"][-1]}
    mended = mecdf.estimate(HERE / "fill_value.csv", **options, **advised, nondetects="censored")
    tenth = mended.quantile(0.1).iloc[0]
    assert tenth["lower"] < 0.0033 < tenth["upper"] < 0.0108


@pytest.mark.parametrize(
    ("name", "marked", "unmarked", "condition"),
    [
        ("below_lod", 1, 0, "below_lod == 1"),
        ("detected", False, True, "detected == False"),
        ("Lab Qualifier", "U", "", "`Lab Qualifier` == U"),
        ("x_rmk", "<", "", 'x_rmk == "<"'),
        ("Kennung", "a", "b", "Kennung == a"),
    ],
)
def test_flags_under_other_names(name, marked, unmarked, condition):
    data = beside_x(FILLED, **{name: np.where(LOW, marked, unmarked)})
    assert warned(data)["flags_not_used"]["condition"] == condition
    options = {"nondetect_if": condition, "nondetects": "half", "detection_limit": 0.5}
    mended = mecdf.estimate(data, value="x", method="naive", **options)
    assert mended.evaluate(0.3)["estimate"].item() == pytest.approx(LOW.mean())


def test_another_analytes_flag_is_not_this_ones():
    assert not warned(beside_x(y_flag=np.where(RNG.random(N) < 0.3, "ND", "")))


def test_mixed_units_of_measure():
    found = warned(HERE / "mixed_units.csv", value="ResultMeasureValue")
    assert found["mixed_rows"]["column"] == "ResultMeasure/MeasureUnitCode"
    assert set(found["mixed_rows"]["labels"]) == {"mS/cm", "uS/cm"}


@pytest.mark.parametrize("name", ["units", "UOM", "x_unit", "Einheit", "result_units"])
def test_one_row_in_other_units_among_many(name):
    units = np.full(20_000, "mg/L", dtype=object)
    units[12_345] = "µg/L"
    assert "mixed_rows" in warned(beside_x(np.resize(X, 20_000), **{name: units}))


@pytest.mark.parametrize(
    "apart", [{"by": "analyte"}, {"where": "analyte == P"}, {"domain": "analyte == P"}]
)
def test_analytes_that_are_kept_apart_are_not_mixed(apart):
    data = beside_x(analyte=np.resize(["P", "N"], N), units=np.resize(["ug/L", "mg/L"], N))
    assert warned(data)["mixed_rows"]["column"] == "analyte"
    assert "mixed_rows" not in warned(data, **apart)


@pytest.mark.parametrize("name", ["implicate", "_Imputation_", ".imp", "_mi_m", "_MULT_", "m"])
def test_stacked_imputations(name):
    data = pd.read_csv(HERE / "imputations.csv").rename(columns={"implicate": name})
    options = {"value": "income", "weight": "w"}
    assert warned(data, **options) == {"stacked_imputations": {"column": name, "count": 5}}
    assert "stacked_imputations" in warned(data, **options, unit="hh")


def test_the_advice_on_imputations_leads_to_rubins_standard_error():
    options = {"value": "income", "weight": "w", "method": "naive", "by": "implicate"}
    result = mecdf.estimate(HERE / "imputations.csv", **options)
    each = result.evaluate(10)
    variance = (each["std_error"] ** 2).mean() + (1 + 1 / 5) * each["estimate"].var()
    assert not result.warnings
    assert np.sqrt(variance) == pytest.approx(0.0184, abs=5e-5)


def test_a_long_table_is_judged_without_converting_its_unused_columns(monkeypatch):
    from mecdf.files.column import Column

    lengths, labels = [], Column.labels
    monkeypatch.setattr(
        Column, "labels", lambda self: lengths.append(len(self.rows)) or labels(self)
    )
    rows = np.arange(50_000)
    data = beside_x(np.resize(X, len(rows)), id=rows, psu=rows % 40, weight=rows % 7 + 1.5)
    assert warned(data).keys() == {"weights_not_used", "clusters_not_used"}
    assert 0 < max(lengths) <= 2_000


@given(st.text(max_size=30), st.lists(st.floats() | st.text(max_size=5) | st.none(), min_size=1))
def test_any_column_gets_a_role_and_a_reason(name, cells):
    names = [name, "weight", "id", "flag", "units", "date", "imp", "index", "limit", "visit"]
    with collect():
        table = Table.from_frame(pd.DataFrame(dict.fromkeys(names, pd.Series(cells, dtype=object))))
        assert all(Judgement(table).of(column).reason for column in table.names)


# What is rightly said of each real file when nothing but a value is named.
FORGOTTEN = {
    "as-saved/bavaria_lake.csv": [],
    "as-saved/tteb_prelim_anions_ic.xlsx": [],
    "as-saved/wsa_siteinfo_ts_final.csv": ["WGT_WSA", "VISIT_NO"],
    "framingham/framingham.csv": [],
    "nhanes2003/activity.csv": ["SEQN"],
    "nhanes2015/BPX_I.sav": [],
    "nhanes2015/DEMO_I.XPT": ["WTINT2YR", "WTMEC2YR", "SDMVPSU"],
    "nhanes2015/DR1TOT_I.xpt.gz": ["WTDRD1", "WTDR2D"],
    "nhanes2015/fped_dr1tot_1516.sas7bdat": ["WTDRD1", "WTDR2D", "SDMVPSU"],
    "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv": ["WGT", "WGT_NLA", "VISIT_NO"],
    "nla2007/NLA2007_SampledLakeInformation_20091113.csv": ["WGT", "WGT_NLA", "VISIT_NO"],
    "nla2012/nla12_keyvariables_data.csv": ["WGT_ALL", "VISIT_NO"],
    "ontario/total_phosphorus.csv": ["site"],
}


@pytest.mark.parametrize("file", FORGOTTEN)
def test_real_files_raise_no_false_alarm(shared_data, file):
    table = load_table(shared_data / file)
    values = [name for name in table.names if Judgement(table).of(name).role == Role.VALUE]
    assert values
    for value in values[:: len(values) // 10 + 1]:
        with collect() as notices:
            gather(table, Roles(value=value, nondetects="zero"), repeats_used=False)
        facts = [each.facts for each in notices if each.kind not in (None, mecdf.FileWarning)]
        named = [name for each in facts for name in each.get("columns") or [each["column"]]]
        assert named == FORGOTTEN[file]
