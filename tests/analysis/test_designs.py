"""The design's options give what `Design` gives."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mecdf import InputError, naive_cdf
from mecdf.analysis.designs import read_design
from mecdf.analysis.options import Analysis
from mecdf.files import Table

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "designs_data.csv")
R = pd.read_csv(REFERENCE / "designs_survey.csv", index_col="design")
CLUSTERS = {"stratum": "stratum", "cluster": "cluster"}
TWO_STAGE = CLUSTERS | {"fpc": "clusters_in_stratum", "second_stage_fpc": "units_in_cluster"}
RAKED = {"weight": "w_raked", "calibrated_to": "sex,band,size"}


def standard_error(data, domain=None, **options):
    analysis = Analysis(file="data.csv", value="x", method="naive", **options)
    design = read_design(Table.from_frame(data), analysis)
    fit = naive_cdf(data.x.to_numpy(), design=design, grid=[11], domain=domain)
    return fit.to_frame().std_error[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two_stage", TWO_STAGE | {"weight": "w"}),
        ("post_stratified", CLUSTERS | {"weight": "w_post", "calibrated_to": "band"}),
        ("raked_two_stage", TWO_STAGE | RAKED),
        ("raked_weights", RAKED | {"calibrated_to": "sex,band", "calibrated_totals": "size"}),
        ("raked_jackknife", CLUSTERS | RAKED | {"replicate_method": "jackknife"}),
        ("sdr", {"weight": "w", "replicate_weights": "sdr_1..16", "replicate_method": "sdr"}),
    ],
)
def test_options_against_r(name, options):
    assert standard_error(DATA, **options) == pytest.approx(R.se[name], rel=1e-9)


def test_crossed_margins_are_one_post_stratification():
    data = DATA.assign(cell=DATA.sex + DATA.band.astype(str))
    crossed, cell = (
        standard_error(data, weight="w", calibrated_to=c) for c in ("sex*band", "cell")
    )
    assert crossed == pytest.approx(cell)


@pytest.mark.parametrize("options", [TWO_STAGE | RAKED, {"fpc": "500"}, RAKED])
def test_a_wave_keeps_the_variance_that_it_has_alone(options):
    later = DATA.assign(x=DATA.x[::-1].to_numpy(), size=DATA["size"] ** 2)
    both = pd.concat([DATA.assign(year=1), later.assign(year=2)], ignore_index=True)
    found = standard_error(both, (both.year == 1).to_numpy(), wave="year", **options)
    assert found == pytest.approx(standard_error(DATA, **options))


SITES = pd.DataFrame({"site": [7, 3, 12, 5], "x": [9.0, 12, 10, 14], "p": [0.2, 0.5, 0.4, 0.3]})
JOINT = pd.DataFrame(np.outer(SITES.p, SITES.p) * 0.9, SITES.site.tolist(), SITES.site.tolist())
JOINT = JOINT.mask(np.eye(4, dtype=bool), np.diag(SITES.p))
PAIRS = pd.DataFrame([(a, b, JOINT[a][b]) for a, b in itertools.combinations(SITES.site, 2)])


def with_joint(table, folder, data=SITES):
    table.to_csv(folder / "joint.csv", index=len(table.columns) != 3)
    path = str(folder / "joint.csv")
    return standard_error(data, unit="site", probability="p", joint_probabilities=path)


@pytest.mark.parametrize("table", [JOINT.sort_index(), JOINT.sort_index(axis=1), PAIRS[::-1]])
@pytest.mark.parametrize("rows", [4, 3])
def test_joint_probabilities_are_matched_by_name(table, rows, tmp_path):
    data, joint = SITES[:rows], JOINT.to_numpy()[:rows, :rows]
    below = data.x <= 11
    z = ((below - np.average(below, weights=1 / data.p)) / data.p / (1 / data.p).sum()).to_numpy()
    expected = z @ (1 - np.outer(data.p, data.p) / joint) @ z
    assert with_joint(table, tmp_path, data) ** 2 == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (JOINT.drop(12), r"no row for 1 sampled unit \(12\)"),
        (JOINT.set_axis(list("abcd"), axis=1), "no column for 4 sampled units"),
        (JOINT.set_axis([3, 7, 12, 5]).set_axis([3, 7, 12, 5], axis=1), r"diagonal.*\[7, 7\]"),
        (PAIRS[1:], '1 pair of sampled units \\("7" and "3"\\)'),
        (pd.concat([PAIRS, pd.DataFrame([(3, 7, 0.01)])]), "two different probabilities"),
    ],
)
def test_joint_probabilities_that_do_not_fit_are_refused(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        with_joint(table, tmp_path)
