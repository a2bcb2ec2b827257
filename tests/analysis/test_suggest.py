"""A suggestion runs at the first try once its questions are answered."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

CASES = Path(__file__).parents[1] / "cases" / "columns"
LAKES = mecdf.load_example()
N = 200


def asked(suggestion):
    return {question.option: question.candidates for question in suggestion.questions}


def answered(suggestion, **answers):
    """With these answers, each of which must be asked for and be among the candidates."""
    while suggestion.questions:
        question = suggestion.questions[0]
        assert question.option not in suggestion.options
        answer = answers.pop(question.option)
        assert answer in question.candidates
        suggestion = suggestion.answer(**{question.option: answer})
    assert not answers
    assert suggestion.obstacle is None
    return suggestion


@pytest.fixture
def people():
    rng = np.random.default_rng(1)
    true = rng.lognormal(3, 0.6, N)
    readings = {f"day{k}": (true * rng.lognormal(0, 0.3, N)).round(2) for k in (1, 2)}
    return pd.DataFrame({"pid": range(N), **readings, "finalwt": rng.lognormal(5, 0.5, N)})


def test_the_example_lakes():
    suggestion = mecdf.suggest(LAKES)
    assert asked(suggestion) == {"value": ("phosphorus", "nitrogen", "chlorophyll", "ph")}
    roles = suggestion.columns.set_index("column")["role"]
    assert roles[["site_id", "visit", "weight", "region"]].tolist() == [
        *("unit", "visit", "weight", "group")
    ]
    assert suggestion.answer(value="ph").options == {
        **{"value": "ph", "unit": "site_id", "visit": "visit", "weight": "weight"},
        **{"stratum": "stratum", "scale": "auto", "method": "smooth"},
    }


def test_what_is_known_is_kept_and_none_switches_an_option_off():
    options = mecdf.suggest(LAKES, "ph", stratum=None, method="simex", by="region").options
    assert (options["method"], options["by"], "stratum" in options) == ("simex", "region", False)
    with pytest.raises(mecdf.InputError, match="did you mean weight"):
        mecdf.suggest(LAKES, wieght="w")
    with pytest.raises(mecdf.InputError, match='no column "pH value"'):
        mecdf.suggest(LAKES, "pH value")


def test_two_weights_are_a_question(people):
    suggestion = mecdf.suggest(people.assign(basewt=people["finalwt"] / 2).iloc[:, ::-1], "day1")
    assert asked(suggestion)["weight"] == ("finalwt", "basewt")
    assert "weight" not in suggestion.options


def test_repeats_side_by_side_are_found_but_other_numbered_columns_are_not(people):
    assert mecdf.suggest(people, "day2").options["value"] == "day1,day2"
    duplicates = people.rename(columns={"day1": "tp", "day2": "tp_dup"})
    assert mecdf.suggest(duplicates, "tp").options["value"] == "tp,tp_dup"
    vitamins = people.assign(day2=people["day2"] * 2)
    assert mecdf.suggest(vitamins, "day1").options == {
        **{"value": "day1", "weight": "finalwt", "method": "naive"}
    }


def test_a_stated_error_needs_its_scale(people):
    suggestion = answered(mecdf.suggest(people, "day1", reliability=0.8), scale="log")
    assert (suggestion.options["value"], suggestion.options["method"]) == ("day1", "smooth")


def test_readings_that_are_often_zero_get_the_long_run_mean(people):
    rng = np.random.default_rng(2)
    eats = rng.random(N)
    for day in ("day1", "day2"):
        people[day] *= rng.random(N) < eats
    options = mecdf.suggest(people).options
    assert (options["method"], options["target"]) == ("smooth", "mean")
    mean = mecdf.estimate(people, **options).mean().iloc[0]
    assert mean["lower"] < np.average(people["day1"], weights=people["finalwt"]) < mean["upper"]


def test_text_and_codes_among_the_readings_are_asked_about(people):
    people = people.astype({"day1": object})
    people.loc[3, "day1"], people.loc[5:9, "day2"] = "lost", -9
    suggestion = answered(mecdf.suggest(people, "day1,day2"), missing=["day1=lost", "day2=-9"])
    assert suggestion.options["scale"] == "auto"


def test_non_detects_in_the_layout_of_a_portal():
    rng = np.random.default_rng(3)
    true = np.repeat(rng.lognormal(0, 1, 100), 2)
    result = (true * rng.lognormal(0, 0.3, 200)).round(3)
    phosphorus = pd.DataFrame(
        {
            "MonitoringLocationIdentifier": np.repeat([f"S-{k}" for k in range(100)], 2),
            "ActivityStartDate": ["2019-08-20", "2019-06-14"] * 100,
            "CharacteristicName": "Total phosphorus",
            "ResultMeasureValue": np.where(result < 0.4, np.nan, result),
            "ResultDetectionConditionText": np.where(result < 0.4, "Not Detected", ""),
            "DetectionQuantitationLimitMeasure/MeasureValue": 0.4,
        }
    )
    data = pd.concat([phosphorus, phosphorus.assign(CharacteristicName="Lead")], ignore_index=True)
    where = 'CharacteristicName == "Total phosphorus"'
    assert answered(mecdf.suggest(data), where=where).options == {
        "value": "ResultMeasureValue",
        "unit": "MonitoringLocationIdentifier",
        "visit": "ActivityStartDate",
        "nondetects": "censored",
        "nondetect_if": 'ResultDetectionConditionText == "Not Detected"',
        "detection_limit": "DetectionQuantitationLimitMeasure/MeasureValue",
        "where": where,
        "scale": "auto",
        "method": "smooth",
    }


def test_zeros_that_are_flagged_need_one_of_the_limits():
    data = pd.DataFrame({"tp": [0, 0, *np.arange(5.5, 40)], "MDL": 2.5, "RL": 4.5})
    data["flag"] = np.where(data["tp"] == 0, "ND, H", "")
    assert asked(mecdf.suggest(data)) == {"detection_limit": ("MDL", "RL", 5.5)}


def test_trees_within_subplots_within_plots():
    names = ["PLOT", "SUBP", "TREE", "INVYR"]
    index = pd.MultiIndex.from_product([range(12), [1, 2], range(3), [2010, 2015]], names=names)
    trees = pd.DataFrame({"DIA": np.linspace(5, 20, len(index))}, index).reset_index()
    suggestion = answered(mecdf.suggest(trees), unit="PLOT,SUBP,TREE", cluster="PLOT")
    assert suggestion.options["visit"] == "INVYR"


def test_a_column_of_whole_limits_is_no_flag():
    data = pd.DataFrame({"tp": ["ND", "ND", *np.arange(5.5, 40)], "detection_limit": 5})
    assert mecdf.suggest(data).options["detection_limit"] == "detection_limit"


def test_an_identifier_under_a_name_that_says_nothing():
    data = LAKES[["site_id", "visit", "ph"]].rename(columns={"site_id": "Gewässer"})
    assert answered(mecdf.suggest(data), unit="Gewässer").options["visit"] == "visit"


def test_members_of_a_household_are_not_taken_for_repeats(people):
    suggestion = mecdf.suggest(people.assign(hhid=np.arange(N) // 3), "day1")
    assert asked(suggestion) == {"unit": (None, "hhid")}


def test_replicate_weights(people):
    halves = np.random.default_rng(4).choice([0.5, 1.5], (8, N))
    people = people.assign(**{f"repwt{k + 1}": people["finalwt"] * halves[k] for k in range(8)})
    suggestion = answered(mecdf.suggest(people), replicate_method="fay", fay=0.5)
    assert suggestion.options["replicate_weights"] == "repwt1..repwt8"


def test_a_stratum_with_one_cluster(people):
    people = people.assign(stratum=np.arange(N) // 45, psu=np.arange(N) // 20)
    answered(mecdf.suggest(people), single_cluster="adjust")


@pytest.mark.parametrize(
    ("file", "answers", "threshold", "share"),
    [
        ("cycles.csv", {"unit": "cycle,id", "stratum": "cycle,stratum"}, 60, 0.1691),
        ("blank_weights.csv", {}, 20, 92 / 190),
        ("fill_value.csv", {"detection_limit": 0.015}, 0.015, 0.3375),
    ],
)
def test_awkward_files(file, answers, threshold, share):
    options = answered(mecdf.suggest(CASES / file), **answers).options | {"method": "naive"}
    result = mecdf.estimate(CASES / file, **options)
    assert result.evaluate(threshold)["estimate"].item() == pytest.approx(share, abs=0.002)


def test_what_no_option_mends_is_foreseen():
    [warning] = mecdf.suggest(CASES / "mixed_units.csv").warnings
    assert warning.notice.code == "mixed_rows"
    suggestion = mecdf.suggest(pd.DataFrame({"x": [1.5, 2.5, 3.5], "finalwt": [2, "a", 3]}))
    assert "not a number" in suggestion.obstacle
    assert "Ready" not in str(suggestion)


def test_the_key_of_a_join_is_found_or_asked_for():
    results, sites = (
        LAKES[["site_id", "visit", "ph"]],
        LAKES[["site_id", "weight"]].drop_duplicates(),
    )
    options = mecdf.suggest(results, join=sites).options
    assert (options["on"], options["weight"]) == ("site_id", "weight")
    assert (mecdf.estimate(results, **options).rows == "used").sum() == 600
    with pytest.raises(mecdf.InputError, match=r"key of the join is unclear.*--on"):
        mecdf.suggest(results, join=sites.rename(columns={"site_id": "lake"}))


def test_the_call_and_the_command_are_ready_to_run(tmp_path, capsys):
    path = tmp_path / "it's a file.csv"
    pd.read_csv(CASES / "blank_weights.csv").rename(columns={"tp": 'tp "µg"'}).to_csv(
        path, index=False
    )
    suggestion = mecdf.suggest(path, method="jackknife", grid=[10, 20], above=True, missing=[-9])
    namespace = {"mecdf": mecdf}
    exec(suggestion.call, namespace)
    assert main(shlex.split(suggestion.command.replace("\\\n", ""))[1:]) == 0
    printed = capsys.readouterr().out.splitlines()[1:]
    shares = [float(line.split(",")[1]) for line in printed]
    assert shares == pytest.approx(namespace["result"].to_frame()["estimate"].tolist())


def test_names_stay_text_in_a_notebook():
    page = mecdf.suggest(pd.DataFrame({"<script>": [1.5, 2.5], "<b>": [1.5, 3.5]}))._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


NHANES = {"on": "SEQN", "stratum": "SDMVSTRA", "cluster": "SDMVPSU"}
NLA = {"unit": "SITE_ID", "visit": "VISIT_NO"}
REAL = [  # the files, the value, the answers, and what the codebooks say must be proposed
    (
        "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv "
        "nla2007/NLA2007_SampledLakeInformation_20091113.csv",
        "PTL",
        {"weight": "WGT_NLA"},
        NLA | {"on": "SITE_ID,VISIT_NO", "method": "smooth"},
    ),
    (
        "nla2012/nla12_keyvariables_data.csv",
        "PTL_RESULT",
        {},
        NLA | {"first": "INDEX_NLA == Y", "weight": "WGT_ALL"},
    ),
    (
        "nhanes2015/DEMO_I.XPT nhanes2015/BPX_I.sav",
        "BPXSY1",
        {"weight": "WTMEC2YR"},
        NHANES | {"value": "BPXSY1,BPXSY2,BPXSY3,BPXSY4"},
    ),
    (
        "nhanes2015/DEMO_I.XPT nhanes2015/DR1TOT_I.xpt.gz nhanes2015/DR2TOT_I.csv.gz",
        "DR1TVB1",
        {"weight": "WTDRD1"},
        NHANES | {"value": "DR1TVB1,DR2TVB1"},
    ),
    (
        "nhanes2015/fped_dr1tot_1516.sas7bdat nhanes2015/fped_dr2tot_1516.sas7bdat",
        "DR1T_A_DRINKS",
        {"weight": "WTDRD1"},
        NHANES | {"target": "mean"},
    ),
    ("nhanes2003/activity.csv", None, {}, {"unit": "SEQN", "visit": "day", "target": "mean"}),
    ("ontario/total_phosphorus.csv", "tp1", {}, {"value": "tp1", "unit": "site"}),
    ("framingham/framingham.csv", None, {"value": "exam2,exam3"}, {"method": "smooth"}),
    ("as-saved/bavaria_lake.csv", "KS 4,3 [mmol/l] (0.0 m Tiefe)", {}, {"method": "naive"}),
    ("as-saved/tteb_prelim_anions_ic.xlsx", "br", {"unit": None}, {"nondetects": "censored"}),
    ("as-saved/wsa_siteinfo_ts_final.csv", "WSAREA", {}, {"unit": "SITE_ID", "weight": "WGT_WSA"}),
]


@pytest.mark.parametrize(
    ("files", "value", "answers", "expected"), REAL, ids=[each[0].split()[-1] for each in REAL]
)
def test_real_surveys_run_at_the_first_try(shared_data, files, value, answers, expected):
    file, *others = (shared_data / name for name in files.split())
    options = answered(mecdf.suggest(file, value, join=others or None), **answers).options
    assert expected.items() <= options.items()
    quartile = mecdf.estimate(file, **options).quantile(0.75).iloc[0]
    assert quartile["lower"] <= quartile["estimate"] <= quartile["upper"]
