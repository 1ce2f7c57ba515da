"""Where a sweep's points run: on local processes, or on any executor."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any, TypeVar

from mdpcbm.base import memory, threads

Task = TypeVar("Task")
# A task's position, and its result or what went wrong.
Done = tuple[int, Any]

# What a worker takes before it holds any model.
_WORKER_BYTES = 250_000_000
# A worker whose parent was killed leaves after this many idle seconds.
_IDLE_SECONDS = 20
_POLL_SECONDS = 1.0
_BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Unfinished(Exception):
    """Through no fault of the model."""


class WorkerDied(Unfinished):
    def __str__(self) -> str:
        return "its worker process died, perhaps out of memory; run the sweep again to retry"


class Cancelled(Unfinished):
    def __str__(self) -> str:
        return "its executor dropped it, having shut down or lost its cluster; run the sweep again"


def _on_threads(work: Callable[[Task], Any], task: Task, count: int) -> Any:
    with threads.at_most(count):
        return work(task)


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BrokenExecutor:
        return WorkerDied()
    except CancelledError:
        return Cancelled()
    except Exception as error:
        return error


def on_executor(
    work: Callable[[Task], Any],
    tasks: Sequence[Task],
    executor: Executor,
    when_idle: Callable[[], None] = lambda: None,
) -> Iterator[Done]:
    """The executor decides how many run at once, so each keeps to one thread."""
    running: dict[Future[Any], int] = {}
    try:
        for position, task in enumerate(tasks):
            try:
                running[executor.submit(_on_threads, work, task, 1)] = position
            except BrokenExecutor:
                yield position, WorkerDied()
            except RuntimeError:
                yield position, Cancelled()
        while running:
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            # A future that is cancelled before it starts wakes nobody.
            done = done or {future for future in running if future.cancelled()}
            for future in sorted(done, key=Future.cancelled):
                yield running.pop(future), _outcome(future)
            if not done:
                when_idle()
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

    cores, room = min(loky.cpu_count(), threads.allowed()), memory.available_bytes()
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
