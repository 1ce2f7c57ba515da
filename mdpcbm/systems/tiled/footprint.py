"""The memory that a chain will take, worked out before anything is allocated."""

import math

from mdpcbm.base import memory, threads
from mdpcbm.engine import anderson
from mdpcbm.engine.tiles import depth_of, spanned, tile_count
from mdpcbm.systems.logistics import require_few_situations, situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import Axis, StateSpace
from mdpcbm.systems.tiled.choosing import layers, needs_rounds
from mdpcbm.systems.tiled.dynamics import (
    by_cycles,
    total_climbing_rate,
    uniformised,
    worth_correcting,
    worth_mixing,
)
from mdpcbm.systems.tiled.expectation import poisson_terms
from mdpcbm.wear.scale import Scale

# Nine vectors of floats and one of indices, the policy as it is built, and small temporaries.
_STATE_BYTES = 84
# A given policy adds its table, its costs, and the running costs of what is being counted.
_PLAN_BYTES = 36
_PERIOD_BYTES = 12
_EDGE_BYTES = 12
# The steps that are mixed, for the few states in which cycles begin.
_MIXING_BYTES = 16
# So few fit anywhere, and the estimate would add a tenth to the time of solving them.
_FEW_STATES = 300


def system_bytes(system: System, space: StateSpace, planned: bool = False, periods: int = 0) -> int:
    """The peak for solving, or with `planned` for evaluating; `periods` policies are kept."""
    last, situations = space.axes[-1], situation_count(system)
    states = situations * space.size
    per_state = _STATE_BYTES + _PERIOD_BYTES * periods
    per_state += _PLAN_BYTES + 2 * len(space.scales) if planned else 0
    if states > memory.MAX_STATES:
        return states * per_state
    if needs_rounds(system):
        per_state += _bytes_in_rounds(system, space, planned, periods)
    if system.inspection:
        per_state += 8 * (system.max_interval + 1) + 8 * system.max_interval * planned
    elif worth_mixing(system):
        per_state += 16 * (anderson.MEMORY + 2)
    elif by_cycles(system):
        per_state += 8 * system.size // situations + _MIXING_BYTES
    loads = system.size if system.wear_varies_with_working else 1
    if uniformised(system, space):
        terms = poisson_terms(total_climbing_rate(system))
        tables = 8 * (system.size + 1) * (terms + 2 * sum(axis.top for axis in space.axes))
        per_state += 24 * any(group.shock for group in system.components)
    else:
        per_state += 4 + 16 * (threads.count(4 * states) if last.count > 1 else 1)
        matrices = loads + 2 if loads > 1 or not system.continuous else system.max_interval + 2
        tables = 16 * matrices * sum((s.top + 1) * _row_length(s) for s in space.scales)
        tables += 8 * (last.count + 1) ** 2
    tables += sum(2 * axis.top * axis.size for axis in space.axes)
    return states * per_state + tables + _tile_bytes(system, space, states)


def _tile_bytes(system: System, space: StateSpace, states: int) -> int:
    if inside := spanned(space.axes):
        edges = sum(_edges(system, space, axis, 0) for axis in space.axes[:-inside])
        return int(states // math.prod(space.shape[-inside:]) * (32 + _EDGE_BYTES * edges))
    depth = depth_of(last := space.axes[-1])
    tables = math.comb(last.count + depth, depth) * (2 * depth + 30 * min(last.count, depth))
    tables += 6 * tile_count(last, depth) * (last.top - depth)
    tiles = states // last.size * tile_count(last, depth)
    edges = sum(_edges(system, space, axis, 0) for axis in space.axes[:-1])
    edges += _edges(system, space, last, depth)
    return tables + int(tiles * (32 + _EDGE_BYTES * edges))


def _bytes_in_rounds(system: System, space: StateSpace, planned: bool, periods: int) -> int:
    """For each state: explicit actions, and the work of finding them or the counts of a plan."""
    groups, situations = system.components, situation_count(system)
    slots = sum(
        (axis.top + 1 if axis.count > 1 else 2) * (len(groups[axis.group].actions) - 1)
        for axis in space.axes
    )
    table = (2 * slots + 2 * len(groups) + 1) * (1 + periods)
    if planned:
        return table + 8 * len(groups) + sum(2 * len(group.repairs) for group in groups)
    work = 12 * (layers(system) * (1 + (len(groups) > 1)) + 1) // (system.lead_time + 1)
    return table + 36 + work + (8 + 4 * slots) // situations


def _row_length(scale: Scale) -> int:
    """The entries stored for a row of a wear matrix, which is sparse if there are ages."""
    return 2 * scale.width + 2 if scale.ages and not scale.pooled else scale.top + 1


def _edges(system: System, space: StateSpace, axis: Axis, depth: int) -> float:
    """The mean number of wear and renewal edges that an axis gives a tile."""
    wear, levels = system.components[axis.group].wear, axis.top - depth
    occupied = levels * axis.count / (axis.count + levels)
    reach = min((levels + 1) / 2, wear.largest_step)
    if (scale := space.scales[axis.group]).ages:
        reach = min(reach, scale.width + 1)
    if not worth_correcting(system):
        reach = 0
    elif total_climbing_rate(system):
        reach = 3 if system.components[axis.group].shock else 1
    return occupied * (1 + reach)


def require_system(
    system: System, space: StateSpace, planned: bool = False, periods: int = 0
) -> None:
    """Refuse a system that does not fit, naming the field that weighs most."""
    states = space.size * situation_count(system)
    if states * max(periods, 1) <= _FEW_STATES and not system.inspection:
        return
    require_few_situations(system)
    needed = system_bytes(system, space, planned, periods)
    if memory.fits(states, needed):
        return
    sizes = [
        math.prod(axis.size for axis in space.axes if axis.group == group)
        for group in range(len(space.scales))
    ]
    group = sizes.index(max(sizes))
    field = f"components.{group}.count"
    fix = "reduce count or failure_level, or put identical components in one group"
    if space.scales[group].cells:
        fix = "reduce the number of components, or set fewer cells"
    elif system.components[group].count == 1:
        field = "components"
    if system.cells:
        field, fix = "cells", "reduce cells, or remove it to have the grid chosen"
    if periods and memory.fits(states, system_bytes(system, space, planned)):
        field, fix = "horizon", "reduce horizon: a policy is kept for every period"
    elif 8 * system.max_interval > 10 * _STATE_BYTES:
        field, fix = "inspection.max_interval", f"reduce max_interval, or {fix}"
    if system.has_logistics:
        fix += "; shorter lead times and a smaller spares.max help too"
    memory.require(
        field, states, needed, f"{fix}. Or use compare, which finds a rule by simulation"
    )
