"""The best setting of each simple rule for a system."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from mdpcbm.chains.grid import default_cells
from mdpcbm.model import System
from mdpcbm.policies import rules
from mdpcbm.policies.rules import Levels, Rule
from mdpcbm.policies.table import SystemPolicy
from mdpcbm.solvers.iteration import Estimate
from mdpcbm.solvers.settings import Settings
from mdpcbm.studies import schedules
from mdpcbm.studies.lattice import Found, Lattice

# Searches on a grid start coarse and end fine. These sizes give thresholds that read well.
_ROUND_CELLS = (100, 40, 20, 10, 8)
_FINE_STATES, _COARSE_STATES = 80_000, 2_000
_GRID_TOLERANCE = 1e-5


class Best(NamedTuple):
    name: str
    rule: Rule
    exhaustive: bool
    estimate: Estimate | None  # the final price, unless the rule still needs a grid of its own


def best_rules(system: System, optimum: SystemPolicy, settings: Settings) -> Iterator[Best]:
    coarse, fine = _lattices(system, settings)

    def fixed(name: str, rule: Rule, exhaustive: bool = True) -> Best:
        return Best(name, rule, exhaustive, None if system.continuous else fine.estimate(rule))

    def settle(name: str, found: Found) -> Best:
        if fine is not coarse:
            step = max(1, int(fine.tops.max() / coarse.tops.max()) // 2)
            found = fine.descend(fine.adopt(found, coarse), step)
        exhaustive = found.exhaustive and not system.continuous
        return fixed(name, fine.rule(found.build, found.point), exhaustive)

    if system.inspection:
        periodic, interval = schedules.best_periodic(coarse)
        multi = schedules.best_multi_threshold(coarse, optimum, periodic, interval)
        yield settle("multi-threshold", multi)
        yield settle("periodic inspection", periodic)
        yield fixed("block", *schedules.best_block(fine))
        yield fixed("failure-based", rules.RunToFailure())
        return
    yield settle("opportunistic", coarse.search(_opportunistic, 2))
    yield settle("threshold", coarse.search(lambda levels: rules.Threshold(*levels), 1))
    for signal in () if system.continuous else ("alert", "alarm", "none"):
        found = coarse.search(partial(_clustering, signal), 1)
        yield settle(f"{'no' if signal == 'none' else signal} clustering", found)
    yield fixed("run to failure", rules.RunToFailure())


def _lattices(system: System, settings: Settings) -> tuple[Lattice, Lattice]:
    if not system.continuous:
        lattice = Lattice(system, 0, settings)
        return lattice, lattice

    def round_cells(most: int, states: int) -> int:
        return next(n for n in _ROUND_CELLS if n <= default_cells(system, most, states))

    settings = dataclasses.replace(settings, tolerance=max(settings.tolerance, _GRID_TOLERANCE))
    cells = min(round_cells(100, _FINE_STATES), system.cells or 100)
    fine, rough = Lattice(system, cells, settings), round_cells(20, _COARSE_STATES)
    return Lattice(system, rough, settings) if rough < cells else fine, fine


def _opportunistic(levels: list[Levels]) -> Rule:
    return rules.Opportunistic(trigger=levels[1], join=levels[0])


def _clustering(signal: str, levels: list[Levels]) -> Rule:
    return rules.Clustering(signal, due=levels[0])
