"""A system's state as users give it: as numbers, or as each unit's latest reading."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import is_number, whole_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.base.tables import counted
from mdpcbm.core.policy import state_entries
from mdpcbm.systems.logistics import Situation, first_situation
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


def system_situation(
    system: System, stock: Any = None, on_order: Any = None, booked: Any = None
) -> Situation:
    """As `advise` takes them. Where `stock` is not given, it is as full as the orders allow."""
    situation, stocks = first_situation(system), _by_stock(system, "stock", stock)
    orders = _by_stock(system, "on_order", on_order)
    for name, at in system.stocked.items():
        spares, which = (
            system.components[at].spares,
            f" ({name})" if len(system.stocked) > 1 else "",
        )
        assert spares is not None
        due = orders.get(name, ())
        due = list(due) if isinstance(due, Iterable) and not isinstance(due, str) else [due]
        due = [whole_number(f"on_order{which}", amount, 0, spares.max) for amount in due]
        if any(due[spares.lead_time - 1 :]):
            raise InputError(
                f"on_order{which}",
                f"an earlier order is due within {counted(spares.lead_time - 1, 'period')}; list "
                "the spares due in 1, 2, ... periods, and count those due today as stock",
            )
        due = due[: spares.lead_time - 1]
        held = stocks.get(name, max(spares.max - sum(due), 0))
        held = whole_number(f"stock{which}", held, 0, spares.max)
        if held + sum(due) > spares.max:
            problem = f"and the stock add up to {held + sum(due)}; keep to spares.max, {spares.max}"
            raise InputError(f"on_order{which}", problem)
        situation.stock[at, : len(due) + 1] = held, *due
    if booked is None:
        return situation
    if not system.lead_time:
        raise InputError("booked", "the model has no lead_time; add one, or leave it out")
    return situation._replace(booked=whole_number("booked", booked, 0, system.lead_time - 1))


def _by_stock(system: System, field: str, given: Any) -> Mapping[str, Any]:
    names = list(system.stocked)
    if given is None:
        return {}
    if not names:
        raise InputError(field, "the model has no spares; add them to a group, or leave it out")
    if not isinstance(given, Mapping):
        if len(names) > 1:
            raise InputError(field, f"several groups have spares; name them, as in {names[0]}=1")
        return {names[0]: given}
    for name in (str(name) for name in given if name not in names):
        raise InputError(field, f"{brief(name)} is no group with spares; {suggest(name, names)}")
    return given


def usual_ages(system: System, wear: Floats) -> Floats:
    """For rows of `wear`, the ages at which components usually show it."""
    ages, load = np.zeros(wear.shape), system.load(system.size)
    for at, group in enumerate(system.members):
        if group.wear.needs_age and not group.wear.lifetime:
            levels, index = np.unique(wear[:, at], return_inverse=True)
            ages[:, at] = np.round([group.wear.life(level, load) for level in levels])[index]
    return ages
