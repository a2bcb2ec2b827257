"""The pivots against exact rational arithmetic, the paper's tables, and simulation."""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from math import comb, prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mecdf.companions import records

ROCKS = [9.3, 0.6, 24.4, 18.1, 6.6, 9.0, 14.3, 6.6, 13.0, 2.4, 5.6, 33.8]
TAILS = (Fraction(1, 40), Fraction(39, 40))

# Amini and MirMostafaee's Table 1: 0.025 quantiles, 0.975 quantiles and their differences.
# A star marks a quantile whose last digit exact arithmetic shows to be wrong.
TARGETS = [(10, 5), (10, 7), (10, 10), (20, 12), (20, 17), (20, 20)]
TABLE_1 = {
    None: """-3.671  -2.814  -0.907   -3.140  -1.760  -0.380
              1.278   2.635   9.761    1.827   4.767  12.186
              4.949   5.449  10.668    4.967   6.527  12.566""",
    (1, 2): """-1.097 -0.500  0.249*  -0.651   0.055*  0.464
              1.766   3.502  11.868*   2.459   6.108* 14.586*
              2.863   4.002  11.619    3.110   6.053  14.122""",
    (1, 3): """-1.288 -0.652  0.201   -0.827  -0.025   0.420*
              1.290   2.627   9.481*   1.786*  4.675* 11.690*
              2.578   3.279   9.280    2.613   4.700  11.270""",
    (1, 4): """-1.427 -0.774  0.160   -0.965* -0.098   0.386
              1.022*  2.106   7.984*   1.398   3.793*  9.872*
              2.449   2.880   7.824    2.363   3.891   9.486""",
    (2, 3): """-2.181* -1.267 0.045   -1.538  -0.320   0.324*
              1.027*  2.413  10.212    1.502*  4.669  12.787
              3.208   3.680  10.167    3.040   4.989  12.463""",
    (2, 4): """-2.330 -1.409 -0.008   -1.697  -0.415   0.289
              0.823*  1.976   8.880    1.193   3.896  11.163
              3.153   3.385   8.888    2.890   4.311  10.874""",
}


@cache
def density_terms(waits):
    """Equation 3.4 before dividing by P(waits), as {(a, b): coefficient of exp(-a u - b v)}."""
    terms = defaultdict(Fraction)
    for cut in range(1, len(waits) + 1):
        head, tail = waits[:cut], waits[cut:]
        divisor = prod(sum(tail[: i + 1]) for i in range(len(tail)))
        divisor *= prod(-sum(head[i:]) for i in range(1, cut))
        for i in range(sum(head)):
            for k in range(sum(tail) + 1):
                ways = (-1) ** (i + k) * comb(sum(head) - 1, i) * comb(sum(tail), k)
                terms[i + k + 2, k + 1] += Fraction(ways, divisor)
    return terms


def exact_probability(waits):
    return sum(c / (a * b) for (a, b), c in density_terms(waits).items())


def exact_component(w, size, rank, a, b, shape):
    """P(Y <= u + w v) for independent u ~ Exp(a) and v ~ Gamma(shape, b), of those rates."""
    if w < 0:
        rates = [size] * size if rank is None else range(size - rank + 1, size + 1)
        return prod(Fraction(r, r + a) for r in rates) * (b / (b - w * a)) ** shape
    if rank is None:
        p, q = Fraction(size, size + a), size * w / (size * w + b)
        chances = (comb(shape + i - 1, i) * q**i * (1 - q) ** shape for i in range(size))
        return 1 - sum(chance * (1 - p ** (size - i)) for i, chance in enumerate(chances))
    above = size - rank
    return 1 + sum(
        Fraction((-1) ** (r - above) * comb(r - 1, above) * comb(size, r) * a, a + r)
        * (b / (b + r * w)) ** shape
        for r in range(above + 1, size + 1)
    )


def exact_cdf(w, size, rank, waits, count=3):
    if waits is None:
        return exact_component(w, size, rank, 1, 1, count - 1)
    terms = density_terms(waits).items()
    total = sum(c / (a * b) * exact_component(w, size, rank, a, b, 1) for (a, b), c in terms)
    return total / exact_probability(waits)


def rounds_to(printed, tail, cdf):
    """Whether the exact quantile rounds to the printed digits."""
    half = Fraction(1, 2 * 10 ** len(printed.split(".")[1]))
    return cdf(Fraction(printed) - half) <= tail <= cdf(Fraction(printed) + half)


@pytest.mark.parametrize("waits", TABLE_1)
@pytest.mark.parametrize("column", range(6))
def test_table_1_is_reproduced_or_shown_exactly_to_be_misprinted(waits, column):
    size, rank = TARGETS[column]
    *entries, width = TABLE_1[waits].split()[column::6]
    pivot = records.Pivot(size, rank=rank, waits=waits, records=None if waits else 3)

    def cdf(w):
        return exact_cdf(w, size, rank, waits)

    printed = [entry.rstrip("*") for entry in entries]
    for entry, digits, tail in zip(entries, printed, TAILS, strict=True):
        ours = pivot.quantile(float(tail))
        assert rounds_to(f"{ours:.8f}", tail, cdf)
        assert rounds_to(digits, tail, cdf) == (f"{ours:.3f}" == digits) == (entry == digits)
        assert ours == pytest.approx(float(digits), abs=0.001)
    assert Fraction(width) == Fraction(printed[1]) - Fraction(printed[0])


@pytest.mark.parametrize(
    ("waits", "printed"),
    [((1, 2), 0.0833), ((1, 3), 0.05), ((1, 4), 0.0333), ((2, 3), 0.0167), ((2, 4), 0.0119)],
)
def test_table_1_probabilities(waits, printed):
    assert round(records.waits_probability(waits), 4) == printed


@pytest.mark.parametrize(
    ("rank", "conditional", "limits"),
    [
        (12, True, ("0", "24.17836")),
        (12, False, ("0", "54.061745")),
        (20, True, ("13.290315", "183.67385")),
        (20, False, ("0", "307.85602")),
        (None, True, ("0", "26.233175")),
        (None, False, ("0", "61.32183")),
    ],
)
def test_table_2_holds_to_three_decimals_and_its_last_digits_are_wrong(rank, conditional, limits):
    ours = records.predict(ROCKS, 20, rank=rank, conditional=conditional, floor=0)

    def cdf(limit):
        w = (limit - Fraction("9.3")) / Fraction("24.5")
        return exact_cdf(w, 20, rank, (2, 9) if conditional else None)

    for printed, limit, tail in zip(limits, (ours.lower, ours.upper), TAILS, strict=True):
        if printed == "0":
            assert limit == 0
            assert cdf(0) > tail
        else:
            assert limit == pytest.approx(float(printed), abs=2.5e-4)
            assert rounds_to(f"{limit:.6f}", tail, cdf)
            assert not rounds_to(printed, tail, cdf)


small_waits = st.lists(st.integers(1, 5), min_size=1, max_size=5).map(tuple)
points = st.fractions(-20, 20, max_denominator=64)
targets = st.integers(1, 25).flatmap(lambda m: st.tuples(st.just(m), st.none() | st.integers(1, m)))


@given(small_waits)
def test_waits_probability_against_lemma_1(waits):
    assert records.waits_probability(waits) == pytest.approx(exact_probability(waits), rel=1e-13)


@given(small_waits, targets, points)
def test_conditional_cdf_against_exact_rationals(waits, target, w):
    ours = records.Pivot(target[0], rank=target[1], waits=waits).cdf(float(w))
    assert ours == pytest.approx(float(exact_cdf(w, *target, waits)), abs=1e-10)


@given(st.integers(2, 40), targets, points)
def test_unconditional_cdf_against_exact_rationals(count, target, w):
    ours = records.Pivot(target[0], rank=target[1], records=count).cdf(float(w))
    assert ours == pytest.approx(float(exact_cdf(w, *target, None, count)), abs=1e-10)


@pytest.mark.parametrize("w", ["-1e6", "-1e-9", "0", "1e-9", "0.999999", "1", "1.000001", "1e6"])
def test_cdf_where_the_integration_changes_form(w):
    for waits, size, rank in [((2, 9), 50, 25), ((1,), 1, 1), ((120,), 8, 8), (None, 200, 199)]:
        pivot = records.Pivot(size, rank=rank, waits=waits, records=None if waits else 3)
        exact = exact_cdf(Fraction(w), size, rank, waits)
        assert pivot.cdf(float(w)) == pytest.approx(float(exact), abs=1e-10)


@pytest.mark.parametrize("tail", [1e-8, 1e-4, 1 - 1e-4, 1 - 1e-8])
def test_far_quantiles_keep_their_tail_probability(tail):
    reached = exact_cdf(Fraction(records.Pivot(5, waits=[3]).quantile(tail)), 5, None, (3,))
    assert float(min(reached, 1 - reached)) == pytest.approx(min(tail, 1 - tail), rel=1e-5)


def gibbs_records(waits, draws, rng):
    """First and last records, sampled from the joint density 2.1 one coordinate at a time."""
    start = np.linspace(0.99, 1, len(waits) + 3)
    levels = np.tile(np.append(0, start[1:])[:, None], draws)
    for _ in range(120):
        for i, power in enumerate([*waits, 1], start=1):
            least = (levels[i - 1] / levels[i + 1]) ** power
            levels[i] = levels[i + 1] * (least + (1 - least) * rng.random(draws)) ** (1 / power)
    return -np.log1p(-levels[[1, -2]])


@pytest.mark.parametrize("waits", [(1, 3, 8, 30, 120, 400, 900), (300, 100, 500, 200, 9, 700, 400)])
def test_large_cases_against_simulation(waits):
    rng, draws = np.random.default_rng(7), 20_000
    first, last = gibbs_records(waits, draws, rng)
    levels = np.array([0.025, 0.5, 0.975])
    futures = {j: -np.log1p(-rng.beta(j, 1001 - j, draws)) for j in (1, 500, 1000)}
    for rank, future in (futures | {None: rng.gamma(1000, 1 / 1000, draws)}).items():
        quantiles = records.Pivot(1000, rank=rank, waits=waits).quantile(levels)
        shares = np.mean(((future - first) / (last - first))[:, None] <= quantiles, axis=0)
        assert np.all(np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / draws))


def test_trailing_observations_against_sequences_of_fixed_length():
    rng = np.random.default_rng(3)
    sequences = rng.exponential(size=(400_000, 8))
    is_record = sequences == np.maximum.accumulate(sequences, axis=1)
    kept = sequences[(is_record == [1, 0, 1, 0, 0, 0, 0, 0]).all(axis=1)]
    future = rng.exponential(size=(len(kept), 4)).max(axis=1)
    pivots = (future - kept[:, 0]) / (kept[:, 2] - kept[:, 0])
    used, ignored = (
        records.Pivot(4, rank=4, waits=[2], trailing=count).quantile(0.1) for count in (5, 0)
    )
    assert np.mean(pivots <= used) == pytest.approx(0.1, abs=0.007)
    assert np.mean(pivots <= ignored) > 0.1 + 0.03


@settings(max_examples=15)
@given(
    st.lists(st.integers(1, 10**9), min_size=1, max_size=12),
    st.integers(1, 10**7),
    st.none() | st.floats(0, 1),
    st.floats(1e-6, 1 - 1e-6),
)
def test_quantile_inverts_cdf_up_to_the_limits(waits, size, place, level):
    rank = None if place is None else max(1, round(place * size))
    pivot = records.Pivot(size, rank=rank, waits=waits)
    assert pivot.cdf(pivot.quantile(level)) == pytest.approx(level, abs=1e-9)
