import json
import shutil

import pytest

from tests.running.conftest import *  # noqa: F403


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
