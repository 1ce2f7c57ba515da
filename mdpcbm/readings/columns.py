"""A sheet of any layout as one row per reading."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.readings import cells, names
from mdpcbm.readings.options import ROLES, TIMES_ACROSS, UNITS_ACROSS, ReadOptions
from mdpcbm.readings.roles import Roles, listed
from mdpcbm.readings.sheet import Sheet, read_sheet


@dataclass
class Readings:
    """`rows` has unit, time, line, and value or signal; perhaps also working and replaced. It is in
    order of unit and time. Dates are days since 1970.

    `notes` say what was done, and `doubts` what was guessed or left out that could change a state.
    """

    rows: pd.DataFrame
    dated: bool
    notes: list[str]
    doubts: list[str]

    @property
    def is_log(self) -> bool:
        return "signal" in self.rows

    def require(self, log: bool) -> None:
        if log != self.is_log:
            needs = "a log of signals" if log else "wear readings"
            raise InputError("columns", f"this model needs {needs}; check the file and the model")


def file_name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def read_readings(source: Any, given: dict[str, Any], timeless: bool = False) -> Readings:
    """With no `source`, the roles in `given` are arrays. `timeless` is as for Roles."""
    if source is None:
        source = {role: given[role] for role in ROLES if given.get(role) is not None}
        given = given | {role: role for role in source}
        source = {role: getattr(array, "array", array) for role, array in source.items()}
    sheet = read_sheet(source, ReadOptions.of(given))
    if _has_times_across(sheet):
        sheet = _transposed(sheet)
    assigned = Roles(sheet, timeless)
    body, roles, units = sheet.body, assigned.found, assigned.units
    times = sheet.times(body[roles["time"]]) if "time" in roles else np.zeros(len(body))
    shared = {"time": times, "line": body.index.to_numpy()}
    if "working" in roles:
        shared["working"] = sheet.numbers(body[roles["working"]])
    if "replaced" in roles:
        shared["replaced"] = _flags(body[roles["replaced"]])
    if units:
        parts = [{"unit": unit, **shared, "value": sheet.numbers(body[unit])} for unit in units]
    else:
        unit = _unit_names(body[roles["unit"]], sheet.notes) if "unit" in roles else "unit"
        if "signal" in roles:
            parts = [{"unit": unit, **shared, "signal": _labels(body[roles["signal"]])}]
        else:
            parts = [{"unit": unit, **shared, "value": sheet.numbers(body[roles["value"]])}]
    rows = pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
    if unused := [name for name in body if name not in (*roles.values(), *units)]:
        used = ", ".join(f"{brief(column)} as {role}" for role, column in roles.items())
        sheet.doubts.append(f"Read {used}; did not use {listed(unused)}.")
    dated = "time" in roles and cells.holds_dates(body[roles["time"]])
    rows = _complete(_times_filled_down(rows, sheet) if "unit" in roles else rows, sheet)
    if not dated and "value" in rows:
        rows = _across_restarts(rows, sheet.notes)
    if (rows.groupby("unit", sort=False)["time"].diff() < 0).any():
        sheet.notes.append("Some rows were out of order, and were sorted by time.")
    rows = rows.sort_values(["unit", "time"], kind="stable", ignore_index=True)
    return Readings(rows, dated, sheet.notes, sheet.doubts)


def _times_filled_down(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """People write the date once for a round of units. It cannot serve one unit twice."""
    filled = rows.assign(time=rows["time"].ffill())
    usable = rows["time"].isna() & filled["time"].notna() & ~filled.duplicated(["unit", "time"])
    if usable.any():
        sheet.notes.append(f"{usable.sum():,} row(s) have no time, and were given the one above.")
    return rows.assign(time=rows["time"].where(~usable, filled["time"]))


def _complete(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    empty = rows["signal" if "signal" in rows else "value"].isna()
    empty &= ~rows["replaced"] if "replaced" in rows else True  # a replacement needs no reading
    unplaced = ~empty & rows[["unit", "time"]].isna().any(axis=1)
    if empty.any():
        sheet.notes.append(f"Left out {empty.sum():,} empty reading(s); steps span the gap.")
    if unplaced.any():
        first = rows["line"][unplaced].iloc[0]
        sheet.doubts.append(
            f"Left out {unplaced.sum():,} row(s) with no time or unit, from line {first}."
        )
    if (empty | unplaced).all():
        raise InputError("", "holds no complete reading; each needs a time and a value")
    return rows[~empty & ~unplaced]


def _across_restarts(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An hour meter that starts again with each new part, as one running clock."""
    by_unit = rows.groupby("unit", sort=False)["time"]
    before, earliest = by_unit.shift(), by_unit.transform("min")
    back = rows["time"] < before
    again = (rows["time"] == earliest) & rows.duplicated(["unit", "time"])
    if "replaced" in rows:
        again |= rows["replaced"] | rows.groupby("unit")["replaced"].shift(fill_value=False)
    if not back.any() or (back & ~again).any():
        return rows
    notes.append(f"The clock starts again {back.sum():,} time(s); each is taken as a replacement.")
    passed = before.where(back, 0.0).groupby(rows["unit"]).cumsum()
    return rows.assign(time=rows["time"] + passed, restart=back)


def _labels(column: pd.Series) -> np.ndarray:
    """Text labels. Those that differ only in case or spacing are one."""
    codes, found = pd.factorize(column, use_na_sentinel=False)
    spelling: dict[str, str | None] = {"": None, "nan": None}
    texts = (" ".join(str(label).removesuffix(".0").split()) for label in found)
    return np.array([spelling.setdefault(text.lower(), text) for text in texts], object)[codes]


def _unit_names(column: pd.Series, notes: list[str]) -> np.ndarray:
    labels = pd.Series(_labels(column))
    if blanks := int(labels.isna().sum()):
        notes.append(f"{blanks:,} row(s) name no unit, and were given that of the row above.")
    return labels.ffill().to_numpy(dtype=object)


def _flags(column: pd.Series) -> np.ndarray:
    words = pd.Series(_labels(column)).fillna("").str.lower()
    unknown = ~words.isin(names.YES | names.NO | cells.MISSING).to_numpy()
    if unknown.any():
        at = f"line {column.index[unknown][0]}, column {brief(column.name)}"
        raise InputError(at, f"{brief(words[unknown].iloc[0])} is neither yes nor no; correct it")
    return words.isin(names.YES).to_numpy()


def _has_times_across(sheet: Sheet) -> bool:
    body, options = sheet.body, sheet.options
    if options.layout or options.time is not None or options.value is not None:
        return options.layout == TIMES_ACROSS
    if sheet.headed:
        corner, *others = body.columns
        if not all(map(cells.is_datum, others)) or len(others) < 2:
            return False
        # Under "time", numbers are the names of units, unless the rows begin with names.
        return "time" not in names.roles_of(corner) or not cells.holds_data(body[corner])
    if body.shape[1] <= 3 or not sheet.rises(body.iloc[0]):
        return False
    if sheet.rises(body.iloc[:, 0]):
        fix = f"give --layout {TIMES_ACROSS} or --layout {UNITS_ACROSS}"
        raise InputError("layout", f"the first row and the first column could both be times; {fix}")
    return True


def _transposed(sheet: Sheet) -> Sheet:
    body = sheet.body
    times = list(body.columns if sheet.headed else body.iloc[0])
    body = body if sheet.headed else body.iloc[1:]
    units: Any = [f"line {line}" for line in body.index]
    if not cells.is_datum(str(times[0])):
        units, times, body = body.iloc[:, 0].to_numpy(), times[1:], body.iloc[:, 1:]
    long = {
        "unit": np.repeat(units, len(times)),
        "time": np.tile(np.array(times, object), len(body)),
        "value": body.to_numpy().ravel(),
    }
    sheet.notes.append("Read the first row as times, and each further row as one unit.")
    given = {key: getattr(sheet.options, key) for key in ("decimal", "dates")}
    options = ReadOptions(unit="unit", time="time", value="value", **given)
    frame = pd.DataFrame(long, index=np.repeat(body.index, len(times)))
    return replace(sheet, body=frame, options=options, headed=True)
