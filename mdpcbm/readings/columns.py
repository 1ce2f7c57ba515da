"""A sheet of any layout as one row per reading."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.readings import cells, names
from mdpcbm.readings.lifetimes import lifetime_rows
from mdpcbm.readings.options import LIFETIME_ROLES, ROLES, TIMES_ACROSS, UNITS_ACROSS, ReadOptions
from mdpcbm.readings.outcomes import status_column
from mdpcbm.readings.roles import Roles, listed
from mdpcbm.readings.sheet import Sheet, no_table, read_sheet

WEAR, LOG, LIFETIMES = "wear readings", "a log of signals", "lifetimes"
_DAYS = {"hour": 1 / 24, "hrs": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.44, "year": 365.25}
_YEAR_IN_NAME = re.compile(r"(\D*)((?:19|20)\d\d)(\D*)")


@dataclass
class Readings:
    """`rows` has unit, time and line, in order of unit and time. Dates are days since 1970.

    Wear readings have a value, and perhaps working, replaced and age. A log has a signal. For
    lifetimes see `readings.lifetimes`. Any may have a group. The three lists are as in Sheet.
    """

    rows: pd.DataFrame
    dated: bool
    notes: list[str]
    doubts: list[str]
    gaps: list[str]
    units: list[str] = field(default_factory=list)  # in the file's own order
    headings: dict[str, str] = field(default_factory=dict)  # of columns, by their roles

    @property
    def kind(self) -> str:
        return LIFETIMES if "failed" in self.rows else LOG if "signal" in self.rows else WEAR

    def require(self, kind: str) -> None:
        if kind != self.kind:
            raise InputError("columns", f"this model needs {kind}; check the file and the model")


def file_name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def read_readings(
    source: Any, given: dict[str, Any], timeless: bool = False, lifetimes: bool | None = None
) -> Readings:
    """With no `source`, the roles in `given` are arrays. `timeless` is as for Roles. `lifetimes`
    says whether those are expected, if that is known."""
    if source is None:
        roles = (role for role in (*ROLES, *LIFETIME_ROLES) if given.get(role) is not None)
        source = {role: getattr(given[role], "array", given[role]) for role in roles}
        given = given | {role: role for role in source}
    sheet = read_sheet(source, ReadOptions.of(given))
    if times := _times_across(sheet):
        sheet = _transposed(sheet, times)
    elif lifetimes is not False and (table := lifetime_rows(sheet, bool(lifetimes))) is not None:
        rows, dated, heading = table
        units, headings = list(rows["unit"].unique()), {"time": heading}
        return Readings(rows, dated, sheet.notes, sheet.doubts, sheet.gaps, units, headings)
    elif lifetimes is not False and (status := status_column(sheet)):
        sheet.options = replace(sheet.options, signal=status, failed=None)
    for role in (role for role in LIFETIME_ROLES if getattr(sheet.options, role) is not None):
        raise InputError(role, "applies to a table of lifetimes, which this is not; leave it out")
    if sheet.body.shape[1] < 2:
        raise no_table()
    rows, dated = _rows(sheet, assigned := Roles(sheet, timeless))
    if not dated and "value" in rows:
        rows = _across_restarts(rows, sheet.notes)
    if (rows.groupby("unit", sort=False)["time"].diff() < 0).any():
        sheet.notes.append("Some rows were out of order, and were sorted by time.")
    units = list(rows["unit"].unique())
    rows = rows.sort_values(["unit", "time"], kind="stable", ignore_index=True)
    headings = dict(assigned.found) if sheet.headed else {}
    return Readings(rows, dated, sheet.notes, sheet.doubts, sheet.gaps, units, headings)


def _rows(sheet: Sheet, assigned: Roles) -> tuple[pd.DataFrame, bool]:
    body, roles, units = sheet.body, assigned.found, assigned.units
    times = sheet.times(body[roles["time"]]) if "time" in roles else np.zeros(len(body))
    shared = {"time": times, "line": body.index.to_numpy()}
    shared |= {
        role: sheet.numbers(body[roles[role]]) for role in ("working", "age") if role in roles
    }
    if "replaced" in roles:
        shared["replaced"] = _flags(sheet, roles["replaced"])
    if "group" in roles:
        shared["group"] = sheet.filled_labels([roles["group"]])
    if units:
        parts = [{"unit": unit, **shared, "value": sheet.numbers(body[unit])} for unit in units]
    else:
        named = [*assigned.unit_parts, roles["unit"]] if "unit" in roles else []
        unit = sheet.filled_labels(named) if named else "unit"
        if "signal" in roles:
            parts = [{"unit": unit, **shared, "signal": sheet.labels(roles["signal"])}]
        else:
            parts = [{"unit": unit, **shared, "value": sheet.numbers(body[roles["value"]])}]
    rows = pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
    used = ", ".join(f"{brief(column)} as {role}" for role, column in roles.items())
    if unused := [c for c in body if c not in (*roles.values(), *units, *assigned.unit_parts)]:
        sheet.gaps.append(f"Read {used}; did not use {listed(unused)}.")
    elif not units and any(column.lower() != role for role, column in roles.items()):
        sheet.notes.append(f"Read {used}.")
    dated = "time" in roles and cells.holds_dates(body[roles["time"]])
    if dated and "age" in roles:
        rows["age"] *= _days_in(roles["age"], sheet)
    rows = _times_filled_down(rows, sheet) if "unit" in roles else rows
    return _complete(rows, sheet, dated), dated


def _days_in(column: str, sheet: Sheet) -> float:
    """Of the unit that a column of ages names."""
    for word, days in _DAYS.items():
        if word in column.lower():
            return days
    sheet.gaps.append(
        f"{brief(column)} names no unit of time. Unless its rows show it, it is days."
    )
    return 1.0


def _times_filled_down(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """People write the date once for a round of units. It cannot serve one unit twice."""
    filled = rows.assign(time=rows["time"].ffill())
    usable = rows["time"].isna() & filled["time"].notna() & ~filled.duplicated(["unit", "time"])
    if usable.any():
        sheet.notes.append(f"{usable.sum():,} row(s) have no time, and were given the one above.")
    return rows.assign(time=rows["time"].where(~usable, filled["time"]))


def _complete(rows: pd.DataFrame, sheet: Sheet, dated: bool) -> pd.DataFrame:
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
    if empty.any():
        read = rows[~empty].groupby("unit")["time"].max()
        ago = (due := rows[empty].groupby("unit")["time"].max()) - read.reindex(due.index)
        if stale := [
            f"{unit} (none)"
            if pd.isna(age)
            else f"{unit} ({age:g}{' day(s)' if dated else ''} older)"
            for unit, age in ago[~(ago <= 0)].items()
        ]:
            sheet.gaps.append(
                f"The newest reading is empty for {len(stale):,} unit(s), so an earlier one stands "
                f"for today: {first_few(stale, 12)}. A formula counts as empty until the workbook "
                "has been opened and saved."
            )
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
    return rows.assign(time=rows["time"] + passed, restart=back, age=rows["time"])


def _flags(sheet: Sheet, column: str) -> np.ndarray:
    words = pd.Series(sheet.labels(column)).fillna("").str.lower()
    unknown = ~words.isin(names.YES | names.NO | cells.MISSING).to_numpy()
    if unknown.any():
        at = f"line {sheet.body.index[unknown][0]}, column {brief(column)}"
        raise InputError(at, f"{brief(words[unknown].iloc[0])} is neither yes nor no; correct it")
    return words.isin(names.YES).to_numpy()


def _times_across(sheet: Sheet) -> dict[str, Any]:
    """If each row is a unit, the time of each column of readings."""
    body, options = sheet.body, sheet.options
    stated = options.layout == TIMES_ACROSS
    if not stated and (options.layout or options.time is not None or options.value is not None):
        return {}
    if not sheet.headed:
        if not stated and (body.shape[1] <= 3 or not sheet.rises(body.iloc[0])):
            return {}
        if not stated and sheet.rises(body.iloc[:, 0]):
            fix = f"give --layout {TIMES_ACROSS} or --layout {UNITS_ACROSS}"
            problem = "the first row and the first column could both be times"
            raise InputError("layout", f"{problem}; {fix}")
        return {column: cell for column, cell in body.iloc[0].items() if cells.is_datum(str(cell))}
    times = {column: column for column in body if cells.is_datum(column)}
    # As in "Rating 2016" and "Rating 2018".
    years = {column: found for column in body if (found := _YEAR_IN_NAME.fullmatch(column))}
    if not times and len({found.group(1, 3) for found in years.values()}) == 1:
        times = {column: found[2] for column, found in years.items()}
    if stated and len(times) < 2:
        raise InputError("layout", "needs times or dates as the names of columns; check the header")
    # Beside a column of times, numbers are the names of units.
    clocks = (c for c in body if c not in times and cells.holds_data(body[c]))
    first = body.columns[0]
    down = any("time" in names.roles_of(c, exact=c != first) for c in clocks)
    return times if stated or (len(times) > 1 and not down) else {}


def _transposed(sheet: Sheet, times: dict[str, Any]) -> Sheet:
    sheet = sheet if sheet.headed else replace(sheet, body=sheet.body.iloc[1:])
    body, options = sheet.body, sheet.options
    labels = [column for column in body if column not in times]
    named = [column for column in labels if "unit" in names.roles_of(column, exact=True)]
    units = pd.Series([f"line {line}" for line in body.index])
    if parts := sheet.unit_columns() or (named or labels)[:1]:
        given = pd.Series(sheet.filled_labels(parts))
        # Where other columns describe the rows, rows of one name are still different things.
        units = given.where(~given.duplicated(keep=False) | (labels == parts), given + ", " + units)
    long = {
        "unit": np.repeat(units.to_numpy(), len(times)),
        "time": np.tile(np.array(list(times.values()), object), len(body)),
        "value": body[list(times)].to_numpy().ravel(),
    }
    if options.group is not None:
        parts = [*parts, group := sheet.named("group", options.group)]
        long["group"] = np.repeat(sheet.filled_labels([group]), len(times))
    sheet.notes.append("Read the first row as times, and each further row as one unit.")
    if unused := [column for column in labels if column not in parts]:
        sheet.notes.append(f"Did not use {listed(unused)}.")
    options = ReadOptions(
        **{role: role for role in long}, decimal=options.decimal, dates=options.dates
    )
    frame = pd.DataFrame(long, index=np.repeat(body.index, len(times)))
    return replace(sheet, body=frame, options=options, headed=True)
