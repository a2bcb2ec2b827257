import numpy as np
import pytest

from mecdf.exceptions import FileWarning

RNG = np.random.default_rng(5)
WEIGHTS, VALUES = RNG.uniform(5, 90, 30).round(2), RNG.lognormal(3, 1, 30).round(2)
UNITS = "site,region,w,x\n" + "".join(
    f"L{i},{'AB'[i % 2]},{w},{x}\n" for i, (w, x) in enumerate(zip(WEIGHTS, VALUES, strict=True))
)
SUMS = f"{WEIGHTS.sum():.2f},{VALUES.sum():.2f}"
MEANS = f"{WEIGHTS.mean():.1f},{VALUES.mean():.1f}"


@pytest.mark.parametrize(
    "footer",
    [
        f"All sites,,{SUMS}",
        f",,{SUMS}",
        f"Yhteensä,kaikki,{SUMS}",
        f"Statewide,All,{WEIGHTS.sum():.0f},{VALUES.mean():.1f}",
        f"n = 30,,{WEIGHTS.sum():.2f},",
        f'All,,"{WEIGHTS.sum():,.2f}",30',
        "Mean,,47.1,21.5",
        f"Total,All,{SUMS}\nMean,All,{MEANS}\nMax,All,{WEIGHTS.max()},{VALUES.max()}",
        f"All sites,,{SUMS}\n\nSource: a survey",
    ],
)
def test_a_summary_is_skipped_with_a_warning(load, footer):
    table = load(f"{UNITS}{footer}\n")
    assert table.numbers("w").tolist() == WEIGHTS.tolist()
    assert any(each.kind is FileWarning and "footer" in each.text for each in table.notices)


@pytest.mark.parametrize(
    "row", ["Max,A,20,12", "Total,B,20,12", "Min,A,20,", "L30,,5000,12", f"L30,A,{MEANS}"]
)
def test_a_last_unit_is_kept_without_a_word(load, row):
    table = load(f"{UNITS}{row}\n")
    assert (len(table), table.notices) == (31, ())


def test_a_site_named_max_counts_in_the_total_under_it(load):
    total = f"Total,All,{WEIGHTS.sum() + 20:.2f},{VALUES.sum() + 12:.2f}"
    assert load(f"{UNITS}Max,A,20,12\n{total}\n").labels("site").iloc[-1] == "Max"


def test_a_name_alone_drops_no_row(load):
    table = load("site,x\nAda,1\nBen,30\nMax,12\n")
    assert len(table) == 3
    assert table.notices[0].kind is FileWarning
    assert '"Max | 12", was kept' in table.notices[0].text


def test_a_high_last_reading_is_not_taken_for_a_total(load):
    rows = [f"s{i},{x},0.01" for i, x in enumerate([0.02, 0.08, 0.1, 0.1, 0.2, 0.5])]
    assert len(load("\n".join(["site,x,limit", *rows]))) == 6


def test_small_skewed_tables_keep_their_last_row(load):
    for seed in range(40):
        rows = np.sort(np.random.default_rng(seed).lognormal(0, 1.5, 6 + seed % 4)).round(seed % 2)
        assert len(load("site,x,w\n" + "".join(f"s,{x:g},1\n" for x in rows))) == len(rows)
