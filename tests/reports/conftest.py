import os
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import nbformat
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
def hold_open(monkeypatch):
    """As on Windows: a file that another program has open cannot be moved or replaced."""

    def hold(held):
        def guarded(function):
            def call(*paths, **options):
                if held in (Path(path).absolute() for path in paths):
                    raise PermissionError(13, "Used by another process")
                return function(*paths, **options)

            return call

        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))

    return hold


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
