"""States and actions as users give and get them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import is_number, whole_number
from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.model import Fleet, System


class Action(tuple[int, ...]):
    """How many to replace at each position of the state: 0 or 1 for each component of a system,
    or the number for each stage of a fleet. With inspections, `interval` is the number of periods
    until the next; otherwise it is None."""

    interval: int | None

    def __new__(cls, replace: Iterable[int], interval: int | None = None) -> Action:
        action = super().__new__(cls, replace)
        action.interval = interval
        return action

    def __repr__(self) -> str:
        plain = super().__repr__()
        return plain if self.interval is None else f"Action({plain}, interval={self.interval})"


def _entries(state: Any, names: list[str], what: str) -> list[Any]:
    entries = list(state) if isinstance(state, Iterable) else [state]
    if len(entries) != len(names):
        listed = first_few(names, 8)
        raise InputError(
            "state", f"has {len(entries)} entries; give {len(names)}, {what} ({listed})"
        )
    return entries


def system_state(system: System, state: Any) -> Floats:
    """The wear of each component. Continuous wear may lie beyond the failure level."""
    labels = system.labels
    wear = _entries(state, labels, "one for each component")
    for label, group, value in zip(labels, system.members, wear, strict=True):
        if not group.continuous:
            whole_number(f"state ({label})", value, 0, int(group.failure_level))
        elif not is_number(value) or value < 0:
            raise InputError(f"state ({label})", f"must be wear of at least 0, not {brief(value)}")
    return np.array(wear, dtype=float)


def fleet_state(fleet: Fleet, state: Any) -> Ints:
    """The number of units in each stage, the one that caused the visit included."""
    entries = _entries(state, fleet.stages, "the number of units in each stage")
    counts = [
        whole_number(f"state ({stage})", value, 0, fleet.units)
        for stage, value in zip(fleet.stages, entries, strict=True)
    ]
    if sum(counts) != fleet.units:
        raise InputError("state", f"counts {sum(counts)} units; make them sum to {fleet.units}")
    return np.array(counts)
