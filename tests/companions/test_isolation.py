import ast
import subprocess
import sys


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (getattr(node, "module", None) or "").split(".")
            for alias in node.names:
                yield from alias.name.split(".")


def test_nothing_else_in_the_package_imports_the_companions(root):
    package = root / "mecdf"
    importers = {p for p in package.rglob("*.py") if "companions" in imported_names(p)}
    assert {path.parent for path in importers} == {package / "companions"}


def test_one_import_gives_all_three_and_loads_no_plotting():
    script = """
import sys, mecdf
assert "mecdf.companions" not in sys.modules
import mecdf.companions
print(mecdf.companions.records.predict.__name__, mecdf.companions.row_column.construct.__name__,
      mecdf.companions.risk.compare.__name__, {"matplotlib", "scipy.stats"} & set(sys.modules))
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert shown.split() == ["predict", "construct", "compare", "set()"]
