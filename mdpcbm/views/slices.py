"""Two-dimensional slices of a policy, as grids of labelled choices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import listed_names
from mdpcbm.model import Fleet, System
from mdpcbm.policies.deciders import AnyPolicy, decide_fleet, decide_system
from mdpcbm.policies.states import system_state
from mdpcbm.policies.table import SystemPolicy

NOTHING = "\u2013"
_RULE_CELLS = 200
# The strip that stands for "failed", as a share of the failure level.
_FAILED_STRIP = 0.07
_MOST_PANELS = 6


@dataclass(frozen=True)
class Ruler:
    """One direction of a slice: the value that stands for each cell, and the cells' edges."""

    title: str
    values: Floats
    edges: Floats
    failed: float | None = None
    whole: bool = True

    @classmethod
    def counting(cls, title: str, first: int, last: int, failed: float | None = None) -> Ruler:
        return cls(title, np.arange(first, last + 1.0), np.arange(first - 0.5, last + 1), failed)


@dataclass(frozen=True)
class Slice:
    """`kinds` picks each cell's colour and legend entry (-1 for none); `texts` labels the cells."""

    across: Ruler
    up: Ruler
    kinds: Ints
    texts: list[list[str]]
    legend: dict[int, str]
    title: str = ""


_FLAT = Ruler.counting("", 0, 0)


def _ruler(system: System, policy: AnyPolicy, member: int) -> Ruler:
    group, name = system.members[member], system.labels[member]
    name = (
        name
        if name.endswith(f" {member + 1}") or system.size == 1
        else f"{name} (no. {member + 1})"
    )
    top = group.failure_level
    if not group.continuous:
        return Ruler.counting(f"wear level of {name}", 0, int(top), top)
    edges = np.linspace(0, top, _RULE_CELLS + 1)
    if isinstance(policy, SystemPolicy):
        at = next(i for i, members in enumerate(policy.space.members) if member < members.stop)
        edges = np.array(policy.space.scales[at].edges)
    values = np.append((edges[:-1] + edges[1:]) / 2, top)
    return Ruler(f"wear of {name}", values, np.append(edges, top * (1 + _FAILED_STRIP)), top, False)


def shown_components(system: System, components: Sequence[int] | None) -> list[int]:
    """The positions from 0 of the components, numbered from 1, that a picture shows."""
    if components is None:
        firsts = np.cumsum([0, *(group.count for group in system.components)])[:-1]
        # Where there are several groups and too many components for panels, two different ones.
        several = len(firsts) > 1 and system.size > 3
        return firsts[:2].tolist() if several else list(range(min(system.size, 2)))
    shown = [whole_number("components", number, 1, system.size) - 1 for number in components]
    if len(set(shown)) != len(shown) or len(shown) != min(system.size, 2):
        raise InputError("components", "give the numbers of two different components, as in 1,2")
    return shown


def backgrounds(system: System, shown: list[int], others: Sequence[float] | None) -> list[Floats]:
    """For each panel, a whole state whose entries for the hidden components count."""
    hidden = [member for member in range(system.size) if member not in shown]
    if others is not None:
        if len(others) not in (1, len(hidden)) or not hidden:
            fix = f"give one level, or {len(hidden)}" if hidden else "there are none; leave it out"
            raise InputError("others", f"is for the components not shown; {fix}")
        state: list[float] = [0] * system.size
        for member, wear in zip(hidden, list(others) * len(hidden), strict=False):
            state[member] = wear
        try:
            return [system_state(system, state)]
        except InputError as error:
            raise InputError(error.field.replace("state", "others", 1), error.problem) from None
    if len(hidden) != 1:
        return [np.zeros(system.size)]
    group = system.members[hidden[0]]
    levels = np.linspace(0, group.failure_level, _MOST_PANELS)
    levels = levels if group.continuous else np.unique(levels.round())
    return [level * (np.arange(system.size) == hidden[0]) for level in levels]


def _states(
    system: System, policy: AnyPolicy, shown: list[int], background: Floats
) -> tuple[Ruler, Ruler, Floats, str]:
    across, up = [*(_ruler(system, policy, member) for member in shown), _FLAT][:2]
    wear = np.tile(background, (len(up.values), len(across.values), 1))
    wear[:, :, shown[0]] = across.values
    if len(shown) > 1:
        wear[:, :, shown[1]] = up.values[:, None]
    hidden = [member for member in range(system.size) if member not in shown]
    title = ""
    if len(hidden) == 1:
        level = background[hidden[0]]
        failed = level >= system.members[hidden[0]].failure_level
        title = f"{system.labels[hidden[0]]} {'failed' if failed else f'at {level:.4g}'}"
    elif hidden:
        levels = [f"{level:.4g}" for level in background[hidden]]
        at = ", ".join(levels if len(set(levels)) > 1 else levels[:1])
        title = f"the other {len(hidden)} components {'new' if at == '0' else f'at {at}'}"
    return across, up, wear.reshape(-1, system.size), title


def replacement_slice(
    system: System, policy: AnyPolicy, shown: list[int], background: Floats, period: int
) -> Slice:
    across, up, wear, title = _states(system, policy, shown, background)
    replace, _ = decide_system(system, policy, wear, period)
    hidden = [member for member in range(system.size) if member not in shown]
    extra = replace[:, hidden].sum(axis=1)
    kinds = replace[:, shown] @ [1, 2][: len(shown)] + 4 * (extra > 0)
    listed = sorted(shown + hidden) if len(hidden) < 2 else shown
    texts = [
        ",".join(str(member + 1) for member in listed if row[member])
        + (f"+{more}" if more and len(hidden) > 1 else "")
        or NOTHING
        for row, more in zip(replace.tolist(), extra.tolist(), strict=True)
    ]
    legend, labels = {}, system.labels
    for kind, cell in zip(*np.unique(kinds, return_index=True), strict=True):
        taken = [member for member in listed if replace[cell, member]]
        names = [labels[member] for member in taken]
        key = ",".join(str(member + 1) for member in taken)
        if kind >= 4 and len(hidden) > 1:
            names, key = [*names, "n others"], f"{key}+n"
        legend[int(kind)] = f"{key or NOTHING}  replace {listed_names(names)}"
    shape = len(up.values), len(across.values)
    return Slice(across, up, kinds.reshape(shape), np.reshape(texts, shape).tolist(), legend, title)


def interval_slice(
    system: System, policy: AnyPolicy, shown: list[int], background: Floats
) -> Slice:
    across, up, wear, title = _states(system, policy, shown, background)
    _, intervals = decide_system(system, policy, wear)
    assert intervals is not None
    kinds = intervals.reshape(len(up.values), len(across.values)).astype(int)
    legend = {n: f"{n} period{'s' * (n > 1)}" for n in np.unique(kinds).tolist()}
    return Slice(across, up, kinds, kinds.astype(str).tolist(), legend, title)


def fleet_slice(fleet: Fleet, policy: AnyPolicy) -> Slice:
    """The last two stages of a fleet with up to two signals; else the two before the alarm."""
    stages, alarm = fleet.stages, len(fleet.signals)
    shown = [alarm] if alarm == 1 else [1, 2] if alarm == 2 else [alarm - 1, alarm - 2]

    def ruler(stage: int) -> Ruler:
        first = int(stage == alarm)
        # Many alarms at one visit are too rare to be worth the room.
        last = min(fleet.units, 12) if first else fleet.units - 1
        return Ruler.counting(f"units at {stages[stage]}", first, last)

    across, up = [*map(ruler, shown), _FLAT][:2]
    counts = np.zeros((len(up.values), len(across.values), alarm + 1), int)
    counts[:, :, alarm] = 1
    counts[:, :, shown[0]] = across.values
    if len(shown) > 1:
        counts[:, :, shown[1]] = up.values[:, None]
    counts[:, :, 0] = fleet.units - counts.sum(axis=2)
    possible = counts[:, :, 0] >= 0
    held = counts[possible]
    taken = decide_fleet(fleet, policy, held)
    before = taken[:, alarm - 1] * (alarm > 1)
    earlier = taken[:, 1 : max(alarm - 1, 1)].sum(axis=1)
    kinds, texts = np.full(possible.shape, -1), np.full(possible.shape, "", object)
    some = (before > 0) & (before < held[:, alarm - 1])
    kinds[possible] = np.select([earlier > 0, some, before > 0], [3, 2, 1], 0)
    texts[possible] = taken.sum(axis=1).astype(str)
    meanings = [
        f"replace only at {stages[alarm]}",
        f"also all at {stages[alarm - 1]}",
        f"also some at {stages[alarm - 1]}",
        f"also at {stages[alarm - 2]}",
    ]
    legend = {kind: meanings[kind] for kind in np.unique(kinds[possible]).tolist()}
    title = f"one unit at {stages[alarm]}, the rest new" if alarm > 2 else ""
    return Slice(across, up, kinds, texts.tolist(), legend, title)
