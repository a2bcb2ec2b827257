import ast
import io
import warnings
from contextlib import redirect_stdout
from types import SimpleNamespace

import jupytext
import matplotlib.pyplot as plt
import pytest

import mecdf


@pytest.fixture
def run_script(root, tmp_path, monkeypatch):
    """Run a notebook's script as papermill would, but with no kernel and no drawing, for speed.

    The result has the notebook's variables, and `shown`: the text of all its output. `edit`
    replaces one piece of the script by another, and `until` is a heading to stop at.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def run(name, edit=("", ""), until=None, **parameters):
        (path,) = (root / "notebooks").glob(f"{name}*.py")
        text = path.read_text(encoding="utf-8")
        assert edit[0] in text
        sources = []
        for cell in jupytext.reads(text.replace(*edit), "py:percent").cells:
            if until and cell.source.startswith(until):
                break
            sources += [cell.source] * (cell.cell_type == "code")
            if "parameters" in cell.metadata.get("tags", []):
                lines = [f"{key} = {value!r}" for key, value in parameters.items()]
                sources.append("\n".join(["# Parameters", *lines, ""]))
        variables = {"In": []}
        with redirect_stdout(io.StringIO()) as shown, plt.rc_context(), warnings.catch_warnings():
            warnings.simplefilter("ignore", mecdf.MecdfWarning)
            for source in sources:
                variables["In"].append(source)
                tree = ast.parse(source)
                last = (
                    tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
                )
                exec(compile(tree, path.name, "exec"), variables)
                value = last and eval(
                    compile(ast.Expression(last.value), path.name, "eval"), variables
                )
                print("" if value is None else value)
        return SimpleNamespace(**variables | {"shown": shown.getvalue()})

    return run
