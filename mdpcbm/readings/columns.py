"""Which column is which, and a sheet of any layout as one row per reading."""

from __future__ import annotations

import itertools
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief, suggest
from mdpcbm.readings import cells, names
from mdpcbm.readings.options import LONG, ROLES, TIMES_ACROSS, UNITS_ACROSS, ReadOptions
from mdpcbm.readings.sheet import Sheet, read_sheet

# An assignment of unnamed columns is believed if this share of its steps go one way.
_ONE_WAY = 0.8


@dataclass
class Readings:
    """`rows` has unit, time, and value or signal; perhaps also working and replaced. It is in
    order of unit and time. Dates are days since 1970."""

    rows: pd.DataFrame
    dated: bool
    notes: list[str]

    @property
    def is_log(self) -> bool:
        return "signal" in self.rows


def file_name(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def read_readings(source: Any, given: dict[str, Any]) -> Readings:
    """With no `source`, the roles in `given` are arrays."""
    if source is None:
        source = {role: given[role] for role in ROLES if given.get(role) is not None}
        given = given | {role: role for role in source}
        source = {role: getattr(array, "array", array) for role, array in source.items()}
    sheet = read_sheet(source, ReadOptions.of(given))
    if _has_times_across(sheet):
        sheet = _transposed(sheet)
    roles, units = _assign(sheet)
    body, notes = sheet.body, sheet.notes
    times = sheet.times(body[roles["time"]])
    shared = {"time": times}
    if "working" in roles:
        shared["working"] = sheet.numbers(body[roles["working"]])
    if "replaced" in roles:
        shared["replaced"] = _flags(body[roles["replaced"]])
    if units:
        parts = [{"unit": unit, **shared, "value": sheet.numbers(body[unit])} for unit in units]
    else:
        unit = _unit_names(body[roles["unit"]], notes) if "unit" in roles else "unit"
        if "signal" in roles:
            parts = [{"unit": unit, **shared, "signal": _labels(body[roles["signal"]])}]
        else:
            parts = [{"unit": unit, **shared, "value": sheet.numbers(body[roles["value"]])}]
    rows = pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
    if unused := [name for name in body if name not in (*roles.values(), *units)]:
        notes.append(f"Columns not used: {_listed(unused)}.")
    return Readings(_in_order(rows, notes), cells.holds_dates(body[roles["time"]]), notes)


def _listed(columns: list[Any]) -> str:
    return ", ".join(map(brief, columns[:8])) + ", ..." * (len(columns) > 8)


def _in_order(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    needed = ["unit", "time"] if "replaced" in rows else ["unit", "time", rows.columns[-1]]
    gaps = rows[needed].isna().any(axis=1)
    if "replaced" in rows:  # a replacement needs no reading
        gaps |= rows.iloc[:, -1].isna() & ~rows["replaced"]
    if gaps.any():
        notes.append(
            f"Left out {gaps.sum():,} empty reading(s); the steps around them span the gap."
        )
    rows = rows[~gaps]
    if not len(rows):
        raise InputError("", "holds no complete reading; each needs a time and a value")
    if (rows.groupby("unit", sort=False)["time"].diff() < 0).any():
        notes.append("Some rows were out of order, and were sorted by time.")
    return rows.sort_values(["unit", "time"], kind="stable", ignore_index=True)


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


def _rises(sheet: Sheet, texts: Any) -> bool:
    column = pd.Series(list(texts), name="the times")
    if not cells.holds_data(column):
        return False
    return bool((np.diff(sheet.times(column)) > 0).all())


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
    if body.shape[1] <= 3 or not _rises(sheet, body.iloc[0]):
        return False
    if _rises(sheet, body.iloc[:, 0]):
        fix = f"give --layout {TIMES_ACROSS} or --layout {UNITS_ACROSS}"
        raise InputError("layout", f"the first row and the first column could both be times; {fix}")
    return True


def _transposed(sheet: Sheet) -> Sheet:
    body = sheet.body
    times = list(body.columns if sheet.headed else body.iloc[0])
    body = body if sheet.headed else body.iloc[1:]
    units: Any = [f"line {line}" for line in body.index]
    if not cells.is_datum(times[0]):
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
    return Sheet(frame, options, True, sheet.delimiter, sheet.notes)


def _named(columns: list[str], role: str, name: Any) -> str:
    for column in columns:
        if column.lower() == str(name).strip().lower():
            return column
    if str(name).isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise InputError(role, f"there is no column {brief(name)}; {suggest(str(name), columns[:20])}")


def _assign(sheet: Sheet) -> tuple[dict[str, str], list[str]]:
    """The column of each role, and in a wide sheet the columns that are units."""
    body, options = sheet.body, sheet.options
    columns = list(body.columns)
    given = {role: name for role in ROLES if (name := getattr(options, role)) is not None}
    roles = {role: _named(columns, role, name) for role, name in given.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError("columns", "one column is given two roles; name different columns")
    data = {column: cells.holds_data(body[column]) for column in columns}
    dates = [column for column in columns if data[column] and cells.holds_dates(body[column])]

    def free(numeric: bool | None = None) -> list[str]:
        return [c for c in columns if c not in roles.values() and numeric in (None, data[c])]

    def by_name(role: str, candidates: list[str]) -> list[str]:
        exact = [c for c in candidates if role in names.roles_of(c, exact=True)]
        return exact or [c for c in candidates if role in names.roles_of(c)]

    def take(role: str, candidates: list[str]) -> None:
        if role not in roles and len(candidates) == 1:
            roles[role] = candidates[0]

    if "time" not in roles and len(times := by_name("time", free(True)) or dates) > 1:
        raise InputError("time", f"could be any of {_listed(times)}; choose one with --time")
    take("time", by_name("time", free(True)) or dates)
    take("working", by_name("working", free(True)))
    take("replaced", by_name("replaced", free()))
    if options.layout != UNITS_ACROSS:
        numbered = [c for c in free(True) if names.IDENTIFIERS.intersection(names.words(c))]
        take("unit", by_name("unit", free(False)) or by_name("unit", numbered))
        if "value" not in roles and not free(True):
            take("signal", by_name("signal", free(False)))
        if (
            len(free(True)) <= 2 - ("time" in roles)
            or by_name("value", free(True))
            or "value" in roles
        ):
            labels = (c for c in free(False) if (body[c] != "").mean() > 0.9)
            take("unit", [c for c in labels if 2 * body[c].nunique() <= len(body)])
    if "time" not in roles and not _guess(sheet, roles, free(True)):
        raise _unclear(columns)
    if "value" in roles or "signal" in roles:
        return roles, []

    numeric = [column for column in free(True) if column not in dates]
    named = by_name("value", numeric)
    repeats = body[roles["time"]].duplicated().mean() > 0.3
    wide = "unit" not in roles and len(numeric) > 1 and len(named) != 1 and not repeats
    if numeric and (options.layout == UNITS_ACROSS or (wide and options.layout != LONG)):
        sheet.notes.append(
            f"Read {brief(roles['time'])} as time, and {len(numeric)} columns as units."
        )
        return roles, numeric
    take("value", named or numeric)
    if "unit" not in roles and repeats and len(numeric) > 1:
        _guess(sheet, roles, free(True))
    if not numeric:
        take("signal", free(False))
    if "value" not in roles and "signal" not in roles:
        raise _unclear(columns)
    return roles, []


def _unclear(columns: list[str]) -> InputError:
    return InputError(
        "columns",
        f"cannot tell which of {_listed(columns)} is which; name them with --unit, --time and "
        "--value (or --signal)",
    )


def _guess(sheet: Sheet, roles: dict[str, str], numeric: list[str]) -> bool:
    """Fill in roles from the numbers themselves, if only one assignment makes sense."""
    body = sheet.body
    open_roles = [role for role in ("unit", "time", "value") if role not in roles]
    if "signal" in roles or (len(numeric) == 1 and "time" in open_roles):
        roles |= {"time": numeric[0]} if len(numeric) == 1 else {}
        return "time" in roles
    if open_roles[:2] == ["unit", "time"] and numeric and _rises(sheet, body[numeric[0]]):
        roles["time"] = numeric[0]
        sheet.notes.append(f"Took the first column, {brief(numeric[0])}, as time.")
        return True
    if len(numeric) != len(open_roles):
        return False

    def plausible(trial: dict[str, str]) -> bool:
        unit = pd.factorize(body[trial["unit"]])[0]
        time, value = sheet.times(body[trial["time"]]), sheet.times(body[trial["value"]])
        order = np.lexsort((time, unit))
        within = np.diff(unit[order]) == 0
        steps = np.sign(np.diff(value[order])[within])
        one_way = max((steps > 0).sum(), (steps < 0).sum()) >= _ONE_WAY * np.abs(steps).sum() > 0
        return bool(within.mean() > 0.5 and np.diff(time[order])[within].all() and one_way)

    trials = (
        roles | dict(zip(open_roles, order, strict=True))
        for order in itertools.permutations(numeric)
    )
    found = [trial for trial in trials if plausible(trial)]
    # Time and wear rise together, so only the repeats across units tell them apart.
    found = [t for t in found if 2 * body[t["time"]].nunique() <= body[t["value"]].nunique()]
    if len(found) == 1:
        roles |= found[0]
        taken = ", ".join(f"{brief(roles[role])} as {role}" for role in open_roles)
        sheet.notes.append(f"Judging by their contents, took {taken}.")
    return len(found) == 1
