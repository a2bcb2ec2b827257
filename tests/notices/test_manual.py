"""docs/warnings.md explains every warning, and none that is gone."""

import ast
import re
from pathlib import Path

import mecdf


def test_the_page_has_the_codes_of_the_warnings_and_no_others(root):
    in_package = {
        node.name
        for path in (Path(mecdf.__file__).parent / "notices").glob("about_*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if any(ast.unparse(d).startswith("warning(") for d in getattr(node, "decorator_list", ()))
    }
    page = (root / "docs/warnings.md").read_text(encoding="utf-8")
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", page, flags=re.MULTILINE))
    on_page = set(re.findall(r"`(\w+)`", first_cells))
    assert not in_package - on_page, f"add to docs/warnings.md: {sorted(in_package - on_page)}"
    assert not on_page - in_package, f"remove from docs/warnings.md: {sorted(on_page - in_package)}"
