"""Running compiled kernels side by side. Tasks write to separate places, so order never matters."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

Task = TypeVar("Task")
Done = TypeVar("Done")

# Below this many states a thread, handing work over costs more than it saves.
STATES_PER_THREAD = 50_000
_limit: ContextVar[int] = ContextVar("threads", default=numba.config.NUMBA_NUM_THREADS)


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    token = _limit.set(min(threads, _limit.get()))
    try:
        yield
    finally:
        _limit.reset(token)


def count(states: int) -> int:
    """How many threads pay on `states` states."""
    return max(1, min(_limit.get(), states // STATES_PER_THREAD))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix="mdpcbm")


def each(work: Callable[[Task], Done], tasks: Iterable[Task], threads: int) -> Iterator[Done]:
    return map(work, tasks) if threads == 1 else _pool(threads, os.getpid()).map(work, tasks)


def run(work: Callable[[Task], object], tasks: Iterable[Task], threads: int) -> None:
    list(each(work, tasks, threads))


def side_by_side(work: Callable[[Task], Done], tasks: Sequence[Task]) -> list[Done]:
    """A thread for each of a few short tasks. This one takes the first, and saves waking up."""
    if len(tasks) == 1:
        return [work(tasks[0])]
    pool = _pool(max(_limit.get(), len(tasks)), os.getpid())
    others = [pool.submit(work, task) for task in tasks[1:]]
    return [work(tasks[0]), *(other.result() for other in others)]
