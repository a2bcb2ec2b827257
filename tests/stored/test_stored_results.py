"""A change to the code that is not meant to change a result leaves these as they were."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
SCRIPT = runpy.run_path(str(HERE / "analyses.py"))
ANALYSES = SCRIPT["analyses"]()
STORED = json.loads((HERE / "results.json").read_text(encoding="utf-8"))


def test_every_analysis_has_a_stored_result():
    assert list(STORED) == list(ANALYSES)


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_gives_its_stored_result(name, request):
    if name.startswith("real"):
        request.getfixturevalue("shared_data")
    found, stored = SCRIPT["results"](ANALYSES[name]), dict(STORED[name])
    assert found.pop("warnings") == stored.pop("warnings")
    assert list(found) == list(stored)
    # Processors round differently, and the finite differences of a learned error magnify that. For
    # vitamin C, rounding even decides whether the grid has one more cell.
    tolerance = 1e-8
    if name.startswith("real: smooth"):
        tolerance = 0.1 if name.endswith("vitamin C") else 1e-6
    for table, numbers in stored.items():
        np.testing.assert_allclose(
            found[table], numbers, tolerance, tolerance / 100 + 1e-8, err_msg=table
        )
