"""Handing jobs to worker processes, and ending those that overrun or are no longer wanted.

`supervise` runs on a local thread or in a Dask task. Neither can be stopped from outside, so it
leaves the job itself to a process, which can, and only waits.
"""

import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil

from mecdf._version import __version__
from mecdf.jobs import worker
from mecdf.jobs.job import Failed, Job, Outcome
from mecdf.parallel import abandoned, map_tasks
from mecdf.reports.folder import fresh_folder

_POLL_SECONDS = 0.2  # between looks at whether a worker has died, overrun or been abandoned
_START_SECONDS = 300  # for a new worker to become ready
_IDLE_SECONDS = 5  # that a worker is kept for a next job
_END_SECONDS = 5  # for killed processes to disappear
_END_POLL_SECONDS = 0.01
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MEMORY_KEPT = ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TOP_PAD_")  # glibc's settings, in bytes

# The workers that await a job, each with the timer that will end it.
_idle: dict["Worker", threading.Timer] = {}
_idle_lock = threading.Lock()


def run_jobs(
    jobs: Sequence[Job], scratch: Path, *, workers: int = 1, scheduler: str | None = None
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each job's position and outcome. Files are made in folders inside `scratch`.

    Closing the generator ends the jobs that are still running.
    """
    outcomes = map_tasks(
        supervise,
        [(job, scratch, __version__) for job in jobs],
        workers=workers,
        scheduler=scheduler,
        threads=True,
        if_lost=_lost_on_dask,
    )
    try:
        with closing(outcomes):
            yield from outcomes
    finally:
        for each in list(_idle):
            _end_if_idle(each)


def supervise(task: tuple[Job, Path, str]) -> Outcome:
    """Run one job. The task also holds the folder to work in, and the caller's mecdf version."""
    job, scratch, version = task
    if version != __version__:
        return Failed(
            f"a Dask worker has mecdf {__version__}, not {version}; install the same on all"
        )
    for needed in (scratch, job.base):
        if not needed.is_dir():
            return Failed(f"a worker cannot see {needed}, which must be on shared storage")
    try:
        chosen = _take_worker()
    except OSError as error:
        return Failed(f"no process could be started for it ({error})")
    try:
        return chosen.ask(job, fresh_folder(scratch))
    except OSError as error:
        return Failed(str(error))
    finally:
        _put_back(chosen)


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

    def ask(self, job: Job, folder: Path) -> Outcome:
        """Have the process do a job. The time limit counts from when the process is ready."""
        if not self._ready:
            greeting = self._wait(_START_SECONDS)
            if isinstance(greeting, Failed):
                return greeting
            self._ready = True
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # waiting then finds that it has died
            worker.send(self._process.stdin, (job, folder))
        outcome: Outcome = self._wait(job.time_limit)
        return outcome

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
        """The next answer. If none can come or none is wanted, end the process and say why."""
        deadline = float("inf") if seconds is None else time.monotonic() + seconds
        while True:
            with suppress(queue.Empty):
                left = max(deadline - time.monotonic(), 0)
                return self._answers.get(timeout=min(left, _POLL_SECONDS))
            if not self.alive:
                reason = self._cause_of_exit()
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

    def _cause_of_exit(self) -> str:
        code = self._process.returncode
        if code < 0:
            return f"its process was killed by signal {-code}, perhaps for lack of memory"
        cause = f"its process ended with code {code}"
        lines = self._log.read_text(errors="replace").splitlines() if self._log.exists() else []
        return f"{cause}: {lines[-1]}" if lines else cause


def _environment(scratch: Path) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    # One thread each: sums then round alike whatever the number of workers or cores.
    environment |= dict.fromkeys(_THREAD_LIMITS, "1")
    # On Linux, freed arrays are kept for the next job and not handed back to the system each time.
    environment = dict.fromkeys(_MEMORY_KEPT, str(32 * 2**20)) | environment
    # Temporary files go with the worker, and a user's IPython profile plays no part.
    environment |= dict.fromkeys(("TMPDIR", "IPYTHONDIR"), str(scratch))
    paths = [os.path.abspath(p) for p in environment.get("PYTHONPATH", "").split(os.pathsep) if p]
    home = Path(__file__).parents[2]
    if home.name not in ("site-packages", "dist-packages"):  # a checkout, perhaps not installed
        paths.insert(0, str(home))
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


def _await_end(processes: list[psutil.Process]) -> None:
    """Wait for killed processes. A zombie has ended; only its new parent can clear it away."""
    deadline = time.monotonic() + _END_SECONDS
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(_END_POLL_SECONDS)


def _take_worker() -> Worker:
    """An idle worker if one is still alive, or else a new one."""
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


def _put_back(chosen: Worker) -> None:
    """Keep a worker for the next job, but only briefly, as Dask is not told when a batch ends."""
    if chosen.alive:
        timer = threading.Timer(_IDLE_SECONDS, _end_if_idle, [chosen])
        timer.daemon = False  # so that exiting cannot cut the worker's ending short
        with _idle_lock:
            _idle[chosen] = timer
        timer.start()
    else:
        chosen.end()


def _end_if_idle(chosen: Worker) -> None:
    with _idle_lock:
        timer = _idle.pop(chosen, None)
    if timer is not None:
        timer.cancel()
        chosen.end()


def _lost_on_dask(error: BaseException) -> Outcome:
    first_line = str(error).partition("\n")[0]
    return Failed(f"Dask could not run it ({type(error).__name__}: {first_line})")
