from pathlib import Path

import jupytext
import nbformat
import papermill
import pytest

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"
NAMES = sorted({path.stem for path in [*FOLDER.glob("*.py"), *FOLDER.glob("*.ipynb")]})


def contents(notebook):
    return [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in notebook.cells]


@pytest.mark.parametrize("name", NAMES)
def test_script_and_notebook_are_in_step(name):
    stored = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    assert contents(jupytext.read(FOLDER / f"{name}.py")) == contents(stored)


@pytest.mark.parametrize("name", NAMES)
def test_notebook_is_stored_executed(name):
    stored = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    code = [cell for cell in stored.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert any(cell.outputs for cell in code)


@pytest.mark.parametrize("name", NAMES)
def test_papermill_sees_every_parameter(name):
    stored = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    (cell,) = [c for c in stored.cells if "parameters" in c.metadata.get("tags", [])]
    defined = {}
    exec(cell.source, {}, defined)
    assert defined
    assert set(papermill.inspect_notebook(str(FOLDER / f"{name}.ipynb"))) == set(defined)
