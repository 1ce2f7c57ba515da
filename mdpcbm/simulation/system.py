"""Runs of a system under a policy."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.chains import interface as kinds
from mdpcbm.chains.footprint import require_system
from mdpcbm.chains.grid import default_cells, grid_space
from mdpcbm.model.system import System
from mdpcbm.model.wear import Binomial, Gamma, Increments, Poisson
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.plans import space_for, switch_points, system_plan
from mdpcbm.policies.rules import Rule
from mdpcbm.policies.table import SystemPolicy
from mdpcbm.simulation import system_kernel as kernel

_NO_RULE = kernel.Levels(np.zeros(0), np.zeros(0), np.zeros((0, 0)))
_NO_LOOKUP = kernel.Lookup(
    np.zeros((0, 8), np.int64),
    np.zeros(0, np.int64),
    np.zeros(0, np.int16),
    np.zeros(0),
    np.zeros(0, np.int32),
    np.zeros(0, np.int16),
    np.zeros((0, 0), np.int16),
)


class SystemRun:
    """One history at a time, from all new. A step is a period."""

    def __init__(self, system: System, policy: AnyPolicy) -> None:
        self._system, self._plant = system, _plant(system)
        self._rule, self._lookup = _NO_RULE, _NO_LOOKUP
        if isinstance(policy, Rule):
            limits = policy.limits(system)
            self._rule = kernel.Levels(limits.trigger, limits.join, limits.inspection.copy())
        else:
            self._lookup = _lookup(system, policy)
        self.work_per_step = system.size
        self.life_in_steps = system.longest_life

    def restart(self, random: np.random.Generator) -> None:
        self._random, self._wear, self._wait = random, np.zeros(self._system.size), 0

    def advance(self, steps: int) -> tuple[dict[str, Floats], float]:
        """The events by kind in the next `steps` steps, and the time that they take."""
        tally = np.zeros((6, len(self._system.components)))
        policy = self._rule, self._lookup
        self._wait = kernel.run_system(
            self._plant, *policy, self._random, self._wear, self._wait, steps, tally
        )
        return {
            kinds.SETUP: tally[kernel.VISITS, :1],
            kinds.PREVENTIVE: tally[kernel.WORKING_REPLACED],
            kinds.CORRECTIVE: tally[kernel.FAILED_REPLACED],
            kinds.DOWNTIME: tally[kernel.FAILED],
            kinds.FAILURE_PENALTY: tally[kernel.SYSTEM_DOWN, :1],
            kinds.INSPECTION: tally[kernel.INSPECTIONS, :1],
        }, steps


def _plant(system: System) -> kernel.Plant:
    groups = system.components
    laws, parameters = np.zeros(len(groups), np.int64), np.ones((len(groups), 2))
    starts, tables = np.zeros((len(groups), system.size + 1), np.int64), [np.zeros(0)]
    for at, group in enumerate(groups):
        wear = group.wear
        if isinstance(wear, Poisson):
            laws[at], parameters[at, 0] = kernel.POISSON, wear.mean
        elif isinstance(wear, Binomial):
            laws[at], parameters[at] = kernel.BINOMIAL, (wear.mean, wear.trials)
        elif isinstance(wear, Gamma):
            laws[at], parameters[at] = kernel.GAMMA, (wear.shape, wear.rate)
        else:
            laws[at] = kernel.INCREMENTS if isinstance(wear, Increments) else kernel.TRANSITIONS
            for working, (_, law) in enumerate(wear.laws(), start=1):
                starts[at, working:] = sum(map(len, tables))
                totals = np.cumsum(np.array(law, dtype=float, ndmin=2), axis=1)
                tables.append((totals / totals[:, -1:]).ravel())
    return kernel.Plant(
        np.repeat(np.arange(len(groups)), [group.count for group in groups]),
        system.required,
        np.array([system.load(working) for working in range(system.size + 1)]),
        np.array([group.failure_level for group in groups]),
        laws,
        parameters,
        starts,
        np.concatenate(tables),
    )


def _lookup(system: System, policy: AnyPolicy) -> kernel.Lookup:
    """Compiled code cannot call a user's function, so that is tabulated first."""
    if isinstance(policy, SystemPolicy):
        space = policy.space
    else:
        cells = system.cells or default_cells(system)
        require_system(system, grid_space(system, cells), planned=True)
        space = space_for(grid_space(system, cells, switch_points(system, policy)), policy)
    plan, axes = system_plan(system, space, policy), space.axes
    edges = [np.array(space.scales[axis.group].edges or []) for axis in axes]
    parts = [[a.place.ravel() for a in axes], [a.cumulative.ravel() for a in axes], edges]
    places, cumulatives, edge_starts = ([0, *accumulate(map(len, part))] for part in parts)
    rows = [
        [
            *(axis.members.start, axis.count, axis.top, space.strides[at], axis.size),
            *(places[at], cumulatives[at], edge_starts[at] if len(edges[at]) else -1),
        ]
        for at, axis in enumerate(axes)
    ]
    place, cumulative, all_edges = map(np.concatenate, parts)
    intervals = _NO_LOOKUP.intervals if plan.intervals is None else plan.intervals
    renewed_new = _NO_LOOKUP.renewed_new if plan.renewed_new is None else plan.renewed_new
    return kernel.Lookup(
        np.array(rows, np.int64), place, cumulative, all_edges, plan.after, intervals, renewed_new
    )
