"""Running compiled kernels side by side. Tasks write to separate places, so order never matters."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, wraps
from threading import Barrier, BrokenBarrierError, Lock
from typing import Any, ParamSpec, TypeVar

import numba

Task = TypeVar("Task")
Done = TypeVar("Done")
Arguments = ParamSpec("Arguments")

# Below this many states a thread, handing work over costs more than it saves.
STATES_PER_THREAD = 50_000
_limit: ContextVar[int] = ContextVar("threads", default=numba.config.NUMBA_NUM_THREADS)


def allowed() -> int:
    """By NUMBA_NUM_THREADS, `numba.set_num_threads` and `at_most`."""
    try:
        # Asking for the number would start numba's own threads, which setting it has done already.
        numba.threading_layer()
    except ValueError:
        return _limit.get()
    return min(_limit.get(), numba.get_num_threads())


class _BlasCap:
    """BLAS has one setting for the process. The first caller lowers it, the last restores it."""

    def __init__(self) -> None:
        self._lock, self._callers, self._restore = Lock(), 0, ExitStack()

    @contextmanager
    def at(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._callers:
                blas = _blas()
                higher = [lib["filepath"] for lib in blas.info() if lib["num_threads"] > threads]
                self._restore.enter_context(blas.select(filepath=higher).limit(limits=threads))
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    self._restore.close()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  it brings a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_blas_cap = _BlasCap()


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """For the kernels, and for the BLAS behind numpy and scipy."""
    token = _limit.set(threads := min(threads, allowed()))
    try:
        with (
            _blas_cap.at(threads)
            if threads < numba.config.NUMBA_DEFAULT_NUM_THREADS
            else nullcontext()
        ):
            yield
    finally:
        _limit.reset(token)


def capped(study: Callable[Arguments, Done]) -> Callable[Arguments, Done]:
    """For public functions, so that BLAS takes no more threads than the kernels may."""

    @wraps(study)
    def run(*given: Arguments.args, **named: Arguments.kwargs) -> Done:
        with at_most(allowed()):
            return study(*given, **named)

    return run


def count(states: int) -> int:
    """How many threads pay on `states` states."""
    return min(allowed(), states // STATES_PER_THREAD) if states >= 2 * STATES_PER_THREAD else 1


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
