"""Curves that explain a system: how it fails if left alone, and how a rule's levels matter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.deciders import RuleDecider
from mdpcbm.systems.grid import default_cells, grid_space
from mdpcbm.systems.model import System
from mdpcbm.systems.problem import price_on_grids
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.tiled.dynamics import Dynamics
from mdpcbm.systems.tiled.footprint import require_system

_NEARLY_SURE, _MOST_PERIODS = 0.995, 20_000
_PROFILE_POINTS, _PROFILE_CELLS = 21, 40


def failure_probabilities(system: System) -> tuple[Floats, Floats]:
    """From all new and without maintenance, for periods 0, 1, ...: the chance that some component
    has failed, and the chance that the system has."""
    groups = tuple(group._unchecked_copy({"spares": None}) for group in system.components)
    system = system._unchecked_copy({"lead_time": 0, "components": groups})
    space = grid_space(system, system.cells or default_cells(system))
    require_system(system, space)
    dynamics, working = Dynamics(system, space), space.working()
    values = np.array([working < system.size, space.down(system)], dtype=float)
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


def threshold_profiles(system: System, rule: object) -> Iterator[Profile]:
    if not isinstance(rule, SystemRule):
        raise InputError("policy", "this plot needs a rule with thresholds, such as threshold:4")
    if not (thresholds := rule.thresholds(system)):
        raise InputError("policy", f"{rule.name} has no thresholds; give a rule that has")
    if system.gridded and not system.cells:
        system = system.updated({"cells": default_cells(system, _PROFILE_CELLS)})
    own, decider = rule.parameters(system), RuleDecider(system, rule)
    for at, group in enumerate(system.components):
        points = _PROFILE_POINTS if group.continuous else int(group.failure_level) + 1
        grid = np.linspace(0, group.failure_level, min(points, _PROFILE_POINTS))
        grid = grid if group.continuous else grid.round()
        for name, threshold in thresholds.items():
            chosen = float(own[at, threshold.columns[0]])
            lowest = own[at, threshold.above].max(initial=0)
            highest = own[at, threshold.below].min(initial=np.inf)
            levels = [x for x in sorted({*grid.tolist(), chosen}) if lowest <= x <= highest]
            costs = []
            for level in levels:
                decider.parameters = own.copy()
                decider.parameters[at, threshold.columns] = level
                costs.append(price_on_grids(decider, Settings()).estimate.cost)
            label = name if len(system.components) == 1 else f"{group.name}: {name}"
            yield Profile(label, levels, costs, chosen)
