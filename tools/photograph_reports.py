"""Photograph the first screens of the reports that the manual shows, by running its own examples.

python tools/photograph_reports.py

It needs Playwright, and Chromium on the PATH. The whole grains need NHANES in ../shared/data.
"""

import contextlib
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from markdown_it import MarkdownIt
from playwright.sync_api import sync_playwright

import mecdf

DOCS = Path(__file__).resolve().parents[1] / "docs"
NHANES = DOCS.parents[1] / "shared" / "data" / "nhanes2015"
WIDTH = 1100


def example(page: str, containing: str) -> str:
    """The first block of code on a page that has this text."""
    tokens = MarkdownIt().parse((DOCS / page).read_text(encoding="utf-8"))
    return next(
        each.content for each in tokens if each.tag == "code" and containing in each.content
    )


def run(command: str) -> None:
    subprocess.run([sys.executable, "-m", *shlex.split(command.replace("\\\n", ""))], check=True)


def photograph(page: str, down_to: str, picture: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_context(
            offline=True, viewport={"width": WIDTH, "height": 1200}
        ).new_page()
        tab.goto(Path(page).resolve().as_uri())
        last = tab.locator(down_to).first.bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": last["y"] + last["height"]}
        tab.screenshot(path=DOCS / picture, clip=clip)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec(example("reports.md", "write_report"), {})
    photograph("output/lakes/report.html", ".headline", "report.png")

    shutil.copy(mecdf.example_path(), "lakes.csv")
    Path("jobs.yml").write_text(example("many-indicators.md", "matrix:"), encoding="utf-8")
    run("mecdf batch jobs.yml --out batch")
    photograph("batch/index.html", "table", "batch.png")

    if NHANES.is_dir():
        shutil.copytree(NHANES, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
        Path().chmod(0o700)
        run(example("usual-intake.md", "mecdf report"))
        photograph("grains/report.html", ".headline", "grains.png")
