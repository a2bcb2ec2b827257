"""A worker process: it takes jobs on standard input, and answers each on standard output."""

import os
import pickle
import queue
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from mecdf.exceptions import InputError
from mecdf.running.job import Done, Failed, Job, JobError
from mecdf.running.perform import perform

READY = "ready"


def serve(scratch: str) -> None:
    """Work until standard input closes, as it does however the supervisor ends."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # nothing that a library prints may pass for an answer
    jobs: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            relay(requests, jobs)
            kill(psutil.Process().children(recursive=True))
            shutil.rmtree(scratch, ignore_errors=True)
        finally:
            os._exit(0)

    listener = threading.Thread(target=listen)
    listener.start()
    with suppress(BrokenPipeError):
        send(answers, READY)
        while True:
            send(answers, _attempt(*jobs.get()))


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def relay(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    """Pass on what comes through a pipe, until it closes."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _attempt(job: Job, folder: Path) -> Done | Failed:
    try:
        return Done(folder, perform(job, folder))
    except InputError as problem:
        return Failed(str(problem), bad_input=True)
    except MemoryError:
        return Failed("it ran out of memory; close other programs, or use a larger machine")
    except (JobError, OSError) as problem:
        return Failed(str(problem))
    except Exception as problem:  # one job's fault must not stop the others
        return Failed(f"{type(problem).__name__}: {problem}")


if __name__ == "__main__":
    try:
        serve(sys.argv[1])
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)  # the listening thread would keep a broken worker alive
