"""The present state, from each unit's latest row."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from mdpcbm.base.errors import InputError, InputWarning, brief, in_file
from mdpcbm.model import Fleet, Model, System, check_model
from mdpcbm.model.system import Gauge
from mdpcbm.readings.columns import Readings, file_name, read_readings
from mdpcbm.readings.log import staged
from mdpcbm.readings.names import words


def latest_state(model: Model, readings: Any = None, **columns: Any) -> dict[str, float]:
    """The state for `advise`: the wear of each component, or a fleet's units in each stage.

    `readings` and `columns` are as for `fit`. Units are matched to components by name: "pump 2",
    or any name that starts with the group's. With one group, any names will do. A component's
    `gauge` turns its reading into wear.
    """
    with in_file(file_name(readings)):
        table = read_readings(readings, columns)
        if table.is_log != isinstance(check_model(model), Fleet):
            needs = "wear readings" if table.is_log else "a log of signals"
            raise InputError("columns", f"this model needs {needs}; check the file and the model")
        return (
            _fleet_state(model, table) if isinstance(model, Fleet) else _system_state(model, table)
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)


def _fleet_state(fleet: Fleet, table: Readings) -> dict[str, float]:
    rows, _ = staged(table, fleet.stages[1:])
    stages = rows[rows["stage"] >= 0].groupby("unit")["stage"].last()
    if len(stages) > fleet.units:
        raise InputError(
            "unit", f"the log has {len(stages)} units; the model has only {fleet.units}"
        )
    if len(stages) < fleet.units:
        _warn(f"{fleet.units - len(stages)} unit(s) are not in the log, and are taken as new")
    counts = {name: int((stages == stage).sum()) for stage, name in enumerate(fleet.stages)}
    return {**counts, fleet.stages[0]: fleet.units - int((stages > 0).sum())}


def _system_state(system: System, table: Readings) -> dict[str, float]:
    rows = table.rows
    last = rows[rows["time"] == rows.groupby("unit")["time"].transform("max")]
    if last["time"].nunique() > 1:
        oldest = last.loc[last["time"].idxmin()]
        age = f"{last['time'].max() - oldest['time']:g}{' day(s)' * table.dated}"
        _warn(f"the latest reading of {oldest['unit']} is {age} older than the newest in the file")
    state = {}
    for unit, group in zip(
        _match(system, list(last["unit"].unique())), system.members, strict=True
    ):
        own: pd.DataFrame = last[last["unit"] == unit]
        # Of two readings at one time, the less worn follows a replacement.
        wear = float(own["value"].map((group.gauge or Gauge()).wear).min())
        if "replaced" in own and own["replaced"].any():
            wear = 0.0
        if wear < -0.2 * group.failure_level:
            fix = "give the component a gauge, as `fit` writes it"
            raise InputError("value", f"{brief(unit)} reads far better than new; {fix}")
        if wear > 2 * group.failure_level:
            _warn(
                f"{unit} reads over twice the failure level; check its unit and the model's gauge"
            )
        wear = max(float(f"{wear:.12g}"), 0.0)
        state[unit] = wear if group.continuous else min(wear, group.failure_level)
    return state


def _match(system: System, units: list[str]) -> list[str]:
    """The units in the order of the components."""

    def natural(name: str) -> list[str]:
        return [word.zfill(20) if word.isdigit() else word for word in words(name)]

    units = sorted(units, key=natural)
    if len(units) == system.size and len(system.components) == 1:
        return units
    matched: dict[int, list[str]] = {}
    # The longest name first, so that "pump seal 1" is no "pump".
    for at, group in sorted(enumerate(system.components), key=lambda pair: -len(pair[1].name)):
        name = natural(group.name)
        taken = [unit for found in matched.values() for unit in found]
        own = [unit for unit in units if natural(unit)[: len(name)] == name and unit not in taken]
        if len(own) != group.count:
            listed = ", ".join(units[:8]) + ", ..." * (len(units) > 8)
            raise InputError(
                "unit",
                f"the model has {group.count} of {brief(group.name)}, but the file has "
                f"{len(own)} so named among its {len(units)} units ({listed}); "
                "name the units after the components",
            )
        matched[at] = own
    chosen = [unit for at in sorted(matched) for unit in matched[at]]
    if len(chosen) < len(units):
        _warn(f"{len(units) - len(chosen)} unit(s) in the file are no components of the model")
    return chosen
