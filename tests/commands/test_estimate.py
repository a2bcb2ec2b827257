import io
import shlex

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.cli import main

NLA = "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv"
NLA_OPTIONS = "--value PTL --weight WGT_NLA --unit SITE_ID --visit VISIT_NO --scale log"
LAKES = "--value phosphorus --unit site_id --visit visit --weight weight --scale log"
VISITS = mecdf.load_example()
FIRST = VISITS.query("visit == 1")
ERROR = mecdf.ErrorModel.from_replicates(VISITS.phosphorus, units=VISITS.site_id, scale="log")


@pytest.fixture
def command(capsys, tmp_path):
    """Run on a path, a data frame or CSV text; return the exit code, the output and the notes."""

    def run(data, options):
        if isinstance(data, pd.DataFrame | str):
            text = data if isinstance(data, str) else data.to_csv(index=False)
            (data := tmp_path / "survey.csv").write_text(text)
        code = main(["estimate", str(data), *shlex.split(options)])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def estimate(command):
    def run(data, options):
        code, out, notes = command(data, options)
        assert code == 0, notes
        return pd.read_csv(io.StringIO(out)), notes

    return run


def listed(numbers):
    return ",".join(map(str, numbers))


def test_the_2007_lakes(estimate, shared_data):
    table, notes = estimate(shared_data / NLA, NLA_OPTIONS)
    for fact in ("95 revisits", "0.19566", "1,033 units", "124 (zero weight)", "is 0.002"):
        assert fact in notes
    assert table.estimate.is_monotonic_increasing


@pytest.mark.parametrize("column", ["se_known", "se_estimated", "se_local_known"])
def test_the_2007_lakes_against_r(estimate, shared_data, root, column):
    r = pd.read_csv(root / "tests/reference/nla2007_ptl_spsurvey.csv")
    sites = shared_data / "nla2007/NLA2007_SampledLakeInformation_20091113.csv"
    more = {
        "se_known": "",
        "se_estimated": "--variance-of-estimate 0.002",
        "se_local_known": f"--join '{sites}' --on SITE_ID,VISIT_NO --coordinates ALBERS_X,ALBERS_Y",
    }[column]
    options = f"{NLA_OPTIONS} --error-variance 0.1957 --grid {listed(r.t)} {more}"
    table, _ = estimate(shared_data / NLA, options)
    np.testing.assert_allclose(table.estimate, r.estimate, atol=1e-10)
    np.testing.assert_allclose(table.std_error, r[column], rtol=2e-4)


@pytest.mark.parametrize(
    ("file", "more", "columns"),
    [
        ("BPX_I.xpt.gz", "", ["raw_estimate", "se"]),
        ("BPX_I.sav", "--replicate-method jackknife", ["raw_estimate", "se_jkn"]),
        (
            "BPX_I.xpt.gz",
            "--domain 'RIDAGEYR >= 60 and RIDRETH1 == 1'",
            ["domain_raw_estimate", "domain_se"],
        ),
    ],
)
def test_nhanes_against_r(estimate, shared_data, root, file, more, columns):
    r, folder = (
        pd.read_csv(root / "tests/reference/nhanes_bp_survey.csv"),
        shared_data / "nhanes2015",
    )
    table, _ = estimate(
        folder / "DEMO_I.XPT",
        f"--join '{folder / file}' --on SEQN --value BPXSY1..4 --weight WTMEC2YR "
        f"--stratum SDMVSTRA --cluster SDMVPSU --error-variance 16 --grid 90:170:10 {more}",
    )
    np.testing.assert_allclose(table[["raw_estimate", "std_error"]], r[columns], atol=1e-10)


def test_the_epas_published_2012_percentiles(estimate, shared_data):
    table, _ = estimate(
        shared_data / "nla2012/nla12_keyvariables_data.csv",
        "--value PTL_RESULT --weight WGT_ALL --unit SITE_ID --visit VISIT_NO --method naive "
        "--percentiles 5,50,95",
    )
    np.testing.assert_allclose(table.estimate, [9.161193182, 37.10675882, 391.406515], rtol=1e-7)


@pytest.mark.parametrize(
    ("method", "options"), [("jackknife", {}), ("simex", {"rng": 7}), ("smooth", {})]
)
def test_the_command_is_the_python_call(estimate, method, options):
    design = mecdf.Design(weights=FIRST.weight, strata=FIRST.stratum, fpc=FIRST.stratum_size)
    fit = getattr(mecdf, f"{method}_cdf")(FIRST.phosphorus, ERROR, design=design, **options)
    more = f"--stratum stratum --fpc stratum_size --method {method} --seed 7"
    table, _ = estimate(mecdf.example_path(), f"{LAKES} {more}")
    np.testing.assert_allclose(table, fit.to_frame(), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "names", [{1: 9, 2: 10}, {1: "V9", 2: "V10"}, {1: "2007-06-30", 2: "2007-07-01"}]
)
def test_first_visits_are_found_in_any_row_order(estimate, names):
    shuffled = VISITS.sample(frac=1, random_state=1)
    shuffled = shuffled.assign(
        weight=shuffled.weight.where(shuffled.visit == 1), visit=shuffled.visit.map(names)
    )
    tables = [estimate(data, f"{LAKES} --grid 10,25")[0] for data in (VISITS, shuffled)]
    pd.testing.assert_frame_equal(*tables)


def test_averages_are_the_same_from_rows_and_side_by_side(estimate):
    wide = VISITS.pivot(index=["site_id", "weight"], columns="visit", values="phosphorus")
    fit = mecdf.jackknife_cdf(
        np.exp(np.log(wide).mean(axis=1)),
        ERROR.averaged(wide.count(axis=1)),
        design=mecdf.Design(weights=wide.reset_index().weight.to_numpy()),
        grid=[10, 25],
    )
    side_by_side = (wide.add_prefix("P").reset_index(), "--value P1..2 --weight weight --scale log")
    for data, options in (side_by_side, (VISITS, LAKES)):
        np.testing.assert_allclose(
            estimate(data, f"{options} --grid 10,25 --average")[0], fit.to_frame()
        )


def test_by_gives_each_domain_with_its_label_as_text(estimate):
    data = VISITS.assign(
        region=VISITS.region.replace({"Coast": "=1+1", "Plains": "R10", "Uplands": "R9"})
    )
    table, _ = estimate(data, f"{LAKES} --by region --grid 25")
    assert table.domain.tolist() == ["'=1+1", "R9", "R10"]
    design, plains = mecdf.Design(weights=FIRST.weight), FIRST.region == "Plains"
    fit = mecdf.jackknife_cdf(FIRST.phosphorus, ERROR, design=design, domain=plains, grid=[25])
    np.testing.assert_allclose(table.iloc[2:, 1:], fit.to_frame())


def test_differences_between_domains_and_surveys(estimate, tmp_path):
    known = f"{LAKES} --error-sd 0.45 --grid 25"
    apart, _ = estimate(VISITS, f"{known} --by region")
    between, _ = estimate(VISITS, f"{known} --by region --difference Coast Plains")
    assert between.estimate[0] == pytest.approx(apart.estimate[0] - apart.estimate[1])
    VISITS.query("region == 'Plains'").rename(columns={"phosphorus": "TP"}).to_csv(
        tmp_path / "b.csv"
    )
    surveys, _ = estimate(
        VISITS.query("region == 'Coast'"), f"{known} --versus '{tmp_path}/b.csv' --value TP"
    )
    np.testing.assert_allclose(surveys, between, rtol=0.01)


def test_a_joined_file_has_its_own_reading_options(command, estimate, tmp_path):
    (tmp_path / "w.csv").write_text("id;w\na;1,500\nb;2,500\nc;1,000\n")
    options = (
        f"--join '{tmp_path}/w.csv' --on id --value x --weight w --method naive --grid 2 --total"
    )
    data = "id,x\na,1.5\nb,5.5\nc,9.5\n"
    assert estimate(data, f"{options} --decimal . --join-reading decimal=,")[0].estimate[0] == 1.5
    (tmp_path / "w.csv").write_text('id,w\na,"1,500"\nb,"2,500"\nc,"1,000"\n')
    assert "--join-reading" in command(data, options)[2]
    assert "KEY=VALUE" in command(data, f"{options} --join-reading comma")[2]


def test_replicate_weights_against_r(estimate, root):
    r = pd.read_csv(root / "tests/reference/designs_survey.csv", index_col="design")
    table, _ = estimate(
        root / "tests/reference/designs_data.csv",
        "--value x --weight w --replicate-weights fay_1..8 --replicate-method fay --fay 0.3 "
        "--method naive --grid -1,11",
    )
    assert table.std_error[1] == pytest.approx(r.se["fay"])


def test_probabilities_reliability_and_per_unit_errors(estimate):
    error = mecdf.ErrorModel.from_reliability(0.8, FIRST.ph, weights=FIRST.weight)
    expected = mecdf.jackknife_cdf(
        FIRST.ph, error, design=mecdf.Design(weights=FIRST.weight), grid=[7]
    )
    data = FIRST.assign(pi=1 / FIRST.weight, sd=error.sd)
    for options in ("--reliability 0.8", "--error-sd-column sd"):
        table, _ = estimate(data, f"--value ph --probability pi --grid 7 {options}")
        np.testing.assert_allclose(table, expected.to_frame())


def test_nondetects_are_censored_or_substituted_as_asked(estimate):
    low = FIRST.phosphorus < 6
    data = FIRST.assign(phosphorus=FIRST.phosphorus.astype(str).mask(low, "<6"))
    error, options = mecdf.ErrorModel(sd=0.45, scale="log"), f"{LAKES} --error-sd 0.45 --grid 10"
    same = {"design": mecdf.Design(weights=FIRST.weight), "grid": [10]}
    expected = {
        "half": mecdf.jackknife_cdf(FIRST.phosphorus.mask(low, 3), error, **same),
        "censored --method smooth": mecdf.smooth_cdf(
            FIRST.phosphorus.mask(low, 6), error, censored=low, **same
        ),
    }
    for treatment, fit in expected.items():
        table, notes = estimate(data, f"{options} --nondetects {treatment}")
        np.testing.assert_allclose(table, fit.to_frame())
        assert str(low.sum()) in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--value ph --error-sd 0.2", "not counted twice"),
        (
            "--value ph --unit site_id --cluster stratum --where 'region != Coast'",
            "2 whole clusters",
        ),
    ],
)
def test_likely_mistakes_are_pointed_out(estimate, options, message):
    assert message in estimate(VISITS, options)[1]


SMALL = "id,visit,x,w,s\na,1,1,2,A\nb,1,5,3,A\nc,1,9,1,B\n"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SMALL, "", "--value"),
        (SMALL, "--value x", "--error-variance"),
        (SMALL, "--value xx --error-sd 1", '"x"'),
        (SMALL, "--value x --error-sd 1 --reliability 0.5", "exclude each other"),
        (SMALL, "--value x --error-sd 9", "observed variance"),
        (SMALL, "--value x --error-sd one", "finite number"),
        (SMALL, "--value x --error-sd 1 --stratum s", 'stratum "B"'),
        (SMALL, "--value x --error-sd 1 --grid 0:1e9:1", "limit is 100,000"),
        (SMALL, "--value x --error-sd 1 --simulations 999999999", "limit is 100,000"),
        (SMALL, "--value x --error-sd 1 --percentiles 0.5", "5,50,95"),
        (SMALL, "--value x --error-sd 1 --visit visit", "--unit"),
        (SMALL, "--value x --error-sd 1 --by s --difference A C", 'no domain "C"'),
        (SMALL, "--value x --error-sd 1 --where 'x > 99'", "no row"),
        (SMALL, "--value x --nondetects censored", "smooth"),
        (SMALL, "--value x --wieght w", "--wieght"),
        (SMALL + "d,1,2,-1,B\n", "--value x --weight w --error-sd 1", "negative weight (row 5)"),
        (SMALL + "d,1,2,,B\n", "--value x --weight w --error-sd 1", "missing weight (row 5)"),
        (SMALL + "d,1,<0.5,1,B\n", "--value x --error-sd 1", "<0.5"),
        (SMALL + "c,2,0,1,B\n", "--value x --unit id --scale log", "at or below 0 (row 5)"),
        (SMALL + "c,1,8,1,B\n", "--value x --unit id --visit visit", "earlier row (row 5)"),
        (SMALL + "c,fall,8,1,B\n", "--value x --unit id --visit visit", "order is unclear"),
    ],
)
def test_bad_input_gets_one_message_and_no_table(command, data, options, message):
    code, out, err = command(data, options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
