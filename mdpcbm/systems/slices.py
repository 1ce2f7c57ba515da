"""Two-dimensional slices of a system's policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.base.periods import duration, time_unit
from mdpcbm.base.tables import listed_names
from mdpcbm.core.slices import FLAT, Ruler, Slice
from mdpcbm.systems import phrases
from mdpcbm.systems.component import REPLACE
from mdpcbm.systems.deciders import Decider
from mdpcbm.systems.logistics import Situation, first_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.states import system_ages, system_state, usual_ages
from mdpcbm.wear.scale import Scale

NOTHING = "\u2013"
_RULE_CELLS = 200
# The strip that stands for "failed", as a share of the failure level.
_FAILED_STRIP = 0.07
_MOST_PANELS = 6


def _name(system: System, member: int) -> str:
    name = system.labels[member]
    plain = name.endswith(f" {member + 1}") or system.size == 1
    return name if plain else f"{name} (no. {member + 1})"


def _scale(decider: Decider, member: int) -> Scale | None:
    if table := decider.table:
        return table.space.scales[sum(member >= each.stop for each in table.space.members)]
    return None


def _ruler(decider: Decider, member: int) -> Ruler:
    """By wear, or for a lifetime by age."""
    group, name = decider.system.members[member], _name(decider.system, member)
    top, scale = group.failure_level, _scale(decider, member)
    if group.wear.lifetime:
        ages = _age_ruler(decider.system, member)
        end = ages.edges[-1]
        edges = np.append(ages.edges, end + max(_FAILED_STRIP * end, 1))
        return replace(ages, values=np.append(ages.values, end), edges=edges, failed=end)
    gauge = phrases.gauge_of(group)
    title = (
        f"{name}: {phrases.measured(group)}" if gauge else f"{phrases.measured(group)} of {name}"
    )
    if not group.continuous:
        ruler = Ruler.counting(title, 0, int(top), top)
    else:
        edges = np.array(scale.edges) if scale else np.linspace(0, top, _RULE_CELLS + 1)
        values = np.append((edges[:-1] + edges[1:]) / 2, top)
        ruler = Ruler(title, values, np.append(edges, top * (1 + _FAILED_STRIP)), top, False)
    return replace(ruler, origin=gauge.new, factor=-1 if gauge.falling else 1) if gauge else ruler


def _age_ruler(system: System, member: int) -> Ruler:
    edges = np.unique(np.linspace(0, _oldest_shown(system, member), _RULE_CELLS + 1).round())
    length, unit = time_unit(system.period)
    title = f"age of {_name(system, member)}, in {unit}"
    return Ruler(title, edges[:-1], edges, None, False, factor=length)


def _oldest_shown(system: System, member: int) -> float:
    group = system.members[member]
    return float(np.ceil(2 * group.wear.life(group.failure_level, system.load(system.size))) + 2)


def _by_wear_and_age(system: System, member: int) -> bool:
    law = system.members[member].wear
    return law.needs_age and not law.lifetime


def show_everything(system: System) -> bool:
    """Whether the default panels have a place for every state."""
    if system.has_logistics or system.size > 3:
        return False
    if any(_by_wear_and_age(system, member) for member in range(system.size)):
        return system.size == 1
    last = system.members[-1]
    few_levels = not (last.continuous or last.wear.lifetime) and last.failure_level < _MOST_PANELS
    return system.size < 3 or (few_levels and not system.inspection)


def shown_components(system: System, components: Sequence[int] | None) -> list[int]:
    """The positions from 0 of the components, numbered from 1, that a picture shows."""
    if components is None:
        # Two directions are then taken up by one component.
        if aged := [member for member in range(system.size) if _by_wear_and_age(system, member)]:
            return aged[:1]
        firsts = np.cumsum([0, *(group.count for group in system.components)])[:-1]
        # Where there are several groups and too many components for panels, two different ones.
        several = len(firsts) > 1 and system.size > 3
        return firsts[:2].tolist() if several else list(range(min(system.size, 2)))
    shown = [whole_number("components", number, 1, system.size) - 1 for number in components]
    if len(shown) == 1 and _by_wear_and_age(system, shown[0]):
        return shown
    if len(set(shown)) != len(shown) or len(shown) != min(system.size, 2):
        raise InputError("components", "give the numbers of two different components, as in 1,2")
    return shown


def backgrounds(system: System, shown: list[int], others: Sequence[float] | None) -> list[Floats]:
    """For each panel, a place on each component's ruler. Those of the hidden ones count."""
    hidden = [member for member in range(system.size) if member not in shown]
    if others is not None:
        if len(others) not in (1, len(hidden)) or not hidden:
            fix = f"give one level, or {len(hidden)}" if hidden else "there are none; leave it out"
            raise InputError("others", f"is for the components not shown; {fix}")
        state: list[float] = [0] * system.size
        for member, wear in zip(hidden, list(others) * len(hidden), strict=False):
            state[member] = wear
        try:
            lifetime = [group.wear.lifetime for group in system.members]
            pairs = list(zip(state, lifetime, strict=True))
            ages = system_ages(system, [x if by_age else 0 for x, by_age in pairs])
            return [system_state(system, [0 if by_age else x for x, by_age in pairs]) + ages]
        except InputError as error:
            raise InputError("others " + error.field.partition(" ")[2], error.problem) from None
    if len(hidden) != 1:
        return [np.zeros(system.size)]
    group = system.members[hidden[0]]
    end = _oldest_shown(system, hidden[0]) if group.wear.lifetime else group.failure_level
    levels = np.linspace(0, end, _MOST_PANELS)
    levels = levels if group.continuous else np.unique(levels.round())
    return [level * (np.arange(system.size) == hidden[0]) for level in levels]


class Grid(NamedTuple):
    across: Ruler
    up: Ruler
    wear: Floats  # this and the next with a row for each cell
    ages: Floats
    title: str


def grid_of(decider: Decider, shown: list[int], background: Floats) -> Grid:
    """A component that is shown by wear alone has the age that is usual for it."""
    system = decider.system
    against_age = len(shown) == 1 and _by_wear_and_age(system, shown[0])
    across, up = [*(_ruler(decider, member) for member in shown), FLAT][:2]
    if against_age:
        across, up = _age_ruler(system, shown[0]), across
    across_values, up_values = (x.ravel() for x in np.meshgrid(across.values, up.values))
    wear = np.tile(background, (len(up_values), 1))
    for member, values in zip(shown, [across_values, up_values][against_age:], strict=False):
        wear[:, member] = values
    ages = usual_ages(system, wear)
    for member, group in enumerate(system.members):
        if group.wear.lifetime:
            ages[:, member] = wear[:, member]
            wear[:, member] = ages[:, member] >= _oldest_shown(system, member)
    if against_age:
        ages[:, shown[0]] = across_values
    hidden = [member for member in range(system.size) if member not in shown]
    title = ""
    if len(hidden) == 1:
        group, level = system.members[hidden[0]], background[hidden[0]]
        at = f"at {phrases.reading(group, level)}"
        at = f"at an age of {duration(level, system.period)}" if group.wear.lifetime else at
        failed = wear[0, hidden[0]] >= group.failure_level
        title = f"{system.labels[hidden[0]]} {'failed' if failed else at}"
    elif hidden:
        levels = [f"{level:.4g}" for level in background[hidden]]
        at = ", ".join(levels if len(set(levels)) > 1 else levels[:1])
        title = f"the other {len(hidden)} components {'new' if at == '0' else f'at {at}'}"
    return Grid(across, up, wear, ages, title)


def replacement_slice(decider: Decider, shown: list[int], background: Floats, period: int) -> Slice:
    system = decider.system
    across, up, wear, ages, title = grid_of(decider, shown, background)
    renewed = decider.decide(wear, ages, first_situation(system), period).actions == REPLACE
    hidden = [member for member in range(system.size) if member not in shown]
    extra = renewed[:, hidden].sum(axis=1)
    kinds = renewed[:, shown] @ [1, 2][: len(shown)] + 4 * (extra > 0)
    listed = sorted(shown + hidden) if len(hidden) < 2 else shown
    texts = [
        ",".join(str(member + 1) for member in listed if row[member])
        + (f"+{more}" if more and len(hidden) > 1 else "")
        or NOTHING
        for row, more in zip(renewed.tolist(), extra.tolist(), strict=True)
    ]
    legend, labels = {}, system.labels
    for kind, cell in zip(*np.unique(kinds, return_index=True), strict=True):
        taken = [member for member in listed if renewed[cell, member]]
        names = [labels[member] for member in taken]
        key = ",".join(str(member + 1) for member in taken)
        if kind >= 4 and len(hidden) > 1:
            names, key = [*names, "n others"], f"{key}+n"
        legend[int(kind)] = f"{key or NOTHING}  replace {listed_names(names)}"
    shape = len(up.values), len(across.values)
    return Slice(across, up, kinds.reshape(shape), np.reshape(texts, shape).tolist(), legend, title)


def interval_slice(
    decider: Decider, shown: list[int], background: Floats, situation: Situation
) -> Slice:
    across, up, wear, ages, title = grid_of(decider, shown, background)
    intervals = decider.decide(wear, ages, situation).intervals
    assert intervals is not None
    kinds = intervals.reshape(len(up.values), len(across.values)).astype(int)
    legend = {n: duration(n, decider.system.period) for n in np.unique(kinds).tolist()}
    return Slice(across, up, kinds, kinds.astype(str).tolist(), legend, title)
