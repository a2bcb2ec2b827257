import inspect
import io
import warnings
from dataclasses import fields

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecdf
from mecdf.analysis.options import Analysis
from mecdf.analysis.prepare import Prepared
from mecdf.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

VISITS = mecdf.load_example()
FIRST = VISITS.query("visit == 1")
LAKES = {"value": "phosphorus", "unit": "site_id", "weight": "weight", "scale": "log"}


@pytest.fixture(scope="module")
def regions():
    return mecdf.estimate(VISITS, **LAKES, by="region")


@pytest.fixture
def cases(root):
    return root / "tests/cases/domains"


def test_revisits_are_not_counted_as_lakes():
    result = mecdf.estimate(VISITS, **LAKES, total=True)
    assert result.evaluate(1e6).estimate[0] == pytest.approx(FIRST.weight.sum())
    assert (result.rows == "used").equals(VISITS.visit == 1)
    with pytest.warns(mecdf.DesignWarning, match="counted twice"):
        mecdf.estimate(VISITS, value="ph", method="naive")


def test_one_call_is_the_four_statements(regions):
    error = mecdf.ErrorModel.from_replicates(VISITS.phosphorus, units=VISITS.site_id, scale="log")
    design = mecdf.Design(weights=FIRST.weight)
    fit = mecdf.jackknife_cdf(
        FIRST.phosphorus, error, design=design, domain=FIRST.region == "Coast"
    )
    for ask in (
        lambda each: each.evaluate([10, 25], above=True),
        lambda each: each.classes([10, 25], labels=["good", "fair", "poor"]),
        lambda each: each.quantile([0.05, 0.5]),
        lambda each: each.mean(),
        lambda each: each.design_effect(25),
    ):
        table = ask(regions)
        assert table.columns[0] == "domain"
        pd.testing.assert_frame_equal(table[table.domain == "Coast"].iloc[:, 1:], ask(fit))
    whole = mecdf.jackknife_cdf(FIRST.phosphorus, error, design=design)
    pd.testing.assert_frame_equal(regions.whole.to_frame(), whole.to_frame())


@pytest.mark.parametrize("data", [mecdf.example_path(), pl.read_csv(mecdf.example_path())])
def test_a_path_and_a_polars_table_give_the_same(regions, data):
    result = mecdf.estimate(data, **LAKES, by="region")
    pd.testing.assert_frame_equal(result.to_frame(), regions.to_frame())


def test_a_table_can_be_joined(regions):
    sites = FIRST[["site_id", "region"]]
    result = mecdf.estimate(
        VISITS.drop(columns="region"), **LAKES, join=sites, on="site_id", by="region"
    )
    pd.testing.assert_frame_equal(result.to_frame(), regions.to_frame())


@pytest.mark.parametrize(
    ("flags", "ask"),
    [
        ("--grid 10,25 --above", lambda r: r.evaluate([10, 25], above=True)),
        ("--cuts 10,25 --class-labels a,b,c", lambda r: r.classes([10, 25], ["a", "b", "c"])),
        ("--mean", lambda r: r.mean()),
        ("--grid 25 --design-effect", lambda r: r.design_effect(25)),
        ("--percentiles 5,50", lambda r: r.quantile([0.05, 0.5])),
        ("--difference Coast Plains --grid 25", lambda r: r.difference("Coast", "Plains", [25])),
        ("--difference Coast Plains --cuts 25", lambda r: r.difference("Coast", "Plains", cuts=25)),
        ("--compare Coast Uplands", lambda r: r.compare("Coast", "Uplands")),
    ],
)
def test_the_command_gives_the_same_numbers_and_warnings(capsys, flags, ask):
    words = [f"--{name}={value}" for name, value in LAKES.items()]
    assert main(["estimate", str(mecdf.example_path()), *words, "--by=region", *flags.split()]) == 0
    out, err = capsys.readouterr()
    grid = flags.split("--grid ")[1].split()[0] if "--grid" in flags else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = ask(mecdf.estimate(mecdf.example_path(), **LAKES, by="region", grid=grid))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), table, check_dtype=False)
    said = [line for line in err.splitlines() if "Warning: " in line]
    assert said == [f"{each.category.__name__}: {each.message}" for each in caught]


def test_nothing_is_fitted_twice(monkeypatch):
    made, fit = [], Prepared.fit
    monkeypatch.setattr(Prepared, "fit", lambda self, *key: made.append(key) or fit(self, *key))
    result = mecdf.estimate(VISITS, **LAKES, by="region")
    assert result.whole is result.whole
    assert result["Coast"] is result["Coast"]
    assert len(made) == len(set(made))


def test_help_lists_every_option():
    options = {option.name for option in fields(Analysis)} - {"file"}
    assert set(inspect.signature(mecdf.estimate).parameters) == options | {"data"}
    assert all(f"\n{name} : " in mecdf.estimate.__doc__ for name in options)


def test_domains_are_drawn_on_one_axis(regions):
    _, ax = plt.subplots()
    assert regions.plot(ax=ax, label="2007", color=["red", "green", "blue"]) is ax
    lines = {line.get_label(): line.get_color() for line in ax.lines}
    assert lines == {"2007: Coast": "red", "2007: Plains": "green", "2007: Uplands": "blue"}


def test_the_bars_are_the_classes(regions):
    widths = [bar.get_width() for bar in regions.plot_classes([10, 25]).patches]
    np.testing.assert_allclose(sorted(widths), sorted(regions.classes([10, 25]).estimate))


def test_users_text_stays_text():
    name = "<script>$\\x$"
    data = VISITS.assign(region=VISITS.region.replace({"Coast": name}))
    result = mecdf.estimate(data, **LAKES, by="region", label=name, cuts=[25])
    assert "<script>" not in result._repr_html_()
    assert "a repeat visit" in result._repr_html_()
    for ax in (result.plot(), result.plot_classes(labels=[name, "_b"])):
        ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: mecdf.estimate(VISITS, value="ph", wieght="weight"), "did you mean weight"),
        (lambda r: mecdf.estimate(VISITS, value="ph", weight=VISITS.weight), "give its name"),
        (lambda r: mecdf.estimate(VISITS, value="ph", cuts=[8, 7]), "order"),
        (lambda r: mecdf.estimate(VISITS, value="ph", cuts=[7], class_labels="a,b,c"), "label"),
        (lambda r: mecdf.estimate(VISITS, value="ph", compare=["a", "b"]), "needs by"),
        (lambda r: mecdf.estimate([1, 2], value="ph"), "pandas"),
        (lambda r: r["Cost"], 'no domain "Cost".*"Coast"'),
        (lambda r: r.compare("Coast", "Coast"), "two different"),
        (lambda r: r.classes(), "cuts="),
        (lambda r: r.difference("Coast", "Plains", [1], cuts=[1]), "either"),
    ],
)
def test_bad_input_names_its_remedy(regions, call, message):
    with pytest.raises(mecdf.InputError, match=message):
        call(regions)


def test_other_analytes_are_not_revisits(cases):
    options = {"value": "result", "unit": "site", "scale": "log"}
    with pytest.raises(mecdf.InputError, match="varies within a unit"):
        mecdf.estimate(cases / "long.csv", **options, by="analyte")
    alone = mecdf.estimate(cases / "long.csv", **options, where="analyte == P")
    assert "20 revisits" in " ".join(alone.notes)
    assert alone.whole.settings["error_variance"] == pytest.approx(0.045, abs=5e-4)


def test_a_label_that_changes_on_a_few_revisits_is_the_first_visits(regions):
    changed = VISITS.index[VISITS.visit == 2][:3]
    data = VISITS.assign(region=VISITS.region.mask(VISITS.index.isin(changed), "Other"))
    with pytest.warns(mecdf.DataWarning, match="3 of the 90 units"):
        result = mecdf.estimate(data, **LAKES, by="region")
    pd.testing.assert_frame_equal(result.to_frame(), regions.to_frame())


def test_a_row_with_neither_weight_nor_value_is_counted(cases):
    result = mecdf.estimate(
        cases / "people.csv",
        join=cases / "diet.csv",
        on="id",
        value="x",
        weight="w",
        method="naive",
    )
    assert result.rows.tolist() == ["used", "used", "neither weight nor value", "used"]
    assert result.evaluate(15).estimate[0] == pytest.approx(5 / 18)


def test_a_domain_is_not_blamed_for_anothers_zero_weights(cases):
    result = mecdf.estimate(
        cases / "zero_weights.csv", value="x", weight="w", by="g", method="naive"
    )
    (said,) = [str(w) for w in result.warnings if isinstance(w, mecdf.ExcludedRowsWarning)]
    assert said.startswith('domain "A"')
    assert "zero weight" not in said


def test_an_option_given_twice_is_pointed_out(cases, capsys):
    words = ["estimate", str(cases / "survey.csv"), "--value=tp", "--unit=site", "--grid=15"]
    assert main([*words, "--domain", "region == Coast", "--domain", "tp > 10"]) == 0
    assert "--domain is given more than once" in capsys.readouterr().err


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_domains_totals_add_to_the_whole(seed, count):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"x": rng.normal(size=60), "w": rng.uniform(1, 9, 60), "g": np.arange(60) % count}
    )
    result = mecdf.estimate(data, value="x", weight="w", by="g", method="naive", total=True)
    assert result.evaluate(0.3).estimate.sum() == pytest.approx(data.w[data.x <= 0.3].sum())
    assert result[0] is result["0"]


@pytest.mark.parametrize(("sign", "cell", "open_end"), [(1, ">60", "upper"), (-1, "<10", "lower")])
def test_answers_among_readings_beyond_a_limit_are_not_precise(sign, cell, open_end):
    x = np.random.default_rng(1).lognormal(3.2, 0.9, 400).round(1)
    cells = np.where(sign * (x - float(cell[1:])) > 0, cell, x.astype(str))
    options = {"value": "x", "method": "naive", "nondetects": "half" if sign < 0 else None}
    result, p = mecdf.estimate(pd.DataFrame({"x": cells}), **options), 0.5 + 0.45 * sign
    assert not [warning for warning in result.warnings if "codes" in str(warning)]
    for ask in (result.mean, lambda: result.evaluate([5, 100]), lambda: result.quantile(p)):
        with pytest.warns(mecdf.DataWarning, match="exact only"):
            table = ask()
    assert table.lower[0] <= np.quantile(x, p) <= table.upper[0]
    assert table[open_end][0] == sign * np.inf
    pd.testing.assert_frame_equal(result.quantile(0.5), mecdf.naive_cdf(x).quantile(0.5))


def test_a_domain_that_picks_an_analyte_is_doubted(cases):
    with pytest.warns(mecdf.DataWarning, match="only some rows"):
        mecdf.estimate(cases / "long.csv", value="result", unit="site", domain="analyte == P")


def test_a_gap_between_the_weights_and_the_stated_size_is_pointed_out():
    result = mecdf.estimate(VISITS, **LAKES, population_size=1.03 * FIRST.weight.sum())
    for ask in (lambda: result.classes([10, 25]), lambda: result.evaluate(25, above=True)):
        with pytest.warns(mecdf.DesignWarning, match="97.1% of population_size"):
            ask()


def test_a_code_among_the_weights_is_pointed_out():
    data = FIRST.assign(weight=FIRST.weight.mask(FIRST.index.isin(FIRST.index[:3]), 9999))
    with pytest.warns(mecdf.DataWarning, match="is 9999"):
        mecdf.estimate(data, value="ph", weight="weight", method="naive")


def test_the_option_above_holds_for_the_default_difference():
    result = mecdf.estimate(VISITS, **LAKES, by="region", grid=25, above=True)
    assert result.difference("Coast", "Plains")["first"][0] == result.to_frame().estimate[0]


def test_simex_with_an_error_for_each_domain_keeps_its_seed():
    result = mecdf.estimate(
        VISITS, **LAKES, method="simex", simulations=5, error_by="region", seed=3
    )
    assert result.whole.settings["seed"] == 3


def test_the_smooth_fits_that_check_many_domains_are_not_kept(monkeypatch):
    monkeypatch.setattr("mecdf.analysis.fitting._SMOOTH_FITS_KEPT", 2)
    lakes = mecdf.load_example()
    options = {"value": "ph", "unit": "site_id", "weight": "weight", "by": "region"}
    result = mecdf.estimate(lakes, error_sd=0.25, **options)
    assert result.diagnostics["Coast"].bias is not None
    assert {method for method, _ in result.fitting.made} == {"jackknife"}
    smooth = mecdf.estimate(lakes, error_sd=0.25, method="smooth", **options)["Coast"]
    assert result.diagnostics["Coast"].smooth.evaluate(7).equals(smooth.evaluate(7))
