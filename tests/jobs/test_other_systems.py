"""What network shares and Windows do differently, imitated here."""

import errno
import queue
import time
from types import SimpleNamespace

import pytest

from mecdf import parallel
from mecdf.reports.folder import workspace


@pytest.mark.parametrize("code", ["ENOSYS", "ENOTSUP", "EOPNOTSUPP", "ENOLCK"])
def test_without_locks_a_killed_run_does_not_keep_its_folder(tmp_path, monkeypatch, code):
    fcntl = pytest.importorskip("fcntl")

    def flock(*arguments):
        raise OSError(getattr(errno, code), "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    with workspace(tmp_path):
        left_by_a_kill = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    for path, content in left_by_a_kill.items():
        path.write_bytes(content)
    with workspace(tmp_path) as scratch:
        assert scratch.is_dir()
    assert not list(tmp_path.iterdir())


def test_waiting_for_tasks_pauses_often_enough_for_ctrl_c(monkeypatch):
    """Windows acts on Ctrl-C only between waits."""
    waits = []

    class Watched(queue.Queue):
        def get(self, block=True, timeout=None):
            waits.append(timeout)
            return super().get(block, timeout)

    monkeypatch.setattr(parallel, "queue", SimpleNamespace(SimpleQueue=Watched, Empty=queue.Empty))
    assert list(parallel.map_tasks(time.sleep, [0.5], threads=True)) == [(0, None)]
    assert len(waits) > 1
    assert max(waits) < 1
