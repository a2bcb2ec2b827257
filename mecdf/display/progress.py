"""A line that shows how long work is going, and is gone when the work is done."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TextIO, TypeVar

Step = TypeVar("Step")

QUIET_SECONDS = 2.0  # work that ends sooner shows nothing
_TICK_SECONDS = 0.5
_WIDTH = 78  # of the line, which must not wrap if it is to be written over


@dataclass
class Task:
    """Some work of `total` steps, of which `done` are done."""

    name: str
    total: int = 1
    done: int = 0
    start: float = field(default_factory=time.monotonic)

    def update(self) -> None:
        """Count one more step as done."""
        self.done += 1

    def each(self, steps: Sequence[Step]) -> Iterator[Step]:
        """Go through these as the task's steps."""
        self.total = len(steps)
        for step in steps:
            yield step
            self.update()


# The tasks that are under way, from the outermost.
_tasks: ContextVar[list[Task] | None] = ContextVar("tasks", default=None)


def in_live_notebook() -> bool:
    """Front ends offer the kernel a keyboard; papermill, nbconvert and nbval do not."""
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython and ipython.get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


@contextmanager
def progress(name: str, total: int = 1, *, always: bool = False) -> Iterator[Task]:
    """Show the work of this block in a terminal or a live notebook, once it has proved long.

    `always` shows it in a log too. A block within another adds to the outer one's line, or is as
    quiet as that one is.
    """
    task, outer = Task(name, total), _tasks.get()
    if outer is not None:
        outer.append(task)
        try:
            yield task
        finally:
            outer.pop()
        return

    tasks = [task]
    token = _tasks.set(tasks)
    try:
        with _ticking(tasks, _stream(always)):
            yield task
    finally:
        _tasks.reset(token)


def _stream(always: bool) -> TextIO | None:
    if in_live_notebook():
        return sys.stdout  # standard error is shown in red there
    return sys.stderr if always or (sys.stderr and sys.stderr.isatty()) else None


@contextmanager
def _ticking(tasks: list[Task], stream: TextIO | None) -> Iterator[None]:
    """A thread writes the line, so that its clock also runs during a single long step."""
    if stream is None:
        yield
        return
    ended = threading.Event()

    def write() -> None:
        if ended.wait(QUIET_SECONDS):
            return
        while not ended.is_set():
            print(f"\r{_line(tasks.copy()):{_WIDTH}.{_WIDTH}}", end="", file=stream, flush=True)
            ended.wait(_TICK_SECONDS)
        print(f"\r{'':{_WIDTH}}\r", end="", file=stream, flush=True)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield
    finally:
        ended.set()
        writer.join()


def _line(tasks: list[Task]) -> str:
    """Such as "Estimating 2/9, SIMEX 40/200 [01:05]"."""
    parts = [f"{t.name} {t.done:,}/{t.total:,}" if t.total > 1 else t.name for t in tasks]
    minutes, seconds = divmod(int(time.monotonic() - tasks[0].start), 60)
    return f"{', '.join(parts)} [{minutes:02}:{seconds:02}]"
