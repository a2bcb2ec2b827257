import re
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


@pytest.mark.parametrize("name", [name for name in NAMES if name < "09" or name.startswith("16")])
def test_exercises_have_folded_solutions_that_were_run(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells
    solutions = [n for n, cell in enumerate(cells) if re.match(r"# Solution \d\n", cell.source)]
    assert len(solutions) in (2, 3)
    for number, place in enumerate(solutions, start=1):
        assert f"**{number}.**" in cells[place - 1].source
        assert cells[place].metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}
        assert cells[place].metadata.tags == ["hide-cell"]
        assert cells[place].outputs


@pytest.mark.parametrize("name", ["02_method_9", "03_method_11"])
def test_every_step_of_a_walk_through_shows_something(name):
    cells = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells
    _imports, _parameters, _check, *steps = (cell for cell in cells if cell.cell_type == "code")
    assert all(cell.outputs for cell in steps)


@pytest.mark.parametrize("name", NAMES)
def test_notebook_is_listed_and_uses_only_documented_modules(name):
    assert f"({name}.ipynb)" in (FOLDER / "README.md").read_text(encoding="utf-8")
    script = (FOLDER / f"{name}.py").read_text(encoding="utf-8")
    modules = set(re.findall(r"^(?:from|import) mecdf\.(\S+)", script, re.MULTILINE))
    assert modules <= {"companions", "notebook", "widgets"}
