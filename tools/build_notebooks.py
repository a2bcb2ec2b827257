"""Execute Jupytext scripts and store each beside itself as a notebook.

python tools/build_notebooks.py [notebooks/NAME.py ...]
"""

import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"


def build(script: Path) -> None:
    notebook = jupytext.read(script)
    NotebookClient(
        notebook,
        timeout=600,
        kernel_name="python3",
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(script.parent)}},
    ).execute()
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        # Warnings and progress bars hold local paths and timings.
        if any(output.get("name") == "stderr" for output in cell.get("outputs", [])):
            sys.exit(f"{script.name}: cell {number} wrote to standard error:\n{cell.outputs}")
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, script.with_suffix(".ipynb"))
    print("built", script.with_suffix(".ipynb").name)


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(NOTEBOOKS.glob("*.py")):
        build(path.resolve())
