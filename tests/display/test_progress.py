import io
import time

import pytest

import mecdf
from mecdf.display import progress as module
from mecdf.display.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(module, "QUIET_SECONDS", 0)
    monkeypatch.setattr(module, "_TICK_SECONDS", 0.01)


def test_one_line_counts_nested_work_and_is_wiped_even_by_a_failure(at_once, monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())

    def work():
        with progress("Outer") as outer:
            for step in outer.each("abc"):
                with progress("inner", 200):
                    if step == "b":
                        terminal.wait_for("\rOuter 1/3, inner 0/200 [00:")
                        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    assert "\n" not in terminal.getvalue()
    assert terminal.getvalue().split("\r")[-2].isspace()


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(module, "QUIET_SECONDS", 600)
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with progress("Quick"):
        pass
    assert terminal.getvalue() == ""


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_report_shows_progress_in_a_terminal_only(at_once, monkeypatch, tmp_path, stream):
    result = mecdf.estimate(mecdf.load_example(), value="ph", unit="site_id", method="naive")
    monkeypatch.setattr("sys.stderr", written := stream())
    mecdf.write_report(result, tmp_path)
    if stream is Terminal:
        assert "Writing the report" in written.getvalue()
    else:
        assert written.getvalue() == ""
