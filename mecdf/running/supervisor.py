"""Handing jobs to worker processes, and ending those that overrun or are no longer wanted.

The same code runs on a local thread and in a Dask task, as neither can be stopped from outside.
"""

import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil

from mecdf._version import __version__
from mecdf.parallel import abandoned, map_tasks
from mecdf.reports.folder import fresh_folder
from mecdf.running import worker
from mecdf.running.job import Done, Failed, Job

_POLL_SECONDS = 0.2
_START_SECONDS = 300
_IDLE_SECONDS = 5
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_idle: dict["Worker", threading.Timer] = {}
_idle_lock = threading.Lock()


def run_jobs(
    jobs: Sequence[Job], scratch: Path, *, workers: int = 1, scheduler: str | None = None
) -> Iterator[tuple[int, Done | Failed]]:
    """Yield each job's position and ending. Files are made in folders inside `scratch`."""
    endings: Any = map_tasks(
        supervise,
        [(job, scratch, __version__) for job in jobs],
        workers=workers,
        scheduler=scheduler,
        threads=True,
        if_lost=_lost,
    )
    try:
        with closing(endings):
            yield from endings
    finally:
        for each in list(_idle):
            _dismiss(each)


def supervise(task: tuple[Job, Path, str]) -> Done | Failed:
    job, scratch, version = task
    if version != __version__:
        return Failed(
            f"a Dask worker has mecdf {__version__}, not {version}; install the same on all"
        )
    for needed in (scratch, job.base):
        if not needed.is_dir():
            return Failed(f"a worker cannot see {needed}, which must be on shared storage")
    try:
        chosen = _hire()
    except OSError as problem:
        return Failed(f"no process could be started for it ({problem})")
    try:
        return chosen.ask(job, fresh_folder(scratch))
    except OSError as problem:
        return Failed(str(problem))
    finally:
        _release(chosen)


class Worker:
    """A process that lasts from job to job, so that it imports and loads only once."""

    def __init__(self) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="mecdf-"))
        self._log = self._scratch / "log"
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", worker.__name__, str(self._scratch)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=_environment(self._scratch),
                # Ctrl-C is for the supervisor alone to act on, on POSIX and on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._handle = psutil.Process(self._process.pid)
        self._descendants: list[psutil.Process] = []
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._ready = False
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, job: Job, folder: Path) -> Done | Failed:
        """The time limit counts from when the process is ready."""
        if not self._ready:
            greeting = self._wait(_START_SECONDS)
            if isinstance(greeting, Failed):
                return greeting
            self._ready = True
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # waiting then finds that it has died
            worker.send(self._process.stdin, (job, folder))
        ending: Done | Failed = self._wait(job.time_limit)
        return ending

    def end(self) -> None:
        """End the process and its kernel, and wait until they are gone."""
        with suppress(psutil.Error):
            self._handle.suspend()  # so that it starts no kernel after we have looked
        self._find_descendants()
        worker.kill([*self._descendants, self._handle])
        self._process.wait()
        _await_end(self._descendants)
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            worker.relay(stream, self._answers)

    def _wait(self, seconds: float | None) -> Any:
        deadline = time.monotonic() + (seconds or float("inf"))
        while True:
            with suppress(queue.Empty):
                left = max(deadline - time.monotonic(), 0)
                return self._answers.get(timeout=min(left, _POLL_SECONDS))
            if not self.alive:
                reason = self._last_words()
            elif abandoned():
                reason = "it was interrupted"
            elif time.monotonic() >= deadline:
                reason = f"it passed its time limit of {seconds:g} s"
            else:
                self._find_descendants()  # now, as they cannot be traced once it has crashed
                continue
            self.end()
            return Failed(reason)

    def _find_descendants(self) -> None:
        with suppress(psutil.Error):
            if self.alive:
                self._descendants = self._handle.children(recursive=True)

    def _last_words(self) -> str:
        code = self._process.returncode
        if code < 0:
            return f"its process was killed by signal {-code}, perhaps for lack of memory"
        lines = self._log.read_text(errors="replace").splitlines() if self._log.exists() else []
        return ": ".join([f"its process ended with code {code}", *lines[-1:]])


def _environment(scratch: Path) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    # One thread each: sums then round alike whatever the number of workers or cores.
    environment |= dict.fromkeys(_THREAD_LIMITS, "1")
    # Temporary files go with the worker, and a user's IPython profile plays no part.
    environment |= dict.fromkeys(("TMPDIR", "IPYTHONDIR"), str(scratch))
    paths = [os.path.abspath(p) for p in environment.get("PYTHONPATH", "").split(os.pathsep) if p]
    home = Path(__file__).parents[2]
    if home.name not in ("site-packages", "dist-packages"):  # a checkout, perhaps not installed
        paths.insert(0, str(home))
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


def _await_end(processes: list[psutil.Process]) -> None:
    """A zombie has ended; only its new parent can clear it away."""
    deadline = time.monotonic() + 5
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.01)


def _hire() -> Worker:
    while True:
        with _idle_lock:
            if not _idle:
                break
            chosen, timer = _idle.popitem()
        timer.cancel()
        if chosen.alive:
            return chosen
        chosen.end()
    return Worker()


def _release(chosen: Worker) -> None:
    """A Dask worker is not told that a batch is over, so an idle process ends by itself."""
    if chosen.alive:
        timer = threading.Timer(_IDLE_SECONDS, _dismiss, [chosen])
        timer.daemon = False  # so that exiting cannot cut the dismissal short
        with _idle_lock:
            _idle[chosen] = timer
        timer.start()
    else:
        chosen.end()


def _dismiss(chosen: Worker) -> None:
    with _idle_lock:
        timer = _idle.pop(chosen, None)
    if timer is not None:
        timer.cancel()
        chosen.end()


def _lost(problem: BaseException) -> Done | Failed:
    first_line = str(problem).partition("\n")[0]
    return Failed(f"Dask could not run it ({type(problem).__name__}: {first_line})")
