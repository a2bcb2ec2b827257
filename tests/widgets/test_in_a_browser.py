"""The explorer in JupyterLab, in Chromium, against a kernel that runs."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import nbformat
import pandas as pd
import psutil
import pytest

import mecdf

PATIENCE = 120  # seconds for any one step, on a busy machine
CELL = """import mecdf
from mecdf.widgets import explore
explore(mecdf.example_path(), value="phosphorus", threshold=10)"""
# Notes each moment at which the explorer's picture is hidden, and whether it was seen at work.
WATCH = """() => {
  const picture = document.querySelector('img.widget-image');
  window.seen = {hidden: false, updating: false};
  new MutationObserver(() => {
    seen.hidden ||= !picture.isConnected || picture.offsetHeight === 0;
    seen.updating ||= document.body.textContent.includes('Updating…');
  }).observe(document.body, {subtree: true, childList: true, attributes: true});
}"""


@pytest.fixture
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Chromium is on PATH")
    return found


@pytest.fixture
def lab(tmp_path, chromium):
    """The address of a notebook, in a JupyterLab on loopback without the user's settings."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    home, token = tmp_path / ".jupyter", secrets.token_hex()
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", f"--ServerApp.root_dir={tmp_path}"),
        # These would ask the internet for news, updates and extensions.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = os.environ | dict.fromkeys(folders, str(home)) | {"JUPYTER_TOKEN": token}
    with (tmp_path / "lab.log").open("w") as log:
        server = psutil.Popen(command, env=environment, stdout=log, stderr=subprocess.STDOUT)
    try:
        deadline, port = time.monotonic() + PATIENCE, None
        while port is None:
            running = server.poll() is None and time.monotonic() < deadline
            assert running, (tmp_path / "lab.log").read_text()
            time.sleep(0.2)
            with suppress(FileNotFoundError, ValueError):  # not yet written
                port = json.loads((home / f"jpserver-{server.pid}.json").read_text())["port"]
        yield f"http://127.0.0.1:{port}/doc/tree/explore.ipynb?token={token}"
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        server.wait(PATIENCE)


def test_from_a_file_to_a_report(lab, chromium, tmp_path):
    from playwright.sync_api import sync_playwright

    path = mecdf.example_path()
    options = mecdf.suggest(path, "phosphorus").options | {"grid": [10]}
    learned = mecdf.estimate(path, **options).to_frame().estimate[0]
    options |= {"reliability": 0.9, "scale": "log", "by": "region"}
    regions = mecdf.estimate(path, **options).to_frame()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1400, "height": 1400})
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(lab)
        page.get_by_text("(ipykernel) | Idle").wait_for()  # the kernel is ready
        page.locator(".jp-CodeCell .cm-content").click()
        page.keyboard.press("Control+Enter")
        page.get_by_text(f"An estimated {learned:.1%} of the population").wait_for()
        page.wait_for_function("document.querySelector('img.widget-image')?.naturalWidth > 0")
        assert page.get_by_label("Unit", exact=True).input_value() == "site_id"

        page.evaluate(WATCH)
        page.locator(".widget-readout").fill("0.9")
        page.keyboard.press("Enter")
        page.get_by_text("reliability=0.9,").wait_for()
        page.get_by_label("Domain", exact=True).select_option("region")
        page.get_by_text("by='region'").wait_for()
        coast = page.get_by_role("row").filter(has_text="Coast")
        assert f"{regions.estimate[0]:.1%}" in coast.inner_text()
        assert page.evaluate("seen") == {"hidden": False, "updating": True}

        page.get_by_role("button", name="Write the report").click()
        page.get_by_text("The report is").wait_for()

    written = pd.read_csv(tmp_path / "report" / "estimates.csv")
    assert written["estimate"].tolist() == pytest.approx(regions["estimate"].tolist())
    assert "Coast" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
