"""Lifetimes, from a table of them or from a log of renewals.

Each row has a unit, a line, the age at which it ends (`time`), whether it `failed` then, the age
at which it came under observation (`entry`), and the `count` of such lives.
"""

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.readings import cells, dates, names
from mdpcbm.readings.options import LIFETIME_ROLES
from mdpcbm.readings.roles import listed
from mdpcbm.readings.sheet import Sheet

_STARTS = {"new", "installed", "install", "start"}


def _called(known: frozenset[str], among: list[str]) -> list[str]:
    return [column for column in among if not known.isdisjoint(names.words(column))]


def _outcomes(sheet: Sheet, column: str) -> pd.Series:
    """True for a failure, False for a survivor, and NaN where the label says neither."""
    labels = pd.Series(sheet.labels(column), index=sheet.body.index).fillna("").str.lower()
    meaning = {label: names.outcome(label) for label in labels.unique()}
    if set(meaning) <= (names.YES - names.RENEWALS) | names.NO | {""}:
        words = set(names.words(column))
        yes_fails = words.isdisjoint(names.SURVIVALS | {"censoring"})
        meaning = {label: (label in names.YES) == yes_fails for label in meaning}
    return labels.map(meaning)


def status_column(sheet: Sheet) -> str | None:
    """The column that says how each life ended, unless the sheet is about something else."""
    body, options = sheet.body, sheet.options
    if options.failed is not None:
        return sheet.named("failed", options.failed)
    numbers = [column for column in body if cells.holds_data(body[column])]
    if options.value is not None or options.signal is not None:
        return None
    if any("value" in names.roles_of(column) for column in numbers):
        return None
    found: list[str] = []
    for column in (column for column in body if body[column].iloc[:2000].nunique() <= 12):
        labels = {str(label).lower() for label in body[column].iloc[:2000].unique()} - {"", "nan"}
        in_words = all(names.outcome(label) is not None for label in labels) and bool(labels)
        if in_words and (any(map(names.outcome, labels)) or _called(names.STATUS, [column])):
            found.insert(0, column)
        elif _called(names.STATUS, [column]) and _outcomes(sheet, column).notna().all():
            found.append(column)
        elif "censored" in labels and not any(map(names.is_renewal, labels)):
            found.append(column)  # the other labels are causes
    others = [c for c in numbers if c not in found and not names.roles_of(c)]
    others = [c for c in others if not _called(names.ENTRIES | names.COUNTS, [c])]
    timed = any("time" in names.roles_of(column) for column in numbers)
    # With a failure or two at most, or units read again and again, other numbers are readings.
    if found and timed and others and _outcomes(sheet, found[0]).ne(False).sum() < 2:
        return None
    return None if not found or (timed and others and _unit_repeats(sheet)) else found[0]


def _unit_columns(sheet: Sheet) -> list[str]:
    named = (c for c in sheet.body if "unit" in names.roles_of(c, exact=True))
    found = sheet.unit_columns() or [c for c in named if not _called(names.COUNTS, [c])][:1]
    labels = (
        c for c in sheet.body if sheet.body[c].is_unique and not cells.holds_data(sheet.body[c])
    )
    return found or [c for c in labels if not _called(names.STATUS, [c])][:1]


def _unit_repeats(sheet: Sheet) -> bool:
    return bool((unit := _unit_columns(sheet)) and sheet.body.duplicated(unit).any())


def lifetime_rows(sheet: Sheet, expected: bool) -> tuple[pd.DataFrame, bool] | None:
    """The rows of a table of lifetimes and whether they count in days; None for any other sheet."""
    body, options, status = sheet.body, sheet.options, status_column(sheet)
    given = {
        role: sheet.named(role, name)
        for role in ("time", "group", *LIFETIME_ROLES)
        if (name := getattr(options, role) if role != "time" else options.time or options.age)
    }
    unit, lives = _unit_columns(sheet), _called(names.LIFETIMES, list(body))
    if status is None:
        alone = len([c for c in body if c not in unit and cells.holds_data(body[c])]) == 1
        asked = expected or not given.keys().isdisjoint(LIFETIME_ROLES) or (lives and alone)
        logged = any("signal" in names.roles_of(column) for column in body)
        measured = any("value" in names.roles_of(column) for column in body)
        if not asked or logged or measured or options.value or options.signal:
            return None
    roles = _roles(sheet, given | ({"failed": status} if status else {}), unit)
    ends, dated = sheet.times(body[roles["time"]]), cells.holds_dates(body[roles["time"]])
    rows = pd.DataFrame({"line": body.index, "time": ends, "entry": 0.0, "count": 1.0})
    rows["unit"] = sheet.filled_labels(unit) if unit else [f"line {line}" for line in body.index]
    if "installed" not in roles and _unit_repeats(sheet) and status and not lives:
        if dated or (rows.groupby("unit")["time"].diff().dropna() >= 0).all():
            if not dated:
                sheet.doubts.append(
                    f"{brief(roles['time'])} rises within each unit, so it is read as a clock that "
                    "runs on through renewals. If it holds lifetimes, name it 'lifetime'."
                )
            return None
    elif dated and "installed" not in roles:
        raise InputError("installed", "is needed to turn dates into lifetimes; name that column")
    rows["failed"] = _outcomes(sheet, status).ne(False).to_numpy() if status else True
    if "installed" in roles:
        began = sheet.times(body[roles["installed"]])
        running = np.isnan(ends) & ~np.isnan(began)
        if running.any():
            sheet.doubts.append(
                f"{running.sum():,} row(s) have no end, and are taken to be in service until the "
                "latest date in the file. Fill in today's date if that is much later."
            )
        rows["time"] = np.where(running, np.nanmax([*ends, *began]), ends) - began
        rows["failed"] &= ~running
    elif not status:
        rows["failed"] = pd.NA  # a fit takes them as failures, and advice as ages in service
    for role in (role for role in ("entry", "count") if role in roles):
        rows[role] = pd.Series(sheet.numbers(body[roles[role]])).fillna(rows[role])
    if "group" in roles:
        rows["group"] = sheet.filled_labels([roles["group"]])
    used = ", ".join(f"{brief(column)} as {role}" for role, column in roles.items())
    unused = [column for column in body if column not in (*roles.values(), *unit)]
    sheet.notes.append(f"Read {used}" + (f"; did not use {listed(unused)}." if unused else "."))
    return _checked(rows, sheet, status), dated


def _roles(sheet: Sheet, roles: dict[str, str], unit: list[str]) -> dict[str, str]:
    body = sheet.body

    def free() -> list[str]:
        return [c for c in body if c not in (*roles.values(), *unit) and cells.holds_data(body[c])]

    for column in (c for c in body if c not in unit and c != roles.get("failed")):
        body[column] = _spelled(sheet, column)
    for role, known in (("entry", names.ENTRIES), ("count", names.COUNTS)):
        if found := _called(known, [c for c in free() if not cells.holds_dates(body[c])]):
            roles.setdefault(role, found[0])
    plain = [column for column in free() if not cells.holds_dates(body[column])]
    timed = _called(names.LIFETIMES, plain) or [c for c in plain if "time" in names.roles_of(c)]
    days = [column for column in free() if column not in plain]
    if "time" not in roles and not timed and len(days) == 2 and "installed" not in roles:
        early, late = (sheet.times(body[column]) for column in days)
        roles["installed"] = days[int(np.nanmedian(early - late) > 0)]
    candidates = timed or [column for column in days if column in free()] or plain
    if "time" not in roles and len(candidates) != 1:
        raise InputError("time", f"could be any of {listed(candidates or list(body))}; give --time")
    roles.setdefault("time", (candidates or [""])[0])
    return roles


def _spelled(sheet: Sheet, column: str) -> pd.Series:
    """Durations as hours. A lifetime such as 201405 is no date."""
    spelled = dates.spelled_out(sheet.body[column], sheet.notes)
    return spelled if spelled.dtype.kind != "M" or "date" in column.lower() else sheet.body[column]


def _checked(rows: pd.DataFrame, sheet: Sheet, status: str | None) -> pd.DataFrame:
    blank = pd.isna(sheet.labels(status)) & rows["failed"].to_numpy() if status else False
    empty = rows["time"].isna() | blank
    if empty.any():
        first = rows["line"][empty].iloc[0]
        sheet.doubts.append(
            f"Left out {empty.sum():,} row(s) with no life or no outcome, from line {first}."
        )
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


def only_renewals(log: pd.DataFrame, expected: bool) -> bool:
    """Whether a log has no signal but, perhaps, failures that stand for their own renewal."""
    events = log["signal"].str.lower().unique()
    others = [e for e in events if not names.is_renewal(e) and e not in names.ENDINGS]
    if not all(names.outcome(event) is not None or event in ("0", "1") for event in others):
        return False
    # A failure that a renewal follows may be a fleet's only signal.
    renewed = any(
        names.is_renewal(e) and e not in _STARTS and names.outcome(e) is None for e in events
    )
    return expected or not (renewed and any(map(names.outcome, others)))


def log_lifetimes(
    log: pd.DataFrame, dated: bool, end: float | None, notes: list[str], doubts: list[str]
) -> pd.DataFrame:
    """From each renewal to the unit's next event. `open` marks lives that go on at the end."""
    events = log["signal"].str.lower()
    ending, starting = events.isin(names.ENDINGS | {"0"}), events.isin(_STARTS)
    failure = events.map(lambda event: event == "1" or bool(names.outcome(event)))
    if not failure.any():
        failure = events.map(names.outcome).isna() & ~ending & ~starting
        doubts.append(
            "The log names no failures, so every renewal is taken as one. Call planned renewals "
            "'preventive', or the lives will come out too short."
        )
    # Of events at one time, the failure comes first and the end last.
    rows = log.assign(failed=failure, ending=ending, starting=starting)
    rows = rows.sort_values(
        ["unit", "time", "ending", "failed"], ascending=[True, True, True, False]
    )
    last = rows.drop_duplicates("unit", keep="last")
    closing = last[~last["ending"]].assign(failed=False, ending=True, starting=False)
    closing["time"] = max(rows["time"].max(), end or -np.inf)
    rows = pd.concat([rows, closing]).sort_values("unit", kind="stable", ignore_index=True)
    before = rows.groupby("unit")[["time", "ending", "failed"]].shift()
    began = before["time"] if dated else before["time"].fillna(0.0)
    if unseen := int((began.isna() & ~rows["starting"]).sum()):
        notes.append(
            f"{unseen:,} unit(s) have no event 'installed', so their first life is left out."
        )
    elif (before["time"].isna() & ~rows["starting"] & (rows["time"] > 0)).any():
        notes.append("Units without an event 'installed' are taken to have been new at time 0.")
    # Where renewals are logged apart from failures, the wait between the two is no life.
    repaired = before["failed"].eq(True) & ~rows["failed"] & ~rows["ending"]
    repaired &= rows["signal"].map(names.outcome).isna()
    lived = began.notna() & ~rows["starting"] & before["ending"].ne(True) & ~repaired
    rows = rows.assign(time=rows["time"] - began, entry=0.0, count=1.0, open=rows["ending"])
    return rows[lived].drop(columns=["signal", "ending", "starting"]).reset_index(drop=True)
