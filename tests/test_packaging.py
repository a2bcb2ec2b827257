import io
import os
import re
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import yaml

import mecdf
from mecdf.cli import main


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_environment_file_agrees_with_pyproject(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    wanted = {*project["dependencies"], "python" + project["requires-python"], "pip", "-e ."}
    wanted.update(*project["optional-dependencies"].values())
    *conda, pip = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == wanted


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(root, tmp_path, source):
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=root)
        (package,) = tmp_path.glob("*.whl")
    elif (root / ".git").exists():
        package = f"git+{root.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, package)

    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    data = run(sys.executable, "-c", "import mecdf; print(mecdf.example_path())", **there).strip()
    assert data.startswith(str(site))
    options = [data, "--value", "ph", "--unit", "site_id", "--grid", "7"]
    table = pd.read_csv(io.StringIO(run(site / "bin/mecdf", "estimate", *options, **there)))
    assert table.lower[0] < table.estimate[0] < table.upper[0]
    if source == "wheel":
        run(site / "bin/mecdf", "report", *options, "--out", "report", **there)
        assert f"{table.estimate[0]:.1%}" in (tmp_path / "report/report.html").read_text()

        lessons = tmp_path / "lessons"
        tour = run(site / "bin/mecdf", "tutorials", lessons, **there).strip()
        assert main(["tutorials", str(tmp_path / "from_checkout")]) == 0
        assert contents(lessons) == contents(tmp_path / "from_checkout")
        run(sys.executable, "-m", "papermill", tour, "done.ipynb", "--cwd", lessons, **there)
        assert "image/png" in (tmp_path / "done.ipynb").read_text()


def test_the_example_is_what_its_script_makes(root, tmp_path):
    run(sys.executable, root / "data/make_lakes.py", tmp_path)
    for name in ("lakes", "lakes_truth"):
        made = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(made, mecdf.load_example(name))


def test_links_between_pages_lead_somewhere(root):
    pages = [*root.glob("*.md"), *root.glob("[dn]*/*.md"), *root.glob("notebooks/*.py")]
    links = [
        (page, target)
        for page in pages
        for target in re.findall(r"\]\(([\w./-]+\.[a-z]+)(?:#[^)]*)?\)", page.read_text())
    ]
    assert len(links) > 30
    assert not [link for link in links if not (link[0].parent / link[1]).exists()]


def test_the_index_lists_every_notebook(root):
    listed = re.findall(r"\]\((\w+\.ipynb)\)", (root / "notebooks/README.md").read_text())
    assert sorted(listed) == sorted(path.name for path in (root / "notebooks").glob("*.ipynb"))
