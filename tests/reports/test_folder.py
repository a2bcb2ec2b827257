import json
import os
import signal
from pathlib import Path

import pytest

from mecdf import InputError
from mecdf.reports.folder import Destination, workspace
from mecdf.reports.run_record import read_record


def publish(folder, files, inputs=()):
    with workspace(folder) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)
        Destination(folder, inputs).publish(scratch, {})


def contents(folder):
    return {p.name: p.read_text() for p in folder.iterdir() if p.name != "run.json"}


def test_a_rerun_replaces_its_own_files_and_leaves_the_users(tmp_path):
    publish(tmp_path, {"a.csv": "1", "stale.csv": "1", "edited.csv": "1"})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "edited.csv").write_text("mine")
    publish(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path) == {"a.csv": "2", "notes.txt": "mine", "edited.csv": "mine"}


def test_anothers_file_is_not_written_over(tmp_path):
    (tmp_path / "b.csv").write_text("mine")
    with pytest.raises(InputError, match="b.csv.* is not from an earlier run"):
        publish(tmp_path, {"a.csv": "1", "b.csv": "1"})
    assert os.listdir(tmp_path) == ["b.csv"]


def test_an_earlier_output_that_is_now_an_input_is_kept(tmp_path):
    publish(tmp_path, {"a.csv": "1"})
    (tmp_path / "link").symlink_to("a.csv")
    with pytest.raises(InputError, match="is an input"):
        publish(tmp_path, {"a.csv": "2"}, [tmp_path / "link"])
    publish(tmp_path, {"b.csv": "2"}, [tmp_path / "link"])
    assert (tmp_path / "a.csv").read_text() == "1"


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), workspace(tmp_path / "new" / "out") as scratch:
        (scratch / "a.csv").write_text(str(1 / 0))
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("moves", range(7))
def test_a_crash_while_publishing_never_mixes_runs_and_a_rerun_mends_it(
    tmp_path, monkeypatch, moves
):
    publish(tmp_path, {"a.csv": "1", "page.html": "1"})
    new, replace, left = (
        {"a.csv": "2", "z.csv": "2", "page.html": "2"},
        Path.replace,
        [None] * moves,
    )
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *paths: left.pop() or replace(*paths))
        with pytest.raises(IndexError):
            publish(tmp_path, new)
    assert len(set(contents(tmp_path).values())) <= 1
    assert read_record(tmp_path / "run.json")["complete"] == (moves == 0)
    assert "page.html" not in contents(tmp_path) or len(contents(tmp_path)) > 1
    publish(tmp_path, new)
    assert contents(tmp_path) == new


@pytest.mark.parametrize("held", ["a.csv", "stale.csv", "page.html", "new.csv", "run.json"])
def test_a_file_that_cannot_be_replaced_leaves_the_old_run_whole(tmp_path, hold_open, held):
    publish(tmp_path, {"a.csv": "1", "stale.csv": "1", "z.csv": "1", "page.html": "1"})
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    hold_open(tmp_path / held)
    with pytest.raises(OSError, match=f'{held}" cannot be replaced .* close any program'):
        publish(tmp_path, {"a.csv": "2", "new.csv": "2", "z.csv": "2", "page.html": "2"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.fixture
def _ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and the tests then inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c_interrupts")
def test_an_interruption_waits_until_all_files_are_in_place(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *p: signal.raise_signal(signal.SIGINT) or replace(*p)
    )
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, {"a.csv": "1", "b.csv": "1"})
    assert contents(tmp_path) == {"a.csv": "1", "b.csv": "1"}


def test_one_run_at_a_time(tmp_path):
    with workspace(tmp_path) as scratch:
        with pytest.raises(InputError, match="another run of mecdf is writing"):
            publish(tmp_path, {})
        assert scratch.is_dir()
    publish(tmp_path, {})


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("{", "no format version"),
        ({"mine": 1}, "no format version"),
        ({"version": 1}, "is not a record of a run"),
        ({"format": "mecdf run", "version": 2}, "version 2.*upgrade mecdf"),
        ({"format": "mecdf run", "version": 1, "files": {"../x": None}}, "outside its folder"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused(tmp_path, record, message):
    text = record if isinstance(record, str) else json.dumps(record)
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match=message):
        publish(tmp_path, {"a.csv": "1"})
    assert (tmp_path / "run.json").read_text() == text
