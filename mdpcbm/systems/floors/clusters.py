"""A floor from clusters of components that can be solved exactly.

Each cluster pays a share of the set-up cost, and the shares add up to 1. So whenever the plant pays
a set-up, the clusters together pay no more.

The plant is down if any cluster would bring it down with all others working. Let q be the chance of
that in the coming period. Clusters wear independently, and by the inequality of the means

    1 - product of (1 - q) >= sum of share * (1 - (1 - q) ** (1 / share)).

Each cluster pays the penalty on its term, which for rare failures is the whole penalty.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.base.errors import ConvergenceError
from mdpcbm.core import events
from mdpcbm.engine.horizon import backward_induction
from mdpcbm.engine.iteration import iterate
from mdpcbm.engine.settings import ACCELERATED, Settings
from mdpcbm.systems.actions import system_tariff
from mdpcbm.systems.component import Component
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, whole_scale
from mdpcbm.systems.structure import holds
from mdpcbm.systems.tiled.chain import SystemChain
from mdpcbm.systems.tiled.dynamics import Dynamics
from mdpcbm.systems.tiled.prices import Prices

_TOLERANCE, _MOST_SWEEPS = 2e-4, 300
# What it takes to set a cluster up, in states.
OVERHEAD = 1500
_STEP, _PASSES = 1.2, 2


class Part(NamedTuple):
    """Some of the components of the real group at `at`, in their easier form."""

    at: int
    group: Component
    start: list[int]


def states_of(parts: Sequence[Part]) -> int:
    return StateSpace([whole_scale(part.group) for part in parts]).size


def partition(parts: Sequence[Part], most_states: int) -> list[list[Part]]:
    """In the given order. A large group is split evenly."""
    clusters: list[list[Part]] = [[]]
    for at, group, start in parts:
        fit = 1
        while fit < group.count and _size(group, fit + 1) <= most_states:
            fit += 1
        for piece in np.array_split(start, math.ceil(group.count / fit)):
            part = Part(at, group._unchecked_copy({"count": len(piece)}), piece.tolist())
            if clusters[-1] and states_of([*clusters[-1], part]) > most_states:
                clusters.append([])
            clusters[-1].append(part)
    return clusters


def _size(group: Component, count: int) -> int:
    return states_of([Part(0, group._unchecked_copy({"count": count}), [])])


def brings_down(system: System, failed: dict[int, np.ndarray]) -> Mask:
    """Whether so many failed, of the groups at these positions, stop the plant on their own."""
    if system.works_if is None:
        return np.asarray(system.size - sum(failed.values()) < system.required)
    groups = enumerate(system.components)
    works = {g.name: g.count - failed.get(at, 0) >= g.required for at, g in groups}
    return ~np.asarray(holds(system.works_if, works))


def penalty_share(chance: Floats, share: float) -> Floats:
    return share * (1 - (1 - chance.clip(0, 1)) ** (1 / share))


class _Cluster:
    def __init__(self, system: System, parts: list[Part], settings: Settings) -> None:
        self._system, self._settings = system, settings
        groups = []
        for at, group, _ in parts:
            share = group.count / system.components[at].count
            groups.append(group._unchecked_copy({"setup_cost": share * group.setup_cost}))
        own = System(setup_cost=0, components=groups, max_per_visit=system.max_per_visit)
        self._dynamics = dynamics = Dynamics(own, space := StateSpace.of(own))
        failed: dict[int, np.ndarray] = {}
        for number, (part, scale) in enumerate(zip(parts, space.scales, strict=True)):
            failed[part.at] = failed.get(part.at, 0) + space.at_least(number, scale.top).astype(int)
        down = np.broadcast_to(brings_down(system, failed), space.size).astype(float)
        self._chance = np.zeros(space.size)
        if system.failure_penalty and down.any():
            error = dynamics.expect(down, self._chance, 1e-15)
            self._chance -= error
        start = np.array([[level for part in parts for level in part.start]])
        self._start = int(space.index(start)[0])

    def least(self, share: float) -> float:
        dynamics, settings, discount = (
            self._dynamics,
            self._settings,
            self._settings.discount or 1.0,
        )
        setup = {events.SETUP: np.array([share * self._system.setup_cost])}
        prices = Prices(
            dynamics, {**system_tariff(dynamics.system), **setup}, discount, self._start
        )
        prices.running += (
            discount * self._system.failure_penalty * penalty_share(self._chance, share)
        )
        chain = SystemChain(dynamics, prices, None, discount)
        try:
            if settings.horizon:
                return backward_induction(lambda _: chain, -chain.offset, settings).bounds[0]
            return iterate(chain, settings).bounds[0]
        except ConvergenceError as error:  # its lower bound holds all the same
            return error.bounds[0]


def cluster_floor(
    system: System, clusters: list[list[Part]], settings: Settings, tick: Callable[[], None]
) -> float:
    """Shares begin in proportion to size, and move to where a little more adds most."""
    settings = replace(
        settings, tolerance=_TOLERANCE, method=ACCELERATED, max_sweeps=_MOST_SWEEPS, progress=False
    )
    # A large group is cut into clusters that are alike.
    keys = [tuple((part.at, *part.start) for part in parts) for parts in clusters]
    kinds = dict(zip(keys, clusters, strict=True))
    solvers = {key: cache(_Cluster(system, parts, settings).least) for key, parts in kinds.items()}

    def floors(shares: Floats) -> Floats:
        tick()
        return np.array([solvers[key](x) for key, x in zip(keys, shares, strict=True)])

    shares = np.array([sum(part.group.count for part in parts) for parts in clusters], float)
    found = floors(shares := shares / shares.sum())
    best = found.sum()
    for _ in range(_PASSES if len(clusters) > 1 else 0):
        slopes = np.maximum(found - floors(shares / _STEP), 1e-9 * best) / shares
        if not slopes.any():
            break
        shares = shares * np.clip(slopes / (slopes @ shares), 0.3, 3) ** 2
        best = max(best, (found := floors(shares := shares / shares.sum())).sum())
    return float(best)
