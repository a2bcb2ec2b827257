"""Running independent tasks in this process, in local processes, or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

from mecdf._inputs import as_count
from mecdf.exceptions import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_WORKERS = 512
_CONNECT_SECONDS = 10


def map_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    description: str = "",
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's position and outcome as it finishes.

    With `scheduler`, the address of a Dask scheduler, its workers are used and `workers` is not.
    """
    from tqdm import tqdm

    workers = min(as_count(workers, "workers", least=1, most=MAX_WORKERS), len(tasks))
    if scheduler is not None:
        finished = _on_dask(function, tasks, scheduler)
    elif workers > 1:
        finished = _in_processes(function, tasks, workers)
    else:
        finished = enumerate(map(function, tasks))
    yield from tqdm(finished, total=len(tasks), desc=description, disable=not progress)


def _in_processes(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[int, Outcome]]:
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        positions = {pool.submit(function, task): number for number, task in enumerate(tasks)}
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], address: str
) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install it from the checkout with pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise InputError(
            f'no Dask scheduler answered at "{address}" ({problem}); check the address, such as '
            "tcp://HOST:8786, and that the scheduler is running"
        ) from None
    with client:
        positions = {
            client.submit(function, task, pure=False): number for number, task in enumerate(tasks)
        }
        for future in distributed.as_completed(positions, loop=client.loop):
            yield positions[future], future.result()
