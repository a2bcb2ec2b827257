"""Running independent tasks in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import queue
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import TypeVar

from mecdf._inputs import as_count
from mecdf.exceptions import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_WORKERS = 512
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2  # On Windows, Ctrl-C is acted on only once a wait has ended.
_this_thread = threading.local()


def map_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    threads: bool = False,
    if_lost: Callable[[BaseException], Outcome] | None = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each task's position and outcome as it finishes.

    With `scheduler`, the address of a Dask scheduler, its workers are used and `workers` is not.
    `threads` suits tasks that only wait; they should return soon once `abandoned()` is true.
    `if_lost` gives the outcome of a task that failed on the cluster, instead of raising.
    Closing the generator cancels the tasks that have not started.
    """
    workers = min(as_count(workers, "workers", least=1, most=MAX_WORKERS), len(tasks))
    if scheduler is not None:
        return _on_dask(function, tasks, scheduler, if_lost)
    if threads:
        return _in_threads(function, tasks, max(workers, 1))
    if workers > 1:
        return _in_processes(function, tasks, workers)
    return ((number, function(task)) for number, task in enumerate(tasks))


def abandoned() -> bool:
    """Tell a task on a thread or on Dask whether its caller has been interrupted, or has gone."""
    if hasattr(_this_thread, "stop"):
        return bool(_this_thread.stop.is_set())
    if "distributed" not in sys.modules:
        return False
    try:
        worker = sys.modules["distributed"].get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
    except (ValueError, KeyError):  # not on a worker
        return False
    return task is None or task.state == "cancelled"


def _in_threads(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    stop = threading.Event()

    def share_stop() -> None:
        _this_thread.stop = stop

    pool = ThreadPoolExecutor(workers, initializer=share_stop)
    try:
        yield from _gather(pool, function, tasks)
    finally:
        # Cancel the waiting tasks first, so that none starts on a thread that has just stopped.
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


def _in_processes(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from _gather(pool, function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _gather(
    pool: Executor, function: Callable[[Task], Outcome], tasks: Sequence[Task]
) -> Generator[tuple[int, Outcome], None, None]:
    positions = {pool.submit(function, task): number for number, task in enumerate(tasks)}
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    for future in positions:
        future.add_done_callback(finished.put)
    while positions:
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        yield positions.pop(future), future.result()


def _on_dask(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    address: str,
    if_lost: Callable[[BaseException], Outcome] | None,
) -> Generator[tuple[int, Outcome], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install it from the checkout with pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'no Dask scheduler answered at "{address}" ({error}); check the address, such as '
            "tcp://HOST:8786, and that the scheduler is running"
        ) from None
    with client:
        if not client.nthreads():
            print(f"The scheduler at {address} has no workers yet; waiting.", file=sys.stderr)
        positions = {
            client.submit(function, task, pure=False): number for number, task in enumerate(tasks)
        }
        for future in distributed.as_completed(list(positions), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                if if_lost is None:
                    raise
                outcome = if_lost(error)
            number = positions.pop(future)
            future.release()  # or the loss of its worker would have it run again
            yield number, outcome
