"""Every example in a docstring runs, and every public name has a docstring."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import mecdf

PACKAGE = Path(mecdf.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_module_run_as_pasted(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    options = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    # A reader has none of the module's own names, so an example imports what it uses.
    outcome = doctest.testmod(module, globs={}, optionflags=options, verbose=False)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    "path",
    ["", ".widgets", ".study", ".reports", ".regression"]
    + [f".companions.{name}" for name in ("records", "risk", "row_column")],
)
def test_public_functions_classes_and_methods_have_docstrings(path):
    module = importlib.import_module(f"mecdf{path}")
    public = {name: getattr(module, name) for name in module.__all__}
    for name, value in list(public.items()):
        if inspect.isclass(value):
            members = inspect.getmembers(value, inspect.isroutine)
            public |= {f"{name}.{key}": each for key, each in members if not key.startswith("_")}
    assert not [
        name for name, each in public.items() if callable(each) and not inspect.getdoc(each)
    ]
