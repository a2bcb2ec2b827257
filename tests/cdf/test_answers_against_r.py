from pathlib import Path

import pandas as pd
import pytest

from mecdf import Design, ErrorModel, jackknife_cdf, naive_cdf

HERE = Path(__file__).parent
DATA = pd.read_csv(HERE.parent / "reference" / "designs_data.csv")
R = pd.read_csv(HERE / "reference" / "answers_survey.csv", index_col=["method", "design", "part"])
CUTS, CLASSES = [10.5, 12], ["low", "middle", "high"]

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


def design_of(name):
    d = DATA
    clusters = {"strata": d.stratum, "clusters": d.cluster}
    if name == "fay":
        return Design.from_replicate_weights(d.w, d.filter(regex="^fay_"), method="fay", fay=0.3)
    options = {
        "weights": {},
        "strata_fpc": {"strata": d.stratum, "fpc": d.units_in_stratum},
        "clusters": clusters,
        "two_stage": clusters
        | {"fpc": d.clusters_in_stratum, "second_stage_fpc": d.units_in_cluster},
        "post_stratified": clusters | {"weights": d.w_post, "calibrated_to": d.band},
    }
    return Design(**{"weights": d.w} | options[name])


def fit(method, design, part, **options):
    options |= {"design": design_of(design), "grid": CUTS}
    options["domain"] = DATA.inside if part == "inside" else None
    if method == "naive":
        return naive_cdf(DATA.x, **options)
    return jackknife_cdf(DATA.x, ErrorModel(sd=0.05, scale="log"), **options)


@pytest.mark.parametrize("case", R.index, ids="-".join)
@pytest.mark.parametrize("prefix", ["", "total_"])
def test_classes_the_part_above_and_the_mean_against_r(case, prefix):
    result, expected = fit(*case, total=bool(prefix)), R.loc[case]

    def check(table, names):
        for column, suffix in {"estimate": "", "std_error": "_se"}.items():
            wanted = [expected[name + suffix] for name in names]
            assert table[column].tolist() == pytest.approx(wanted, rel=1e-6)

    check(result.classes(CUTS), [prefix + name for name in CLASSES])
    check(result.evaluate(CUTS[1], above=True), [prefix + "high"])
    check(result.mean(), ["mean"])


@pytest.mark.parametrize("case", R.index, ids="-".join)
def test_design_effect_against_r(case):
    result = fit(*case)
    row = result.design_effect(CUTS[0]).iloc[0]
    assert row.design_effect == pytest.approx(R.deff[case], rel=1e-6)
    assert row.effective_sample_size == pytest.approx(result.counts["used"] / R.deff[case])


@pytest.mark.parametrize("case", R.loc[["naive"]].index, ids="-".join)
def test_away_from_the_tails_limits_are_near_rs_korn_graubard(case):
    row, expected = fit(*case).to_frame().iloc[0], R.loc[case]
    slack = 0.06 * (expected.upper - expected.lower)
    assert [row.lower, row.upper] == pytest.approx([expected.lower, expected.upper], abs=slack)
