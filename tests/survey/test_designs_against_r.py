from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from mecdf import Design, difference, naive_cdf

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "designs_data.csv")
R = pd.read_csv(REFERENCE / "designs_survey.csv", index_col="design")

# The generated weights are larger than the sampling fractions imply.
pytestmark = pytest.mark.filterwarnings("ignore:the weights suggest")


def design_of(name):
    d = DATA
    if name in ("jackknife", "jk1", "brr", "fay", "sdr", "bootstrap"):
        return Design.from_replicate_weights(
            d.w, d.filter(regex=f"^{name}_"), method=name, fay=0.3 if name == "fay" else None
        )
    if name in ("adjust", "average", "certainty"):
        return Design(weights=d.w, strata=d.lonely, clusters=d.cluster, single_cluster=name)
    if name == "jackknife_fpc":
        return design_of("clusters_fpc").to_jackknife()
    if name == "raked_jackknife":
        return design_of("raked_clusters").to_jackknife()
    clusters = {"strata": d.stratum, "clusters": d.cluster}
    two_stage = clusters | {"second_stage_fpc": d.units_in_cluster}
    options = {
        "weights": {},
        "strata": {"strata": d.stratum},
        "strata_fpc": {"strata": d.stratum, "fpc": d.units_in_stratum},
        "clusters": clusters,
        "clusters_fpc": clusters | {"fpc": d.clusters_in_stratum},
        "two_stage": two_stage | {"fpc": d.clusters_in_stratum},
        "two_stage_all_drawn": two_stage | {"fpc": 1},
    }
    if name == "post_stratified":
        return Design(weights=d.w_post, calibrated_to=d.band, **clusters)
    if name.startswith("raked_"):
        margins = d[["sex", "band", "size"]]
        return Design(weights=d.w_raked, calibrated_to=margins, **options[name[6:]])
    return Design(weights=d.w, **options[name])


def at_eleven(name, **options):
    return naive_cdf(DATA.x, design=design_of(name), grid=[11], **options)


@pytest.mark.parametrize("name", R.index)
def test_share_against_r(name):
    row = at_eleven(name).to_frame().iloc[0]
    assert [row.estimate, row.std_error] == pytest.approx([R.share[name], R.se[name]], rel=1e-9)


# survey 4.1-1 centres a lone cluster's total on 0, not on the grand mean: see the test below.
@pytest.mark.parametrize("name", R.index.drop("adjust"))
def test_total_against_r(name):
    table = at_eleven(name, total=True).to_frame()
    assert table.std_error[0] == pytest.approx(R.total_se[name], rel=1e-9)


def test_adjusted_total_is_centred_on_the_grand_mean():
    totals = (DATA.w * (DATA.x <= 11)).groupby([DATA.lonely, DATA.cluster]).sum()
    expected = sum(
        len(part) * part.var() if len(part) > 1 else (part.iloc[0] - totals.mean()) ** 2
        for _, part in totals.groupby("lonely")
    )
    assert at_eleven("adjust", total=True).to_frame().std_error[0] ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("name", R.index)
def test_domains_and_their_difference_against_r(name):
    inside, outside = (at_eleven(name, domain=mask) for mask in (DATA.inside, ~DATA.inside))
    row = inside.to_frame().iloc[0]
    expected = [R.domain_share[name], R.domain_se[name], R.difference_se[name]]
    found = [row.estimate, row.std_error, difference(inside, outside).std_error[0]]
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", R.index[R.df < 100])
def test_limits_use_the_degrees_of_freedom_that_r_counts(name):
    row = at_eleven(name, limits="wald").to_frame().iloc[0]
    assert row.upper - row.estimate == pytest.approx(stats.t.ppf(0.975, R.df[name]) * R.se[name])


def test_sampling_fractions_and_population_sizes_are_the_same_fpc():
    design = Design(weights=DATA.w, strata=DATA.stratum, fpc=24 / DATA.units_in_stratum)
    table = naive_cdf(DATA.x, design=design, grid=[11]).to_frame()
    assert table.std_error[0] == pytest.approx(R.se["strata_fpc"])
