"""A table of lifetimes.

Each row has a unit, a line, the age at which it ends (`time`), whether it `failed` then (None if
the table does not say), the age at which it came under observation (`entry`), and the `count` of
such lives. `when` is the date of that end, if there is one.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.readings import cells, dates, names
from mdpcbm.readings.options import LIFETIME_ROLES
from mdpcbm.readings.outcomes import outcomes, status_column, unit_columns, unit_repeats
from mdpcbm.readings.roles import listed
from mdpcbm.readings.sheet import Sheet

_FILLERS = frozenset(["at", "in", "of", "on", "to", "since", "left", "total", "run", "end"])
_LIFE_WORDS = names.LIFETIMES | names.TIMES | names.FAILURES | names.GOING | {"removal", "new"}
_ENTRIES = frozenset(["entry", "entered", "truncation", "truncated"])
_COUNTS = frozenset(["count", "counts", "quantity", "qty"])
# These may mean something else, so taking one as the count draws a warning.
_PERHAPS_COUNTS = frozenset(["n", "no", "num", "number", "units", "frequency", "freq", "weight"])


def _called(columns: list[str], some: frozenset[str], rest: frozenset[str]) -> list[str]:
    """The columns whose names have one of `some` words, and otherwise only from `rest`."""
    found = ((column, set(names.words(column))) for column in columns)
    return [c for c, words in found if words & some and words <= some | rest | _FILLERS]


def _data_columns(sheet: Sheet, taken: list[str]) -> list[str]:
    return [c for c in sheet.body if c not in taken and cells.holds_data(sheet.body[c])]


def lifetime_rows(sheet: Sheet, expected: bool) -> tuple[pd.DataFrame, bool, str] | None:
    """The rows, whether they count in days, and the heading of their times. None if the sheet is
    not a table of lifetimes."""
    sheet = _one_outcome_a_row(sheet)
    body, options, status = sheet.body, sheet.options, status_column(sheet)
    unit = unit_columns(sheet)
    given = {role: getattr(options, role) for role in ("group", *LIFETIME_ROLES)}
    given["time"] = options.time or options.age
    roles = {role: sheet.named(role, name) for role, name in given.items() if name is not None}
    data = _data_columns(sheet, unit)
    called_lives = bool(_called(data, names.LIFETIMES, _LIFE_WORDS))
    if status is None:
        spans = len(data) == 2 and all(cells.holds_dates(body[column]) for column in data)
        asked = expected or spans or (called_lives and len(data) == 1) or "installed" in roles
        other = any({"signal", "value"} & set(names.roles_of(column)) for column in body)
        if not asked or other or options.value or options.signal:
            return None
    roles = _roles(sheet, roles | ({"failed": status} if status else {}), unit)
    ends, dated = sheet.times(body[roles["time"]]), cells.holds_dates(body[roles["time"]])
    rows = pd.DataFrame({"line": body.index, "time": ends, "entry": 0.0, "count": 1.0})
    rows["unit"] = sheet.filled_labels(unit) if unit else [f"line {line}" for line in body.index]
    if "installed" not in roles and status and unit_repeats(sheet) and not called_lives:
        if _is_clock(rows, sheet, roles["time"], dated):
            return None
    elif dated and "installed" not in roles:
        raise InputError("installed", "is needed to turn dates into lifetimes; name that column")
    rows["failed"] = outcomes(sheet, status) if status else None
    days = [column for column in data if cells.holds_dates(body[column])]
    rows["when"] = sheet.times(body[roles.get("installed", days[-1])]) if days else 0.0
    if "installed" in roles:
        if (running := np.isnan(ends) & rows["when"].notna()).any():
            sheet.doubts.append(
                f"{running.sum():,} row(s) have no end, and are taken to be in service until the "
                "latest date in the file. Fill in today's date if that is much later."
            )
        rows["time"] = rows["time"].fillna(np.nanmax([*ends, *rows["when"]])) - rows["when"]
        rows["failed"] = rows["failed"].mask(running, False)
    for role in (role for role in ("entry", "count") if role in roles):
        rows[role] = pd.Series(sheet.numbers(body[roles[role]])).fillna(rows[role])
    if "group" in roles:
        rows["group"] = sheet.filled_labels([roles["group"]])
    used = ", ".join(f"{brief(column)} as {role}" for role, column in roles.items())
    unused = [column for column in body if column not in (*roles.values(), *unit)]
    sheet.notes.append(f"Read {used}" + (f"; did not use {listed(unused)}." if unused else "."))
    return _checked(rows, sheet, stated=status is not None), dated, roles["time"]


def _one_outcome_a_row(sheet: Sheet) -> Sheet:
    """A column that counts failures beside one that counts survivors becomes two rows."""
    body, numbers = sheet.body, _data_columns(sheet, unit_columns(sheet))
    pair = [
        _called(numbers, kind, _COUNTS | _PERHAPS_COUNTS)
        for kind in (names.FAILURES, names.CENSORED | names.GOING)
    ]
    if list(map(len, pair)) != [1, 1] or sheet.options.failed or sheet.options.count:
        return sheet
    rest = body.drop(columns=[*pair[0], *pair[1]])
    halves = [
        rest.assign(outcome=outcome, count=np.nan_to_num(sheet.numbers(body[column])))
        for (column,), outcome in zip(pair, ("failed", "censored"), strict=True)
    ]
    return replace(sheet, body=pd.concat(halves))


def _is_clock(rows: pd.DataFrame, sheet: Sheet, column: str, dated: bool) -> bool:
    """Where units have several rows: whether the times run on through their renewals."""
    changes = rows.groupby("unit")["time"].diff().dropna()
    clock = bool((changes >= 0).all() or (changes <= 0).all())
    if not dated:
        sheet.doubts.append(
            f"{brief(column)} is in order within each unit, so it is read as a clock that runs on "
            "through renewals. If it holds lifetimes, name it 'lifetime'."
            if clock
            else f"Each row of {brief(column)} is taken as a life of its own. If it is a clock "
            "that runs on through renewals, name the column of events with --signal."
        )
    return clock or dated


def _roles(sheet: Sheet, roles: dict[str, str], unit: list[str]) -> dict[str, str]:
    body = sheet.body
    for column in (c for c in body if c not in unit and c != roles.get("failed")):
        spelled = dates.spelled_out(body[column], sheet.notes)
        # A lifetime such as 201405 is no date.
        body[column] = (
            spelled if spelled.dtype.kind != "M" or "date" in column.lower() else body[column]
        )

    def free(of_dates: bool) -> list[str]:
        left = _data_columns(sheet, [*roles.values(), *unit])
        return [column for column in left if cells.holds_dates(body[column]) == of_dates]

    def take(role: str, found: list[str], sure: bool = True) -> None:
        if found and role not in roles:
            roles[role] = found[0]
            if not sure:
                sheet.doubts.append(f"Took {brief(found[0])} as {role}; confirm with --{role}.")

    take("entry", _called(free(False), _ENTRIES, names.TIMES))
    take("count", _called(free(False), _COUNTS, _PERHAPS_COUNTS))
    # A name with a unit of measure, as in "Weight (kg)", counts nothing.
    perhaps = [column for column in free(False) if not set("([") & set(column)]
    take("count", _called(perhaps, _PERHAPS_COUNTS, frozenset(["state", "items"])), sure=False)
    days, lives = free(True), _called(free(False), names.LIFETIMES | names.TIMES, _LIFE_WORDS)
    if "time" in roles:
        take("installed", days if cells.holds_dates(body[roles["time"]]) and len(days) == 1 else [])
    elif "installed" in roles or (len(days) == 2 and not lives):
        days.sort(key=lambda column: np.nanmin(sheet.times(body[column])))
        take("installed", days)
        take("time", free(True) if len(free(True)) == 1 else [])
    else:
        rest = [column for column in free(False) if "time" in names.roles_of(column)] or free(False)
        choices = lives or (days if len(days) == 1 and unit_repeats(sheet) else rest or days)
        take("time", choices if len(choices) == 1 else [], sure=len(free(False)) < 2 or bool(lives))
    if "time" not in roles:
        choices = free(False) + free(True) or list(body)
        raise InputError("time", f"could be any of {listed(choices)}; choose one with --time")
    return roles


def _checked(rows: pd.DataFrame, sheet: Sheet, stated: bool) -> pd.DataFrame:
    if (empty := rows["time"].isna() | (rows["failed"].isna() & stated)).any():
        first = rows["line"][empty].iloc[0]
        problem = f"{empty.sum():,} row(s) with no life or no outcome"
        sheet.doubts.append(f"Left out {problem}, from line {first}.")
    rows = rows[~empty]
    for wrong, problem in (
        (rows["time"] < rows["entry"], "the life ends before it begins or is first seen"),
        (rows["entry"] < 0, "the age at entry is below 0"),
        ((rows["count"] < 0) | (rows["count"] % 1 != 0), "the count is no whole number from 0 up"),
    ):
        if wrong.any():
            raise InputError(f"line {rows['line'][wrong].iloc[0]}", f"{problem}; correct it")
    if rows.empty:
        raise InputError("", "holds no lifetime; check the columns")
    return rows.reset_index(drop=True)
