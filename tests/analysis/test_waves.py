import numpy as np
import pandas as pd
import pytest

import mecdf

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

NAIVE = {"value": "x", "unit": "site", "wave": "year", "weight": "w", "method": "naive"}


def sites(rng, count):
    number = np.arange(count)
    level = rng.normal(size=count // 5)[number // 5] + rng.normal(size=count)
    return pd.DataFrame(
        {
            "site": number,
            "cluster": number // 5,
            "stratum": number // 5 % 2,
            "w": rng.uniform(1, 4, count),
            "level": level + number // 5 % 2,
            "east": rng.random(count),
            "north": rng.random(count),
        }
    )


def waves(rng, first, second):
    data = pd.concat([first.assign(year=2007), second.assign(year=2012)], ignore_index=True)
    return data.assign(x=data.level + rng.normal(0, 0.4, len(data)) + 0.3 * (data.year == 2012))


@pytest.mark.parametrize(
    ("options", "design"),
    [
        ({}, {}),
        (
            {"stratum": "stratum", "cluster": "cluster"},
            {"strata": "stratum", "clusters": "cluster"},
        ),
        ({"coordinates": "east,north"}, {"coordinates": ["east", "north"]}),
    ],
)
def test_the_same_sites_give_the_variance_of_their_changes(options, design):
    rng = np.random.default_rng(1)
    frame = sites(rng, 100)
    data = waves(rng, frame, frame)
    before, after = (part.x.to_numpy() for _, part in data.groupby("year"))
    one = mecdf.Design(weights=frame.w, **{key: frame[name] for key, name in design.items()})
    direct = mecdf.naive_cdf(1.0 * (after <= 0.5) - (before <= 0.5), design=one).mean()
    paired = mecdf.difference(*(mecdf.naive_cdf(x, design=one) for x in (after, before)), [0.5])
    result = mecdf.estimate(data.sample(frac=1, random_state=1), **NAIVE, **options)
    for table in (
        paired,
        result.difference(2012, 2007, [0.5]),
        mecdf.difference(result[2012], result[2007], [0.5]),
    ):
        np.testing.assert_allclose(
            table[["estimate", "std_error"]], direct[["estimate", "std_error"]]
        )


def test_the_change_in_the_mean_is_the_mean_change():
    rng = np.random.default_rng(6)
    frame = sites(rng, 100)
    data = waves(rng, frame, frame)
    changes = data.x[100:].to_numpy() - data.x[:100].to_numpy()
    direct = mecdf.naive_cdf(changes, design=mecdf.Design(weights=frame.w)).mean()
    table = mecdf.estimate(data, **NAIVE).difference(2012, 2007, mean=True)
    np.testing.assert_allclose(table[["estimate", "std_error"]], direct[["estimate", "std_error"]])


def test_a_wave_has_the_result_that_it_has_alone():
    rng = np.random.default_rng(2)
    frame = sites(rng, 150)
    data = waves(rng, frame[:100], frame[50:])
    options = NAIVE | {"stratum": "stratum", "cluster": "cluster", "grid": [0, 1]}
    alone = mecdf.estimate(data[data.year == 2007], **options | {"wave": None})
    pd.testing.assert_frame_equal(
        mecdf.estimate(data, **options)[2007].to_frame(), alone.to_frame()
    )


@pytest.mark.parametrize("renamed", [False, True], ids=["half the sites", "new sites in clusters"])
def test_partly_shared_waves_against_the_spread_of_their_estimates(renamed):
    rng, rows = np.random.default_rng(3), []
    for _ in range(150):
        frame = sites(rng, 300)
        later = frame[100:].assign(site=frame.site + 1000 * renamed)
        result = mecdf.estimate(
            waves(rng, frame[:200], later),
            **NAIVE,
            stratum="stratum",
            cluster="cluster",
            grid=[0.5],
        )
        apart = np.hypot(*result.to_frame().std_error)
        rows.append([*result.difference(2012, 2007).loc[0, ["estimate", "std_error"]], apart])
    estimates, paired, apart = np.transpose(rows)
    assert np.mean(paired**2) / np.var(estimates) == pytest.approx(1, abs=0.25)
    assert np.mean(paired**2) < 0.7 * np.mean(apart**2)


def test_change_by_domain():
    rng = np.random.default_rng(4)
    frame = sites(rng, 100)
    data = waves(rng, frame, frame)
    result = mecdf.estimate(data, **NAIVE, by="stratum")
    assert result.domains == ["0, 2007", "0, 2012", "1, 2007", "1, 2012"]
    one = mecdf.estimate(data, **NAIVE, domain="stratum == 1")
    for ask in (
        lambda r: r.difference(2012, 2007, cuts=[0, 1]),
        lambda r: r.compare(2012, 2007, 1),
    ):
        table = ask(result).query("domain == '1'").iloc[:, 1:].reset_index(drop=True)
        pd.testing.assert_frame_equal(table, ask(one))


def test_waves_without_numbers_keep_the_tables_order():
    rng = np.random.default_rng(7)
    frame = sites(rng, 50)
    data = waves(rng, frame, frame)
    assert mecdf.estimate(data[::-1], **NAIVE).domains == ["2007", "2012"]
    named = mecdf.estimate(data.assign(year=data.year.map({2007: "pre", 2012: "post"})), **NAIVE)
    assert named.domains == ["pre", "post"]
    assert named.whole is named["post"]


def test_waves_without_units_are_said_to_be_independent():
    rng = np.random.default_rng(5)
    frame = sites(rng, 50)
    with pytest.warns(mecdf.DesignWarning, match="independent"):
        result = mecdf.estimate(waves(rng, frame, frame), **NAIVE | {"unit": None, "grid": 0})
    apart = np.hypot(*result.to_frame().std_error)
    assert result.difference(2012, 2007).std_error[0] == pytest.approx(apart)
