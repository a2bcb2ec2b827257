"""The Python in the README and the pages runs as pasted, and prints what the page says."""

import ast
import doctest
import sys
import textwrap
import types
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]


def examples(text):
    """Each Python block's first line, its code, and the text block straight after it or None."""
    tokens = MarkdownIt().parse(text)
    return [
        (block.map[0] + 1, block.content, after.content if after and after.info == "text" else None)
        for block, after in zip(tokens, [*tokens[1:], None], strict=True)
        if block.info == "python"
    ]


def run_as_a_cell(code, line, name, namespace):
    """Run the code, and show the value of a last expression as a notebook would."""
    tree = ast.increment_lineno(ast.parse(code), line)
    last = [tree.body.pop()] if isinstance(tree.body[-1], ast.Expr) else []
    exec(compile(tree, name, "exec"), namespace)
    exec(compile(ast.Interactive(last), name, "single"), namespace)


def check_page(path, capsys, monkeypatch):
    reader = types.ModuleType("reader")
    monkeypatch.setitem(sys.modules, "reader", reader)
    for line, code, shown in examples(path.read_text(encoding="utf-8")):
        run_as_a_cell(code, line, str(path), vars(reader))
        printed = capsys.readouterr().out
        options = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
        if shown is not None and not doctest.OutputChecker().check_output(shown, printed, options):
            pytest.fail(f"{path.name}, line {line}, shows\n{shown}but prints\n{printed}", False)


PAGES = [
    path
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("[dn]*/*.md")])
    if examples(path.read_text(encoding="utf-8"))
]


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run_and_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    check_page(page, capsys, monkeypatch)


def test_a_wrong_output_is_noticed(tmp_path, monkeypatch, capsys):
    page = tmp_path / "page.md"
    text = """
        ```python
        share = 0.25
        ```
        - In a list:
          ```python
          2 * share
          ```

          ```text
          0.5
          ```
        """
    page.write_text(textwrap.dedent(text))
    check_page(page, capsys, monkeypatch)
    page.write_text(textwrap.dedent(text).replace("0.5", "0.6"))
    with pytest.raises(pytest.fail.Exception, match="line 6, shows\n0.6\nbut prints\n0.5"):
        check_page(page, capsys, monkeypatch)
