"""A system's state as users give it: as numbers, or as each unit's latest reading."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import is_number, whole_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.core.policy import state_entries
from mdpcbm.systems.model import Component, Gauge, System

if TYPE_CHECKING:
    import pandas as pd

    from mdpcbm.readings.columns import Readings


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
        if not is_number(age) or age < 0:
            raise InputError(f"ages ({label})", f"must be a number of at least 0, not {brief(age)}")
    return np.round(np.array(ages, dtype=float))


def usual_ages(system: System, wear: Floats) -> Floats:
    """For rows of `wear`, the ages at which components usually show it."""
    ages, load = np.zeros(wear.shape), system.load(system.size)
    for at, group in enumerate(system.members):
        if group.wear.needs_age and not group.wear.lifetime:
            levels, index = np.unique(wear[:, at], return_inverse=True)
            ages[:, at] = np.round([group.wear.life(level, load) for level in levels])[index]
    return ages


def latest_wear(system: System, table: "Readings") -> dict[str, float]:
    table.require(log=False)
    rows = table.rows.groupby("unit").tail(2)
    last = rows.groupby("unit")["time"].last()
    # Hour meters differ between units, but dates should not.
    if last.nunique() > 1 and "restart" not in rows:
        age = f"{last.max() - last.min():g}{' day(s)' if table.dated else ''}"
        table.doubts.append(
            f"The latest reading of {last.idxmin()} is {age} older than the newest."
        )
    units = system.match(list(last.index), "unit")
    if strangers := len(last) - len(units):
        table.doubts.append(f"{strangers} unit(s) in the file are not in the model.")
    pairs = zip(units, system.members, strict=True)
    return {
        unit: _wear(unit, rows[rows["unit"] == unit], group, table.doubts) for unit, group in pairs
    }


def _wear(unit: str, rows: "pd.DataFrame", group: Component, doubts: list[str]) -> float:
    """From a unit's last one or two rows."""
    row, wears = rows.iloc[-1], rows["value"].map((group.gauge or Gauge()).wear).tolist()
    wear, place = wears[-1], f"line {row['line']}"
    if row.get("replaced") and not wear < wears[0]:
        doubts.append(f"{unit} is marked as replaced on {place}, and is taken as new.")
        return 0.0
    if rows["time"].duplicated().any() and wears[0] != wear and not row.get("restart"):
        doubts.append(f"{unit} has different readings at its latest time; took that on {place}.")
    if wear < -0.2 * group.failure_level:
        fix = "check it, or give the component a gauge as `fit` writes it"
        raise InputError(place, f"{brief(unit)} reads far better than new; {fix}")
    wear = max(float(f"{wear:.12g}"), 0.0)
    if group.continuous:
        return wear
    if wear != int(wear):
        raise InputError(place, f"{brief(unit)} reads {row['value']:g}; the model has whole levels")
    if wear > group.failure_level:
        doubts.append(f"{unit} reads beyond the failure level on {place}, and is taken as failed.")
    return min(wear, group.failure_level)
