import hashlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

LABEL = 'Total phosphorus (µg/L) "}{\\'


@pytest.fixture(scope="module")
def written(tmp_path_factory, lakes, flags):
    """A report made where the user's own kernelspec is broken and Python is not on PATH."""
    home = tmp_path_factory.mktemp("report")
    (home / "kernels" / "python3").mkdir(parents=True)
    spec = {"argv": ["/no/such/python"], "display_name": "Other", "language": "python"}
    (home / "kernels" / "python3" / "kernel.json").write_text(json.dumps(spec))
    out = home / "out {x}"
    out.mkdir()
    data = shutil.copy(lakes["file"], out)
    options = lakes | {"file": data, "by": "region", "grid": "10,25,50", "label": LABEL}
    options |= {"cuts": "10,25", "class_labels": "good,fair,poor"}
    run = subprocess.run(
        [sys.executable, "-m", "mecdf", "report", *flags(options), "--out", out],
        env=os.environ | {"JUPYTER_PATH": str(home), "PATH": str(home)},
        capture_output=True,
        encoding="utf-8",
    )
    assert (run.returncode, run.stdout) == (0, f"{out / 'report.html'}\n"), run.stderr
    return out


def test_the_files(written, lakes):
    record = json.loads((written / "run.json").read_text())
    assert {path.name for path in written.iterdir()} == {*record["files"], "run.json", "lakes.csv"}
    assert {"report.html", "report.ipynb", "shares.csv", "rows.csv"} <= set(record["files"])
    assert (written / "lakes.csv").read_bytes() == Path(lakes["file"]).read_bytes()
    assert record["parameters"]["label"] == LABEL
    notebook = nbformat.read(written / "report.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert "mecdf-partial" not in (written / "report.ipynb").read_text()


def test_the_recorded_command_gives_the_same_estimates(written, command):
    words = shlex.split(json.loads((written / "run.json").read_text())["command"])
    assert command(*words[1:]).out == (written / "estimates.csv").read_text()


def test_the_page(written, parse):
    html = (written / "report.html").read_text()
    page = parse(html)
    assert [section["id"] for section in page.find("section")] == [
        *("title", "answer", "curve", "percentiles", "domains", "cautions", "units"),
        *("estimators", "diagnostics", "sensitivity", "rows", "methods", "reproduction"),
    ]
    assert page.text.startswith(f"{LABEL} {LABEL} Estimated from 600")
    assert hashlib.sha256((written / "lakes.csv").read_bytes()).hexdigest() in page.text
    assert not any(trace in html for trace in ("Report.from", "import ", "template", "://"))
    assert len(page.find("img")) == 8


def test_in_a_browser(written):
    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Chromium is on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto((written / "report.html").as_uri())
        assert len([url for url in requests if not url.startswith("data:")]) == 1
        assert complaints == []
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
        assert page.locator("#answer li").first.bounding_box()["y"] < 400
        chart = page.locator("#answer img").bounding_box()
        assert chart["y"] + chart["height"] < page.viewport_size["height"]
        assert not page.locator("#methods .quotable").is_visible()
        too_wide = (
            "[document.documentElement, ...document.querySelectorAll('.table')]"
            ".filter(each => each.scrollWidth > each.clientWidth + 1).length"
        )
        for width, media in ((1280, "screen"), (360, "screen"), (660, "print")):
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            assert page.evaluate(too_wide) == 0
        assert page.locator("#methods .quotable").evaluate("text => text.checkVisibility()")
        assert 4 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 14


def test_an_own_template_run_again_and_then_failing(
    own_template, command, flags, lakes, parse, tmp_path
):
    (tmp_path / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    template = own_template(
        nbformat.v4.new_markdown_cell("# Our lakes\n![Logo](logo.svg)"),
        "print('for', client)\nopen(f'{out}/own.txt', 'w').write(client)\nassert client",
        parameters="client = 'nobody'",
    )
    out = tmp_path / "out"
    shutil.copytree(Path(__file__).parent / "version1" / "out" / "jobs" / "depth", out)
    words = ["report", *flags(lakes), "--out", out, "--template", template, "--parameter"]
    assert command(*words, "client=<i>us</i>").code == 0
    page = parse((out / "report.html").read_text())
    assert page.text == "Our lakes Our lakes for <i>us</i>"
    assert page.find("img")[0]["src"].startswith("data:image/svg+xml")
    assert (out / "estimates.csv").read_text() == command("estimate", *flags(lakes)).out
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    assert before["own.txt"] == b"<i>us</i>"

    failed = command(*words, "client=")
    assert failed.code == 1
    assert "the cell that begins \"print('for', client)\" raised AssertionError" in failed.err
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--weight", "wieght"], 'no column "wieght"'),
        (["--parameter", "colour=red"], '"colour" is not one of'),
        (["--template", "none.ipynb"], "there is no template"),
        (["--time-limit", "0"], "give seconds"),
        (["--out", "taken"], "is not from an earlier run"),
        (["--out", "taken/report.html"], "a file is in the way"),
        (["--value", "region"], '"region"'),
    ],
)
def test_bad_input(command, flags, lakes, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    Path("taken").mkdir()
    Path("taken/report.html").write_text("mine")
    run = command("report", *flags(lakes), "--out", "out", *words)
    (error,) = [line for line in run.err.splitlines() if "is given more than once" not in line]
    assert (run.code, message in error) == (2, True)
    assert [str(path) for path in sorted(Path().rglob("*"))] == ["taken", "taken/report.html"]


def test_a_released_template_shows_the_answers_of_newer_options(
    root, command, flags, lakes, parse, tmp_path
):
    template = root / "tests" / "promises" / "version1" / "short.py"
    options = lakes | {"method": "naive", "cuts": 25, "class_labels": "low,high", "limits": "wald"}
    assert command("report", *flags(options), "--template", template, "--out", tmp_path).code == 0
    assert "had phosphorus in the class high" in parse((tmp_path / "report.html").read_text()).text
    assert (tmp_path / "classes.csv").read_text() == command("estimate", *flags(options)).out


def test_the_working_folder_is_searched_last_and_lack_of_memory_is_one_line(
    own_template, command, flags, lakes, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name in ("mecdf", "pandas", "ipykernel"):
        Path(f"{name}.py").write_text("raise SystemError('a script of the user')")
    Path("helper.py").write_text("SIZE = 2**57")
    template = own_template("import helper, mecdf, numpy\nnumpy.empty(helper.SIZE)")
    run = command("report", *flags(lakes), "--out", "out", "--template", template)
    assert (run.code, run.err.count("\n")) == (1, 1)
    assert "no report was written: it ran out of memory" in run.err


def test_ctrl_c_leaves_no_kernel_and_no_files(sleeper, start, flags, lakes, ended, tmp_path):
    own = ["--template", sleeper.path, "--parameter", "wait=600"]
    process = start("report", *flags(lakes), "--out", "out", *own)
    kernel = sleeper.kernel()
    worker = kernel.parent()
    process.send_signal(signal.SIGINT)
    assert (process.wait(60), process.stderr.read()) == (130, "mecdf: interrupted\n")
    assert ended(kernel)
    assert ended(worker)
    assert not (tmp_path / "out").exists()
