"""Simulating a user's function: the compiled simulator calls back into Python at each decision."""

import ctypes
from collections.abc import Callable

import numpy as np

from mdpcbm.engine.settings import Settings
from mdpcbm.systems.actions import Decisions
from mdpcbm.systems.logistics import Situation
from mdpcbm.systems.lots import Compiled
from mdpcbm.systems.model import System
from mdpcbm.systems.simulator import SystemRun
from mdpcbm.systems.site import site_of

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
# A call takes as long as this many compiled steps of one component, and so many more for each.
_CALL_WORK, _COMPONENT_WORK = 5000, 100
_LIMITS_WORK = 5  # checking them takes so many times as long
_NEVER = 2**62


class FunctionRun(SystemRun):
    parallel = False

    def __init__(
        self, system: System, decide: Callable[..., Decisions], settings: Settings
    ) -> None:
        super().__init__(system, Compiled(), site_of(system) if system.explicit else None, settings)
        self._decide, self.work_per_step = decide, _CALL_WORK + _COMPONENT_WORK * system.size
        self.work_per_step *= _LIMITS_WORK if system.explicit else 1

    def advance(self, steps: int) -> tuple[dict[str, tuple[float, float]], float]:
        wear, ages, actions = self.lots["wear"][None], self.lots["age"][None], self.lots["action"]
        desk, errors = self.desk, list[BaseException]()
        failure, book = np.array(self.system.failure_levels), desk.now["book"]

        def answer(booked: int) -> int:
            # Nothing can be raised through compiled code, so the run idles to its end instead.
            try:
                made = self._decide(np.minimum(wear, failure), ages, Situation(desk.stock, booked))
                actions[:], desk.orders[:], book[0] = made.actions[0], made.orders[0], made.book[0]
                return 1 if made.intervals is None else int(made.intervals[0])
            except BaseException as error:
                errors.append(error)
                actions[:] = 0
                return _NEVER

        callback = _CALLBACK(answer)
        self.policy = Compiled(callback=ctypes.cast(callback, ctypes.c_void_p).value or 0)
        found = super().advance(steps)
        if errors:
            raise errors[0]
        return found
