"""Photograph the first screen of the tour's report, for the README and the manual.

python tools/readme_figure.py

It needs Playwright, and Chromium on the PATH.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import mecdf

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"

result = mecdf.estimate(
    mecdf.example_path(),
    value="phosphorus",
    unit="site_id",
    weight="weight",
    stratum="stratum",
    method="smooth",
    scale="log",
    by="region",
    cuts=[10, 25],
    class_labels=["good", "fair", "poor"],
    label="Total phosphorus (µg/L)",
    population="lakes",
)

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_context(offline=True, viewport={"width": 1100, "height": 900}).new_page()
    page.goto(mecdf.write_report(result, folder).as_uri())
    answer = page.locator(".headline").bounding_box()
    height = answer["y"] + answer["height"]
    page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 1100, "height": height})
