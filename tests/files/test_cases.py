"""Small files of the kinds that agencies publish, through the command."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

from mecdf.cli import main

STATED = "--value tp --weight weight --error-sd 0.25 --scale log --grid 15"
REVISITS = "--value tp --unit site --visit visit --weight weight --scale log --grid 15"


@pytest.fixture
def command(capsys, monkeypatch, root):
    """The table, or None after a refusal, and what was said."""
    monkeypatch.chdir(root / "tests/cases/files")

    def run(line):
        code = main(["estimate", *shlex.split(line)])
        out, said = capsys.readouterr()
        return (None if code else pd.read_csv(io.StringIO(out))), said

    return run


@pytest.mark.parametrize("name", ["total_unlabelled.xlsx", "total_all_sites.csv"])
def test_a_total_row_is_left_out(command, name):
    table, said = command(f"{name} {STATED}")
    assert table.estimate[0] == pytest.approx(0.4348, abs=5e-5)
    assert "row 38 as a footer" in said


def test_a_site_named_max_is_kept(command):
    _, said = command(f"site_named_max.csv {STATED}")
    assert "37 units" in said
    assert "Max" not in said


def test_a_list_of_missing_codes(command):
    table, said = command("codes.csv --value pounds --method naive --grid 200 --missing 777,999")
    pounds = pd.read_csv("codes.csv").pounds
    assert table.estimate[0] == pytest.approx((pounds[pounds < 777] <= 200).mean())
    assert "11 (missing value)" in said


def test_weights_with_points_for_thousands(command):
    table, said = command(f"weight_thousands.csv {REVISITS}")
    assert table.std_error[0] == pytest.approx(0.125, abs=5e-4)
    assert "thousands separator" in said


def test_text_in_the_row_of_another_analyte(command):
    line = "long_with_text.csv --value result --unit site --visit visit --scale log --grid 10"
    table, _ = command(f'{line} --where "analyte == P and result > 0"')
    pd.testing.assert_frame_equal(table, command(f'{line} --where "analyte == P"')[0])


def test_a_join_on_keys_of_different_names(command):
    table, _ = command(
        "people.csv --join other_key.csv --on id=person "
        "--value x --weight w --method naive --grid 15"
    )
    assert table.estimate[0] == pytest.approx(5 / 23)


def test_stata_floats(command):
    table, _ = command("ph_float.dta --value ph --weight weight --method naive --grid 7.3")
    assert table.estimate[0] == pytest.approx(0.5635, abs=5e-5)


def test_a_member_of_a_transport_file(command):
    line = "two_members.xpt --value x --method naive --grid 5"
    assert '"A", "B"' in command(line)[1]
    table, said = command(f"{line} --sheet A")
    assert table.estimate[0] == 0.5
    assert "10 rows" in said


def test_formulas_never_calculated(command):
    table, said = command("uncalculated.xlsx --value ug --method naive --grid 2000")
    assert table is None
    assert "open the workbook" in said


def test_value_labels_in_filters_and_domains(command):
    people = pd.read_stata("labels.dta")
    shares = (people.bp <= 140).groupby(people.sex.astype(str)).mean()
    line = "labels.dta --value bp --method naive --grid 140"
    table, _ = command(f'{line} --domain "sex == Female"')
    assert table.estimate[0] == pytest.approx(shares["Female"])
    table, _ = command(f"{line} --by sex --value-labels")
    np.testing.assert_allclose(table.set_index("domain").estimate[shares.index], shares)
    assert "--value-labels" in command("codes.csv --value pounds --value-labels")[1]
