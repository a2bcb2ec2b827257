"""Every kind of replicate weights, given under every name."""

import re

import numpy as np
import pytest
from scipy.linalg import hadamard

from mecdf import Design, DesignWarning, InputError, naive_cdf
from mecdf.notices import collect
from mecdf.survey.design import bind

ROWS = 960
RNG = np.random.default_rng(5)
X, W, ROW = RNG.normal(size=ROWS), RNG.uniform(20, 200, ROWS), np.arange(ROWS)
SIGNS = hadamard(32)[1:]


def jackknife(strata, clusters):
    return bind(Design(strata=strata, clusters=clusters).to_jackknife(), ROWS).rule.weights.T


def bootstrap(averaged=1):
    return RNG.multinomial(59 * averaged, np.full(60, 1 / 60), 100).T[ROW % 60] * 60 / 59 / averaged


HALVES = SIGNS[ROW % 30] * np.where(ROW // 30 % 2, 1, -1)[:, None]
PAIRS = jackknife(ROW % 30, ROW // 30 % 2)
UNEVEN = jackknife(np.digitize(ROW % 24, [2, 5, 9, 15]), ROW % 24)
# name: the factors, and the arguments that are right for them
KINDS = {
    "pairs": (PAIRS, {"method": "jackknife"}),
    "uneven": (UNEVEN, {"method": "jackknife"}),
    "sixes": (jackknife(ROW % 5, ROW % 30), {"method": "jackknife"}),
    "jk1": (jackknife(None, ROW % 40), {"method": "jk1"}),
    "jk2": (PAIRS[:, :30], {"method": "jk2"}),
    "brr": (1.0 + HALVES, {"method": "brr"}),
    "fay": (1 + 0.7 * HALVES, {"method": "fay", "fay": 0.3}),
    "sdr": (1 + 2**-1.5 * (SIGNS[ROW % 31] - SIGNS[(ROW + 1) % 31]), {"method": "sdr"}),
    "bootstrap": (bootstrap(), {"method": "bootstrap"}),
    "mean bootstrap": (bootstrap(25), {"method": "bootstrap", "multipliers": 25 / 100}),
}
NAMES = [{"method": m} for m in ("jackknife", "jk1", "jk2", "brr", "sdr", "bootstrap")]
NAMES += [{"method": "fay", "fay": k} for k in (0.3, 0.5)]


def attempt(replicates, weights=W, **options):
    """The standard error, or None, and all that was said."""
    try:
        with collect() as said:
            design = Design.from_replicate_weights(weights, replicates, **options)
            table = naive_cdf(X, design=design, grid=[0]).to_frame()
    except InputError as refusal:
        return None, str(refusal)
    return table.std_error[0], " ".join(map(str, said))


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_kind_is_never_silent_and_never_advised(kind, noise):
    factors, right = KINDS[kind]
    # Adjustments to each replicate, as for nonresponse, and then rounding.
    adjusted = 1 + noise * np.random.default_rng(1).normal(size=(7, factors.shape[1]))[ROW % 7] / 2
    replicates = np.round(W[:, None] * factors * adjusted, 2)
    expected, said = attempt(replicates, **right)
    assert said == ""
    for options in NAMES:
        found, said = attempt(replicates, **options)
        if not said:
            assert found == pytest.approx(expected, rel=0.03), options
        elif advised := re.search(
            r'(?:use|like) method "(\w+)"(?: with .* near ([\d.]+\d))?', said
        ):
            fay = advised[2] and float(advised[2])
            again, said = attempt(replicates, method=advised[1], fay=fay)
            assert (again, said) == (pytest.approx(expected, rel=0.03), ""), options


def test_successive_differences_are_recognised():
    assert 'like method "sdr"' in attempt(W[:, None] * KINDS["sdr"][0], method="jk1")[1]


@pytest.mark.parametrize("weights", [W.round(2), W / W.mean(), np.full(ROWS, 12.35)])
@pytest.mark.parametrize("kind", ["pairs", "uneven", "jk1"])
def test_rounded_jackknife_weights_keep_their_multipliers(kind, weights):
    factors = KINDS[kind][0]
    replicates = np.round(weights[:, None] * factors, 2)
    design = Design.from_replicate_weights(weights, replicates, method="jackknife")
    assert bind(design, ROWS).rule.coefficients == pytest.approx(1 / factors.max(axis=0))


def test_jackknife_weights_of_a_file_that_lacks_some_clusters():
    kept = ROW % 24 > 3
    replicates = np.round(W[:, None] * UNEVEN, 2)[kept]
    design = Design.from_replicate_weights(W[kept], replicates, method="jackknife")
    found = bind(design, kept.sum()).rule.coefficients
    assert found[2:] == pytest.approx(1 / UNEVEN.max(axis=0)[2:])


@pytest.mark.parametrize("weights", [W, W / W.mean(), (W + 400) / (W + 400).mean()])
@pytest.mark.parametrize("kind", ["uneven", "jk1", "fay", "sdr", "bootstrap"])
def test_factors_are_not_taken_for_weights(kind, weights):
    factors, right = KINDS[kind]
    expected, said = attempt(weights[:, None] * factors, weights, **right)
    assert said == ""
    assert "if they are factors" in attempt(factors, weights, **right)[1]
    assert attempt(factors, weights, factors=True, **right) == (pytest.approx(expected), "")
    assert attempt(weights[:, None] * factors, weights, factors=True, **right)[0] is None


def test_weights_on_another_scale_are_not_called_factors():
    found, said = attempt(W[:, None] / W.mean() * PAIRS, method="jackknife")
    assert found is None
    assert "same scale" in said
    assert "factors" not in said


def test_mean_bootstrap_weights_are_pointed_out():
    replicates = W[:, None] * KINDS["mean bootstrap"][0]
    design = Design.from_replicate_weights(W, replicates, method="bootstrap")
    with pytest.warns(DesignWarning, match="about 0.2 times.*mean-bootstrap.*C/100"):
        naive_cdf(X, design=design)


def test_rounded_replicates_still_show_a_domain_within_one_cluster():
    replicates = np.round(W[:, None] * KINDS["fay"][0], 1)
    layout = bind(Design.from_replicate_weights(W, replicates, method="fay", fay=0.3), ROWS)
    assert layout.in_one_cluster(np.flatnonzero(ROW % 60 == 0))
    assert not layout.in_one_cluster(np.flatnonzero(ROW % 30 == 0))
