import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from tests.reports.conftest import *  # noqa: F403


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
