"""Two-dimensional slices of a system's policy."""

from collections.abc import Sequence

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.core.slices import FLAT, Ruler, Slice
from mdpcbm.systems.deciders import Decider
from mdpcbm.systems.model import System
from mdpcbm.systems.states import system_state

NOTHING = "\u2013"
_RULE_CELLS = 200
# The strip that stands for "failed", as a share of the failure level.
_FAILED_STRIP = 0.07
_MOST_PANELS = 6


def _ruler(decider: Decider, member: int) -> Ruler:
    system = decider.system
    group, name = system.members[member], system.labels[member]
    if not name.endswith(f" {member + 1}") and system.size > 1:
        name = f"{name} (no. {member + 1})"
    top = group.failure_level
    if not group.continuous:
        return Ruler.counting(f"wear level of {name}", 0, int(top), top)
    edges = np.linspace(0, top, _RULE_CELLS + 1)
    if policy := decider.table:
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
    decider: Decider, shown: list[int], background: Floats
) -> tuple[Ruler, Ruler, Floats, str]:
    system = decider.system
    across, up = [*(_ruler(decider, member) for member in shown), FLAT][:2]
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


def replacement_slice(decider: Decider, shown: list[int], background: Floats, period: int) -> Slice:
    system = decider.system
    across, up, wear, title = _states(decider, shown, background)
    replace, _ = decider.decide(wear, period)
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


def interval_slice(decider: Decider, shown: list[int], background: Floats) -> Slice:
    across, up, wear, title = _states(decider, shown, background)
    _, intervals = decider.decide(wear)
    assert intervals is not None
    kinds = intervals.reshape(len(up.values), len(across.values)).astype(int)
    legend = {n: counted(n, "period") for n in np.unique(kinds).tolist()}
    return Slice(across, up, kinds, kinds.astype(str).tolist(), legend, title)
