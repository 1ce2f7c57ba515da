"""The present state, from each unit's latest row."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from mdpcbm.base.errors import InputError, InputWarning, brief, in_file
from mdpcbm.model import Fleet, Model, System, check_model
from mdpcbm.model.system import Component, Gauge
from mdpcbm.readings.columns import Readings, file_name, read_readings
from mdpcbm.readings.log import staged
from mdpcbm.readings.names import REMOVED


def latest_state(model: Model, readings: Any = None, **columns: Any) -> dict[str, float]:
    """The state for `advise`: the wear of each component, or a fleet's units in each stage.

    `readings` and `columns` are as for `fit`, but one row a unit needs no time. Units are matched
    to components by name: "pump 2", or any name that starts with the group's. With one group, any
    names will do. A component's `gauge` turns its reading into wear.
    """
    with in_file(file_name(readings)):
        table = read_readings(readings, columns, timeless=True)
        if table.is_log != isinstance(check_model(model), Fleet):
            needs = "wear readings" if table.is_log else "a log of signals"
            raise InputError("columns", f"this model needs {needs}; check the file and the model")
        state = (
            _fleet_state(model, table) if isinstance(model, Fleet) else _system_state(model, table)
        )
    for doubt in table.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return state


def _fleet_state(fleet: Fleet, table: Readings) -> dict[str, float]:
    rows, _ = staged(table, fleet.stages[1:])
    present = rows.groupby("unit")["signal"].transform("last").str.lower() != REMOVED
    stages = rows[present & (rows["stage"] >= 0)].groupby("unit")["stage"].last()
    if len(stages) > fleet.units:
        raise InputError(
            "unit", f"the log has {len(stages)} units; the model has only {fleet.units}"
        )
    if absent := fleet.units - len(stages):
        table.doubts.append(
            f"{absent} unit(s) are removed or not in the log, and are taken as new."
        )
    counts = {name: int((stages == stage).sum()) for stage, name in enumerate(fleet.stages)}
    return {**counts, fleet.stages[0]: fleet.units - int((stages > 0).sum())}


def _system_state(system: System, table: Readings) -> dict[str, float]:
    rows = table.rows.groupby("unit").tail(2)
    last = rows.groupby("unit")["time"].last()
    # Hour meters differ between units, but dates should not.
    if last.nunique() > 1 and "restart" not in rows:
        age = f"{last.max() - last.min():g}{' day(s)' * table.dated}"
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


def _wear(unit: str, rows: pd.DataFrame, group: Component, doubts: list[str]) -> float:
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
