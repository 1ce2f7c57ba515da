"""A system's state as users give it: as numbers, or as each unit's latest reading."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import is_number, whole_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.core.policy import state_entries
from mdpcbm.systems.model import System


def unit_names(system: System, names: Sequence[str], field: str) -> list[str]:
    """As `System.match`, but a model of one component stands for each of any number of units."""
    try:
        return system.match(names, field)
    except InputError:
        if system.size > 1 or not names:
            raise
        return list(names)


def system_state(system: System, state: Any) -> Floats:
    """The wear of each component. Continuous wear may lie beyond the failure level."""
    labels = system.labels
    wear = state_entries(state, labels, "one for each component")
    for label, group, value in zip(labels, system.members, wear, strict=True):
        if not group.continuous:
            whole_number(f"state ({label})", value, 0, int(group.failure_level))
        elif not is_number(value) or value < 0:
            raise InputError(f"state ({label})", f"must be wear of at least 0, not {brief(value)}")
    return np.array(wear, dtype=float)


def system_ages(system: System, ages: Any, needed: bool = False) -> Floats:
    """The whole periods since each component's renewal. If no law needs them, they are ignored."""
    if not (needed or system.needs_ages):
        return np.zeros(system.size)
    if ages is None:
        fix = "give each component's periods since its renewal, as in 12,3"
        raise InputError("ages", f"are needed, as the wear here depends on age; {fix}")
    ages = state_entries(ages, system.labels, "one for each component", "ages")
    for label, age in zip(system.labels, ages, strict=True):
        if not is_number(age) or not 0 <= age <= 1e12:
            raise InputError(f"ages ({label})", f"must be from 0 to 1e12 periods, not {brief(age)}")
    return np.round(np.array(ages, dtype=float))


def usual_ages(system: System, wear: Floats) -> Floats:
    """For rows of `wear`, the ages at which components usually show it."""
    ages, load = np.zeros(wear.shape), system.load(system.size)
    for at, group in enumerate(system.members):
        if group.wear.needs_age and not group.wear.lifetime:
            levels, index = np.unique(wear[:, at], return_inverse=True)
            ages[:, at] = np.round([group.wear.life(level, load) for level in levels])[index]
    return ages
