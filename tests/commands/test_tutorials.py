import json
import re

import nbformat
import pytest

from mecdf.cli import main


def copy(folder):
    return main(["tutorials", str(folder)])


def prose(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def links(paths):
    pattern = r"\]\((?!https?:)([^)#\s]+\.[a-z]+)[#)]"
    return [path.parent / target for path in paths for target in re.findall(pattern, prose(path))]


def test_every_notebook_arrives_with_its_code_and_outputs(root, tmp_path, capsys):
    assert copy(tmp_path / "new" / "lessons") == 0
    copies, originals = (
        sorted(folder.glob("*.ipynb")) for folder in (tmp_path / "new/lessons", root / "notebooks")
    )
    assert [path.name for path in copies] == [path.name for path in originals]
    assert capsys.readouterr().out.strip() == str(copies[0])
    for pair in zip(copies, originals, strict=True):
        new, old = (nbformat.read(path, 4) for path in pair)
        assert [cell for cell in new.cells if cell.cell_type == "code"] == [
            cell for cell in old.cells if cell.cell_type == "code"
        ]
        assert "jupytext" not in new.metadata


def test_links_lead_to_the_copies(root, tmp_path):
    copy(tmp_path)
    found = links([*tmp_path.rglob("*.md"), *tmp_path.glob("*.ipynb")])
    assert not [path for path in found if not path.is_file()]
    assert all(path.resolve().is_relative_to(tmp_path.resolve()) for path in found)
    before, after = (links(folder.glob("*.ipynb")) for folder in (root / "notebooks", tmp_path))
    assert len(after) == len([path for path in before if path.suffix != ".py"]) > 0


def test_nothing_is_overwritten_and_what_is_missing_is_restored(tmp_path, capsys):
    copy(tmp_path)
    edited, deleted, *_ = sorted(tmp_path.glob("*.ipynb"))
    original = deleted.read_bytes()
    edited.write_text("mine")
    deleted.unlink()
    capsys.readouterr()
    assert copy(tmp_path) == 0
    assert (edited.read_text(), deleted.read_bytes()) == ("mine", original)
    said = capsys.readouterr().err
    assert "Copied 1 file;" in said
    assert f"left as they are: {edited.name}." in said


@pytest.mark.parametrize("obstacle", ["lessons", "lessons/docs"])
def test_a_file_in_the_place_of_a_folder_is_refused_before_any_copy(tmp_path, capsys, obstacle):
    (tmp_path / obstacle).parent.mkdir(exist_ok=True)
    (tmp_path / obstacle).write_text("mine")
    assert copy(tmp_path / "lessons") == 2
    assert "is a file, where a folder is needed" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / obstacle]
