"""Where a sweep's points run: on local processes, on any executor, or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from mdpcbm.base import memory, threads
from mdpcbm.base.errors import InputError

Task = TypeVar("Task")
# A task's position, and its result or what went wrong.
Done = tuple[int, Any]

# What a worker takes before it holds any model.
_WORKER_BYTES = 250_000_000
# A worker whose parent was killed leaves after this many idle seconds.
_IDLE_SECONDS = 20
_CONNECT_SECONDS = 10
_BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class WorkerDied(Exception):
    def __str__(self) -> str:
        return "its worker process died, perhaps out of memory; run the sweep again to retry"


def _on_threads(work: Callable[[Task], Any], task: Task, count: int) -> Any:
    with threads.at_most(count):
        return work(task)


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BrokenExecutor:
        return WorkerDied()
    except Exception as error:
        return error


def on_executor(
    work: Callable[[Task], Any], tasks: Sequence[Task], executor: Executor
) -> Iterator[Done]:
    """The executor decides how many run at once, so each keeps to one thread."""
    running: dict[Future[Any], int] = {}
    try:
        for position, task in enumerate(tasks):
            try:
                running[executor.submit(_on_threads, work, task, 1)] = position
            except BrokenExecutor:
                yield position, WorkerDied()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.cancel()


def on_processes(
    work: Callable[[Task], Any], tasks: Sequence[Task], needs: Sequence[int], workers: int | None
) -> Iterator[Done]:
    """Share the cores among local workers, and start a task only when its `needs` in bytes fit.

    When a worker dies, the tasks that were running are tried again one at a time. That spares the
    innocent, and only a task that kills a worker on its own is given up.
    """
    import loky

    cores, room = loky.cpu_count(), memory.available_bytes()
    workers = max(1, min(workers or cores, len(tasks), room // _WORKER_BYTES))
    share = max(1, cores // workers)
    environment = dict.fromkeys(_BLAS_VARIABLES, str(share))
    # The largest go first, so that no worker is left alone with a long one at the end.
    waiting = deque(sorted(range(len(tasks)), key=lambda position: -needs[position]))
    suspects: set[int] = set()
    running: dict[Future[Any], int] = {}

    def may_start(position: int) -> bool:
        together = [position, *running.values()]
        needed = sum(needs[each] + _WORKER_BYTES for each in together)
        alone = not suspects.isdisjoint(together)
        return not running or (len(together) <= workers and needed <= room and not alone)

    while waiting:
        pool = loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=environment)
        try:
            broken = False
            while running or (waiting and not broken):
                while waiting and not broken and may_start(waiting[0]):
                    try:
                        future = pool.submit(_on_threads, work, tasks[waiting[0]], share)
                    except BrokenExecutor:
                        broken = True
                    else:
                        running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    position, outcome = running.pop(future), _outcome(future)
                    broken |= isinstance(outcome, WorkerDied)
                    if isinstance(outcome, WorkerDied) and position not in suspects:
                        suspects.add(position)
                        waiting.appendleft(position)
                    else:
                        yield position, outcome
        finally:
            pool.shutdown(kill_workers=bool(running))


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler", 'needs Dask; run pip install ".[dask]" in mdpcbm') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        fix = "start one with `dask scheduler` and give the address that it prints"
        raise InputError("scheduler", f"no Dask scheduler answers at {address}; {fix}") from None
    with client:
        yield client.get_executor(pure=False)
