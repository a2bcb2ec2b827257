import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from html.parser import HTMLParser
from types import SimpleNamespace

import nbformat
import psutil
import pytest

import mecdf
from mecdf.cli import main

DESIGN = {"unit": "site_id", "visit": "visit", "weight": "weight", "stratum": "stratum"}


@pytest.fixture(scope="session")
def lakes():
    """The options of an analysis of the example survey."""
    return {"file": str(mecdf.example_path()), "value": "phosphorus", "scale": "log", **DESIGN}


@pytest.fixture(scope="session")
def flags():
    def as_flags(options):
        rest = {name.replace("_", "-"): v for name, v in options.items() if name != "file"}
        return [options["file"], *(f"--{n}" + f"={v}" * (v is not True) for n, v in rest.items())]

    return as_flags


@pytest.fixture
def command(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def batch_file(tmp_path, lakes):
    """Write a batch file beside a copy of the example survey."""
    shutil.copy(lakes["file"], tmp_path)

    def write(defaults=(), **keys):
        shared = lakes | {"file": "lakes.csv", "grid": [10, 25]} | dict(defaults)
        path = tmp_path / "jobs.yml"
        path.write_text(json.dumps({"version": 1, "defaults": shared, **keys}, indent=1))
        return path

    return write


@pytest.fixture
def own_template(tmp_path):
    """Write a template that is quick to run, as it leaves the tables to mecdf."""

    def write(*cells, parameters=""):
        names = ["file", "value", "scale", "grid", "method", "label", "out", *DESIGN]
        first = nbformat.v4.new_code_cell("".join(f"{n} = None\n" for n in names) + parameters)
        first.metadata.tags = ["parameters"]
        rest = [nbformat.v4.new_code_cell(c) if isinstance(c, str) else c for c in cells]
        nbformat.write(nbformat.v4.new_notebook(cells=[first, *rest]), tmp_path / "own.ipynb")
        return tmp_path / "own.ipynb"

    return write


@pytest.fixture
def sleeper(own_template, tmp_path):
    """A template that says which process its kernel is, and waits for as long as it is told."""
    path = own_template(
        "import os, pathlib, time\n"
        "if wait:\n"
        "    pathlib.Path('pid.part').write_text(str(os.getpid()))\n"
        "    os.rename('pid.part', 'pid')\n"
        "    time.sleep(wait)",
        parameters="wait = 0",
    )

    def kernel():
        _until((tmp_path / "pid").exists)
        return psutil.Process(int((tmp_path / "pid").read_text()))

    return SimpleNamespace(path=path, kernel=kernel)


@pytest.fixture
def start(tmp_path):
    """Start the command as a process of its own, which ends with the test at the latest."""
    started = []

    def run(*words):
        words = [sys.executable, "-m", "mecdf", *map(str, words)]
        started.append(subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


def _until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


@pytest.fixture(scope="session")
def until():
    return _until


@pytest.fixture(scope="session")
def ended():
    def check(process):
        with suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    return check


class Page(HTMLParser):
    """A page's visible text, its tags with their attributes, and its tables' rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self._pieces, self._in_cell = [], [], [], False
        self.feed(html if isinstance(html, str) else html._repr_html_())
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("th", "td")
        self._pieces.append("" if tag in ("strong", "a") else " ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self._pieces.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def find(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture(scope="session")
def parse():
    return Page
