"""Running a sweep's points on a Dask cluster, which may have no workers, or go away."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

from mdpcbm.base.errors import InputError, warn
from mdpcbm.studies.workers import Cancelled, Done, Task, on_executor

_CONNECT_SECONDS = 10


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            fix = 'run pip install ".[dask]" in mdpcbm'
            raise InputError("scheduler", f"needs Dask; {fix}") from None
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            fix = "start one with `dask scheduler` and give the address that it prints"
            raise InputError(
                "scheduler", f"no Dask scheduler answers at {address}; {fix}"
            ) from None
        self._address, self._empty = address, False

    def lost(self) -> InputError:
        return InputError(
            "scheduler",
            f"lost the Dask scheduler at {self._address}; start it and run the same sweep again, "
            "which resumes from the points in its output's journal",
        )

    def check(self) -> None:
        """While nothing comes back. Workers may be queueing for a machine, so this never gives up
        on a scheduler that answers."""
        try:
            if self.client.status != "running":
                raise self.lost()
            workers = self.client.sync(
                self.client.scheduler.ncores, callback_timeout=6 * _CONNECT_SECONDS
            )
        except (OSError, RuntimeError, AttributeError):
            raise self.lost() from None
        if not workers and not self._empty:
            warn(
                f"the Dask scheduler at {self._address} has no workers, so the sweep waits; start "
                f"some with `dask worker {self._address}`, or stop with Ctrl-C and resume later"
            )
        self._empty = not workers

    def close(self) -> None:
        with suppress(OSError, RuntimeError):
            self.client.close(timeout=2)


def on_cluster(work: Callable[[Task], Any], tasks: Sequence[Task], address: str) -> Iterator[Done]:
    with ExitStack() as stack:
        cluster = _Cluster(address)
        # Dask logs a traceback for each try at a lost scheduler, of which one line is told here.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        stack.enter_context(closing(cluster))
        executor = cluster.client.get_executor(pure=False)
        outcomes: Any = on_executor(work, tasks, executor, cluster.check)
        for position, outcome in stack.enter_context(closing(outcomes)):
            if isinstance(outcome, Cancelled):
                raise cluster.lost()
            yield position, outcome
