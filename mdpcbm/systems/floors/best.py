"""The higher of the floors that a plant allows, within a fixed amount of work."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mdpcbm.base.errors import ConvergenceError
from mdpcbm.base.progress import Progress
from mdpcbm.core.family import Floor
from mdpcbm.engine.settings import ACCELERATED, Settings
from mdpcbm.systems.actions import action_price, action_targets, level_costs, system_tariff
from mdpcbm.systems.component import KEEP
from mdpcbm.systems.floors import clusters
from mdpcbm.systems.floors.clusters import Part
from mdpcbm.systems.floors.easier import easier
from mdpcbm.systems.floors.schedules import Single, schedule_floor
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.problem import SystemProblem
from mdpcbm.systems.space import StateSpace

# The states of all clusters together. Beside an optimum on a grid, a floor is only an afterthought.
_STATES, _FEW_STATES = 700_000, 10_000
_MOST_CELLS, _SCHEDULED_CELLS = 400, 80
_FEWEST_FOR_SCHEDULES = 10
_NOTHING_TO_PAY = "no part of this plant that can be solved on its own has to spend anything"
_NO_EASIER_FORM = "no chain of levels is sure to stay behind this kind of wear"
Tick = Callable[[], None]


def proven_floor(system: System, settings: Settings, ceiling: float) -> Floor:
    """Inspections, booking and spares only add cost, and are left out of it."""
    states = _STATES if settings.exact is False else _FEW_STATES
    states //= max((settings.horizon or 0) // 12, 1)  # a solve takes about so many sweeps
    if not system.gridded and StateSpace.of(system).size * situation_count(system) <= states // 2:
        return Floor(_least(system, settings), "from the whole chain")
    with Progress("proving a floor", settings.progress) as bar:
        floors = [by_clusters(system, settings, states, partial(bar.update, 0.25, "clusters"))]
        if settings.exact is False and system.size >= _FEWEST_FOR_SCHEDULES:
            floors.append(
                by_schedules(system, settings, ceiling, partial(bar.update, 0.75, "schedules"))
            )
    cost, method = max(floors, key=lambda floor: floor.cost)
    # The longest interval still needs its inspection.
    cost += system.inspection.cost / system.max_interval if system.inspection else 0.0
    if cost <= 1e-6 * ceiling:
        return Floor(0.0, _NOTHING_TO_PAY if method else _NO_EASIER_FORM)
    return Floor(cost, method)


def _least(system: System, settings: Settings) -> float:
    settings = replace(settings, method=ACCELERATED)
    try:
        return (
            SystemProblem(system, StateSpace.of(system), settings, False)
            .optimum()
            .estimate.bounds[0]
        )
    except ConvergenceError as error:
        return error.bounds[0]


def easier_parts(system: System, settings: Settings, most_cells: int) -> Iterator[Part]:
    """Those of the groups that can be made easier. The others count as costing nothing."""
    first, counts_from_start = 0, settings.discount or settings.horizon
    for at, group in enumerate(system.components):
        start = system.start if system.start and counts_from_start else [0] * system.size
        wear, first = start[first : first + group.count], first + group.count
        if found := easier(system, group, most_cells):
            # A lifetime's levels all have no wear, and it starts at the first of them.
            levels = np.searchsorted(found[1], wear, "right") - 1
            yield Part(at, found[0], (levels * (np.array(wear) > 0)).tolist())


def by_clusters(
    system: System, settings: Settings, states: int, tick: Tick = lambda: None
) -> Floor:
    parts = list(easier_parts(system, settings, min(_MOST_CELLS, int(states**0.5) + 1)))
    if not parts:
        return Floor(0.0, "")
    # Those whose timing matters most share a cluster, and so a large share of the set-up cost.
    parts.sort(key=lambda part: -_restlessness(part))
    largest = states
    while True:
        found = clusters.partition(parts, largest := largest // 2)
        if (
            largest < 2
            or sum(clusters.states_of(each) + clusters.OVERHEAD for each in found) <= states
        ):
            break
        if len(found) * clusters.OVERHEAD > states and largest < clusters.OVERHEAD:
            break
    how = "from the plant without its limits" if len(found) == 1 else f"from {len(found)} clusters"
    return Floor(clusters.cluster_floor(system, found, settings, tick), how)


def _restlessness(part: Part) -> float:
    group = part.group
    dearer = max(group.corrective_cost - group.preventive_cost, 0) + group.downtime_cost
    return (group.preventive_cost * dearer) ** 0.5 / group.wear.life(group.failure_level, 1.0)


def by_schedules(
    system: System, settings: Settings, ceiling: float, tick: Tick = lambda: None
) -> Floor:
    parts = list(easier_parts(system, settings, _SCHEDULED_CELLS))
    if settings.discount or settings.horizon or not (parts and system.setup_cost and ceiling):
        return Floor(0.0, "")
    singles = [_single(system, part) for part in parts]
    return Floor(
        schedule_floor(singles, system.setup_cost, ceiling, tick), "from all schedules of visits"
    )


def _single(system: System, part: Part) -> Single:
    group = part.group
    own = System(setup_cost=0, components=[group._unchecked_copy({"count": 1})])
    space, tariff = StateSpace.of(own), system_tariff(own)
    ((chances,),), (targets,) = space.matrices(own), action_targets(own, space)
    costs = chances @ level_costs(own, tariff, space)[0]
    if system.failure_penalty and clusters.brings_down(system, {part.at: np.array(1)}):
        costs += system.failure_penalty * clusters.penalty_share(chances[:, -1], 1 / system.size)
    prices = np.zeros(targets.shape)
    for action in range(KEEP + 1, len(targets)):
        prices[action, :-1], prices[action, -1] = (
            action_price(own, tariff, 0, action, x) for x in (0, 1)
        )
        prices[action] += group.setup_cost / group.count
    return Single(
        group.count, chances, costs, np.maximum(targets, 0), np.where(targets < 0, np.inf, prices)
    )
