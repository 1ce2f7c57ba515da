"""Curves that explain a system: how it fails if left alone, and how a rule's levels matter."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.footprint import require_system
from mdpcbm.chains.grid import default_cells, grid_space
from mdpcbm.model import System
from mdpcbm.policies import rules
from mdpcbm.policies.rules import Rule
from mdpcbm.solvers.evaluate import policy_cost
from mdpcbm.solvers.settings import Settings

_NEARLY_SURE, _MOST_PERIODS = 0.995, 20_000
_PROFILE_POINTS, _PROFILE_CELLS = 21, 40


def failure_probabilities(system: System) -> tuple[Floats, Floats]:
    """From all new and without maintenance, for periods 0, 1, ...: the chance that some component
    has failed, and the chance that fewer than `required` work."""
    space = grid_space(system, system.cells or default_cells(system))
    require_system(system, space)
    dynamics, working = Dynamics(system, space), space.working()
    values = np.array([working < system.size, working < system.required], dtype=float)
    chances, spare = [values[:, -1].copy()], np.empty_like(values)
    while chances[-1][1] < _NEARLY_SURE and len(chances) <= _MOST_PERIODS:
        for now, later in zip(values, spare, strict=True):
            dynamics.expect(now, later, 1e-12)
        values, spare = spare, values
        chances.append(values[:, -1].copy())
    some, down = np.array(chances).T
    return some, down


class Profile(NamedTuple):
    """The cost as one level of a rule moves, with the others kept where they are."""

    label: str
    levels: list[float]
    costs: list[float]
    chosen: float


def threshold_profiles(system: System, rule: Rule) -> Iterator[Profile]:
    if isinstance(rule, rules.Block | rules.RunToFailure):
        raise InputError("policy", f"{rule.name} has no thresholds; give a rule that has")
    limits = rule.limits(system)
    if system.continuous and not system.cells:
        system = system.updated({"cells": default_cells(system, _PROFILE_CELLS)})
    table = np.array(limits.marks())
    names = ["trigger", "join"]
    if isinstance(rule, rules.MultiThreshold):
        names += [f"inspection {number}" for number in range(1, limits.longest)]
    elif isinstance(rule, rules.Threshold):
        names = ["level"]

    def rebuilt(levels: Floats) -> Rule:
        trigger, join = levels[:, 0].tolist(), levels[:, 1].tolist()
        if isinstance(rule, rules.Threshold):
            return rules.Threshold(trigger)
        if isinstance(rule, rules.PeriodicInspection):
            return dataclasses.replace(rule, trigger=trigger, join=join)
        return rules.MultiThreshold(levels[:, 2:].tolist(), trigger, join)

    for at, group in enumerate(system.components):
        points = _PROFILE_POINTS if group.continuous else int(group.failure_level) + 1
        grid = np.linspace(0, group.failure_level, min(points, _PROFILE_POINTS))
        grid = grid if group.continuous else grid.round()
        for column, name in enumerate(names):
            chosen, levels, costs = float(table[at, column]), [], []
            for level in sorted({*grid.tolist(), chosen}):
                moved = table.copy()
                moved[at, column] = level
                try:
                    rebuilt(moved).limits(system)
                except InputError:  # out of order
                    continue
                levels.append(level)
                costs.append(policy_cost(system, rebuilt(moved), Settings()))
            label = name if len(system.components) == 1 else f"{group.name}: {name}"
            yield Profile(label, levels, costs, chosen)
