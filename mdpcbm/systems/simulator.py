"""Follows each component from period to period. It draws from the laws and pays the model's own
costs, so it shares no transition and no price with the chains."""

from itertools import accumulate
from typing import NamedTuple

import numba
import numpy as np

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.compiled import Hook, lean
from mdpcbm.core import events
from mdpcbm.systems.lots import LOT, Compiled, decide, single_lots
from mdpcbm.systems.model import System

# The signature of `WearLaw.draw`.
_DRAW = Hook(
    numba.float64,
    *(numba.types.npy_rng, numba.float64[::1], numba.from_dtype(LOT), numba.float64, numba.int64),
)
_draw = _DRAW.call
# `draw` is the law's address, and its parameters run from `first` up to `last`.
_GROUP = np.dtype(
    [("failure_level", float), *((n, int) for n in ("count", "draw", "first", "last"))]
)
_GROUP_TALLY = np.dtype([("preventive", int), ("corrective", int), ("downtime", int)])
_SYSTEM_TALLY = np.dtype([("visits", int), ("down", int), ("inspections", int)])


class Plant(NamedTuple):
    groups: Records
    parameters: Floats
    required: int
    loads: Floats  # by the number working


class SystemRun:
    """A Run whose steps are periods."""

    def __init__(self, system: System, policy: Compiled) -> None:
        self._system, self._policy = system, policy
        self.work_per_step, self.life_in_steps = system.size, system.longest_life
        parameters = [group.wear.parameters() for group in system.components]
        ends = [0, *accumulate(map(len, parameters))]
        groups = [
            (group.failure_level, group.count, _DRAW.address(group.wear.draw), *ends[at : at + 2])
            for at, group in enumerate(system.components)
        ]
        loads = np.array([system.load(working) for working in range(system.size + 1)])
        flat = np.concatenate(parameters, dtype=float)
        self._plant = Plant(np.array(groups, _GROUP), flat, system.required, loads)

    def restart(self, random: np.random.Generator) -> None:
        self._random, self._lots, self._wait = random, single_lots(self._system), 0

    def advance(self, steps: int) -> tuple[dict[str, tuple[float, float]], float]:
        system, groups = self._system, self._system.components
        whole, each = np.zeros(1, _SYSTEM_TALLY), np.zeros(len(groups), _GROUP_TALLY)
        self._wait = _run(
            self._plant, self._policy, self._random, self._lots, self._wait, steps, whole, each
        )
        bills = {
            events.SETUP: (whole["visits"], [system.setup_cost]),
            events.PREVENTIVE: (each["preventive"], [group.preventive_cost for group in groups]),
            events.CORRECTIVE: (each["corrective"], [group.corrective_cost for group in groups]),
            events.DOWNTIME: (each["downtime"], [group.downtime_cost for group in groups]),
            events.FAILURE_PENALTY: (whole["down"], [system.failure_penalty]),
        }
        if system.inspection:
            bills[events.INSPECTION] = whole["inspections"], [system.inspection.cost]
        return {kind: (n.sum(), np.dot(n, costs)) for kind, (n, costs) in bills.items()}, steps


@lean
def _run(
    plant: Plant,
    policy: Compiled,
    random: np.random.Generator,
    lots: Records,
    wait: int,
    periods: int,
    system_tally: Records,
    group_tallies: Records,
) -> int:
    """Advance the `lots`. Takes and returns the wait until the next inspection."""
    tally = system_tally[0]
    for _ in range(periods):
        working = len(lots)
        for lot in lots:
            if lot.wear >= plant.groups[lot.group].failure_level:
                group_tallies[lot.group].downtime += 1
                working -= 1
        tally.down += working < plant.required

        if wait == 0:
            wait, visit = decide(policy, lots), False
            for lot in lots:
                if lot.replace:
                    failed = lot.wear >= plant.groups[lot.group].failure_level
                    group_tallies[lot.group].corrective += failed
                    group_tallies[lot.group].preventive += not failed
                    lot.wear, lot.age, working, visit = 0.0, 0.0, working + failed, True
            tally.inspections += 1
            tally.visits += visit
        wait -= 1

        load, first = plant.loads[working], 0
        for group in plant.groups:
            draw, parameters = group.draw, plant.parameters[group.first : group.last]
            for lot in lots[first : first + group.count]:
                if lot.wear < group.failure_level:
                    lot.wear = _draw(draw, (random, parameters, lot, load, working))
                    lot.age += 1
            first += group.count
    return wait
