"""Large samples, whose scores are interpolated, against scores for every unit."""

import numpy as np
import pytest
from scipy.special import ndtr

from mecdf import Design, ErrorModel, jackknife_cdf
from mecdf.cdf.lattice import move_to_nodes
from mecdf.extrapolation import extrapolation_weights
from mecdf.survey.design import bind
from mecdf.survey.linearisation import Linearisation

SIZE = 60_000
RNG = np.random.default_rng(6)
X, W, ROW = RNG.normal(size=SIZE) / 2, RNG.uniform(1, 20, SIZE), np.arange(SIZE)
X[:3] = 300, -30, 4
GRID, LAMBDAS = np.array([-30, -0.7, 0.013, 1.2]), np.array([0.05, 1, 2])
SDS = {
    "one": 0.5,
    "each": np.where(ROW % 500 == 7, 10.0 ** (ROW % 7 - 5), RNG.uniform(0.45, 0.8, SIZE)),
}
DESIGNS = {
    "strata": {"strata": ROW % 9},
    "many clusters": {"strata": ROW // 3 % 9, "clusters": ROW // 3},
    "calibrated": {"clusters": ROW % 40, "calibrated_to": [X > 0.3, ROW % 7]},
    "replicates": {"clusters": ROW % 5},
}


def scores(x, sd):
    u = (GRID - x[:, None]) / np.reshape(sd, (-1, 1))
    return ndtr(u[..., None] / np.sqrt(LAMBDAS)) @ extrapolation_weights(LAMBDAS, "quadratic")


@pytest.mark.parametrize("sd", SDS)
@pytest.mark.parametrize("name", DESIGNS)
def test_every_kind_of_matrix(name, sd):
    design, sd = Design(weights=W, **DESIGNS[name]), SDS[sd]
    design = design.to_jackknife() if name == "replicates" else design
    used = np.flatnonzero(ROW % 11 != 5)
    units = Linearisation.of(bind(design, SIZE), used, None)
    own = sd if np.ndim(sd) == 0 else sd[used]
    assert len(move_to_nodes(units, X[used], own, 0.005)[1]) < SIZE / 2
    expected = units.moments(scores(X[used], own))
    fit = jackknife_cdf(
        X, ErrorModel(sd=sd), design=design, domain=ROW % 11 != 5, grid=GRID, lambdas=LAMBDAS
    )
    assert fit.to_frame().raw_estimate.to_numpy() == pytest.approx(expected.estimate, abs=1e-7)
    assert fit.to_frame().std_error.to_numpy() == pytest.approx(expected.variance**0.5, rel=1e-5)


@pytest.mark.parametrize("sd", [0.3, 0.4204, 0.4205, 0.55])
def test_tied_values_and_sds_do_not_average_the_error_away(sd):
    x, sds = np.where(ROW % 2, 0.0131, -1.6), np.where(ROW % 2, sd, 0)
    fit = jackknife_cdf(x, ErrorModel(sd=sds), grid=GRID, lambdas=LAMBDAS)
    expected = (scores(x[1:2], sd)[0] + (GRID >= -1.6)) / 2
    assert fit.to_frame().raw_estimate.to_numpy() == pytest.approx(expected, abs=3e-7)
