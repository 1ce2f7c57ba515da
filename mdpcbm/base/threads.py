"""Running compiled kernels side by side. Tasks write to separate places, so order never matters."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Barrier, BrokenBarrierError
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


def in_steps(work: Callable[[Task], Done], steps: Sequence[Sequence[Task]]) -> list[Done]:
    """Each step's few short tasks at once, and the steps in turn. The results are in any order."""
    if (threads := max(map(len, steps), default=1)) == 1:
        return [work(step[0]) for step in steps]
    barrier, done = Barrier(threads), list[Done]()

    def take_part(thread: int) -> None:
        try:
            for step in steps:
                done.extend(map(work, step[thread : thread + 1]))
                barrier.wait()
        except BrokenBarrierError:  # another thread says why
            return
        except BaseException:
            barrier.abort()
            raise

    # They wait for each other, so they cannot queue in the shared pool.
    with ThreadPoolExecutor(threads - 1, thread_name_prefix="mdpcbm") as pool:
        try:
            others = [pool.submit(take_part, thread) for thread in range(1, threads)]
            take_part(0)
        except BaseException:
            barrier.abort()
            raise
    for other in others:
        other.result()
    return done
