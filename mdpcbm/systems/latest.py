"""A system's state today, from each unit's readings."""

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.core.advice import State
from mdpcbm.readings.columns import LIFETIMES, LOG, WEAR, Readings
from mdpcbm.readings.lives import split_lives, with_ages
from mdpcbm.readings.renewals import log_lifetimes, only_renewals
from mdpcbm.systems.component import Component, Gauge
from mdpcbm.systems.model import System
from mdpcbm.systems.states import unit_names
from mdpcbm.wear.law import History


def latest_wear(system: System, table: Readings) -> State:
    if all(group.wear.lifetime for group in system.components) and table.kind != WEAR:
        return _from_lifetimes(system, table)
    table.require(WEAR)
    rows = table.rows
    last = rows.groupby("unit")["time"].last()
    # Hour meters differ between units, but dates should not.
    if last.nunique() > 1 and not ("age" in rows and ("restart" in rows or not table.dated)):
        age = f"{last.max() - last.min():g}{' day(s)' if table.dated else ''}"
        table.doubts.append(
            f"The latest reading of {last.idxmin()} is {age} older than the newest."
        )
    state, ages, guessed, unknown = State(), {}, [], False
    by_unit = rows.groupby("unit")
    for unit, group in _matched(system, list(last.index), table):
        own = by_unit.get_group(unit)
        state[unit], ages[unit] = _wear(unit, own.tail(2), group, table.doubts), 0.0
        noise = group.gauge and group.gauge.noise
        if group.wear.lifetime and "age" not in rows:
            unknown = True
        elif (group.wear.needs_age or noise) and not _just_replaced(own.tail(2), group):
            life = _this_life(own.assign(working=own.get("working", system.size)), group, table)
            ages[unit] = float(life["age"].iloc[-1])
            guessed += [unit] if group.wear.needs_age and not life["known"].iloc[-1] else []
            if noise and len(life) > 1:
                loads = life["working"].fillna(system.size).map(system.load)
                history = History(*(np.array(x, float) for x in (life["age"], life["wear"], loads)))
                state[unit] = max(
                    round(group.wear.track(history, noise, group.failure_level), 9), 0
                )
    if unknown or (guessed and rows.groupby("unit").size().max() == 1):
        return state  # these readings do not show the ages, so advice will ask for them
    if guessed:
        table.doubts.append(
            f"The readings do not go back to the renewal of {first_few(guessed, 8)}, so ages are "
            "estimated from the first wear seen. Give --ages, or a column of ages."
        )
    state.ages = ages if system.needs_ages else None
    return state


def _matched(system: System, names: list[str], table: Readings) -> list[tuple[str, Component]]:
    units = unit_names(system, names, "unit")
    if strangers := len(names) - len(units):
        table.doubts.append(f"{strangers} unit(s) in the file are not in the model.")
    return list(zip(units, system.members * (len(units) // system.size), strict=True))


def _period(group: Component, table: Readings) -> float:
    if period := group.gauge and group.gauge.period:
        return period
    doubt = "The model has no gauge.period, so a period is taken to be one day."
    if table.dated and doubt not in table.doubts:
        table.doubts.append(doubt)
    return 1.0


def _from_lifetimes(system: System, table: Readings) -> State:
    rows = table.rows
    if table.kind == LOG and only_renewals(rows, expected=True):
        rows = log_lifetimes(rows, table.dated, None, [], []).assign(failed=False)
        if unknown := sorted(set(table.rows["unit"]) - set(rows["unit"])):
            raise InputError("unit", f"the log has no renewal of {first_few(unknown, 8)}; add one")
        table.doubts.append("Ages are counted up to the log's last event; give --ages for today's.")
    else:
        table.require(LIFETIMES)
    # Of a unit's several lives, today's is the latest, or else the one that has not ended.
    rows = rows.assign(going=rows["failed"].ne(True)).sort_values(["when", "going"], kind="stable")
    if rows.duplicated(["unit", "when", "going"]).any() and table.kind != LOG:
        table.doubts.append("Some units have several rows and no dates; took the last of each.")
    latest, state, ages = rows.drop_duplicates("unit", keep="last").set_index("unit"), State(), {}
    for unit, group in _matched(system, list(latest.index), table):
        state[unit] = int(not latest["going"][unit])
        ages[unit] = float(latest["time"][unit]) / _period(group, table)
    state.ages = ages
    return state


def _this_life(rows: pd.DataFrame, group: Component, table: Readings) -> pd.DataFrame:
    """A unit's readings since its last renewal or repair, with ages in periods."""
    gauge, period = group.gauge or Gauge(), _period(group, table)
    rows = rows.assign(wear=rows["value"].map(gauge.wear))
    quiet = Readings(rows, table.dated, [], [], [])
    rows = split_lives(rows, 0.0, not group.continuous, quiet, gauge.noise or 0.0)
    rate = group.failure_level / group.wear.life(group.failure_level, 1.0) / period
    rows = with_ages(rows, rate, table.dated)
    return rows[rows["life"] == rows["life"].iloc[-1]].assign(age=lambda life: life["age"] / period)


def _just_replaced(rows: pd.DataFrame, group: Component) -> bool:
    """Whether the last of one or two rows is marked, and holds the old part's reading."""
    wears = rows["value"].map((group.gauge or Gauge()).wear).tolist()
    return bool(rows.iloc[-1].get("replaced")) and not wears[-1] < wears[0]


def _wear(unit: str, rows: pd.DataFrame, group: Component, doubts: list[str]) -> float:
    """From a unit's last one or two rows."""
    row, wears = rows.iloc[-1], rows["value"].map((group.gauge or Gauge()).wear).tolist()
    wear, place = wears[-1], f"line {row['line']}"
    if _just_replaced(rows, group):
        doubts.append(f"{unit} is marked as replaced on {place}, and is taken as new.")
        return 0.0
    if rows["time"].duplicated().any() and wears[0] != wear and not row.get("restart"):
        doubts.append(f"{unit} has different readings at its latest time; took that on {place}.")
    if wear < -0.2 * group.failure_level - 4 * ((group.gauge and group.gauge.noise) or 0):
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
