"""A program written against the public names of a release keeps working."""

import runpy
from itertools import takewhile
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(HERE / "surface.py"))["describe"]()


@pytest.fixture(params=sorted(HERE.glob("release_*.yml")), ids=lambda path: path.stem)
def released(request):
    return yaml.safe_load(request.param.read_text(encoding="utf-8"))


def takes_every_call(new, old):
    """Whether each argument keeps its name, place and default, and each new one is optional."""
    by_place = list(takewhile(lambda part: not part.startswith("*"), old))
    gained = set(new) - set(old)
    return (
        new[: len(by_place)] == by_place
        and set(old) - {"*"} <= set(new)
        and all("=" in part or part.startswith("*") for part in gained)
    )


def test_names_members_columns_flags_and_notebook_parameters_stay(today, released):
    lost = {
        label: set(names) - set(today["names"][label]) if label in today["names"] else "all"
        for label, names in released["names"].items()
    }
    assert not {label: names for label, names in lost.items() if names}


def test_tables_keep_the_order_of_their_columns(today, released):
    for label, columns in released["names"].items():
        if label.startswith("columns of"):
            assert [name for name in today["names"][label] if name in columns] == columns, label


def test_functions_and_methods_take_every_released_call(today, released):
    broken = {
        label: (old, today["signatures"].get(label))
        for label, old in released["signatures"].items()
        if not takes_every_call(today["signatures"].get(label, ["gone"]), old)
    }
    assert not broken


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (["x", "t=None", "*", "total=False", "limits=None"], True),
        (["x", "t=None", "total=False"], True),
        (["x", "*", "t=None", "total=False"], False),
        (["values", "t=None", "*", "total=False"], False),
        (["x", "t=None", "*", "total=True"], False),
        (["x", "t=None", "*", "total=False", "limits"], False),
        (["x", "t=None"], False),
    ],
)
def test_a_broken_signature_is_noticed(new, kept):
    assert takes_every_call(new, ["x", "t=None", "*", "total=False"]) == kept
