"""Which column of a sheet is which: by the user's word, then by name, then by contents."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief, first_few, suggest
from mdpcbm.readings import cells, dates, names
from mdpcbm.readings.options import LONG, ROLES, UNITS_ACROSS
from mdpcbm.readings.sheet import Sheet

# An assignment of unnamed columns is believed if this share of its steps go one way.
_ONE_WAY = 0.8


def listed(columns: list[Any]) -> str:
    return first_few(map(brief, columns), 8)


class Roles:
    """`found` has the column of each role. In a wide sheet, `units` are the columns of readings.

    If `timeless`, a sheet with one row a unit needs no times.
    """

    def __init__(self, sheet: Sheet, timeless: bool) -> None:
        self._sheet, self._body, options = sheet, sheet.body, sheet.options
        self._columns = list(sheet.body.columns)
        given = {role: name for role in ROLES if (name := getattr(options, role)) is not None}
        self.found = {role: self._named(role, name) for role, name in given.items()}
        self.units: list[str] = []
        if len(set(self.found.values())) < len(self.found):
            raise InputError("columns", "one column is given two roles; name different columns")
        for column in self._columns:
            if column == self.found.get("time") or not self._holds("value", column):
                self._body[column] = dates.spelled_out(self._body[column])
        self._data = {column: cells.holds_data(self._body[column]) for column in self._columns}
        self._dates = [c for c in self._free(True) if cells.holds_dates(self._body[c])]
        self._find_time()
        if options.layout != UNITS_ACROSS:
            self._find_labels()
        one_each = "unit" in self.found and self._body[self.found["unit"]].is_unique
        if "time" not in self.found and not (timeless and one_each) and not self._guess():
            raise self._unclear()
        if "value" not in self.found and "signal" not in self.found:
            self._find_values()
        if not self.units:  # in a wide sheet, a mark would not say which unit it is for
            self._take("replaced", self._by_name("replaced", self._free()))

    def _named(self, role: str, name: Any) -> str:
        for column in self._columns:
            if column.lower() == str(name).strip().lower():
                return column
        if str(name).isdecimal() and 1 <= int(name) <= len(self._columns):
            return self._columns[int(name) - 1]
        fix = suggest(str(name), self._columns[:20])
        raise InputError(role, f"there is no column {brief(name)}; {fix}")

    def _holds(self, role: str, column: str) -> bool:
        return self.found.get(role) == column or role in names.roles_of(column, exact=True)

    def _free(self, numeric: bool | None = None) -> list[str]:
        taken = self.found.values()
        return [c for c in self._columns if c not in taken and numeric in (None, self._data[c])]

    def _readings(self) -> list[str]:
        """The free columns that could hold readings."""
        numbers = (c for c in self._free(True) if c not in self._dates)
        return [c for c in numbers if not names.is_aside(c) and not self._holds("replaced", c)]

    @staticmethod
    def _by_name(role: str, candidates: list[str]) -> list[str]:
        exact = [c for c in candidates if role in names.roles_of(c, exact=True)]
        return exact or [c for c in candidates if role in names.roles_of(c)]

    def _take(self, role: str, candidates: list[str]) -> None:
        if role not in self.found and len(candidates) == 1:
            self.found[role] = candidates[0]

    def _find_time(self) -> None:
        self._take("working", self._by_name("working", self._free(True)))
        if "time" in self.found:
            return
        # An "install date" or "hours run" beside other dates does not settle it.
        times = [c for c in self._free(True) if self._holds("time", c)]
        times = times or list(dict.fromkeys(self._by_name("time", self._free(True)) + self._dates))
        if len(times) > 1:
            raise InputError("time", f"could be any of {listed(times)}; choose one with --time")
        self._take("time", times)

    def _find_labels(self) -> None:
        """The columns of units and of signals."""
        body = self._body
        texts = [c for c in self._free(False) if not self._holds("replaced", c)]
        has_value = "value" in self.found or len(self._by_name("value", self._readings())) == 1
        if not has_value:
            events = [c for c in texts if any(map(names.is_renewal, body[c].iloc[:500].unique()))]
            self._take(
                "signal", self._by_name("signal", texts) or ([] if self._readings() else events)
            )
        long = has_value or "signal" in self.found
        numbered = [
            c
            for c in self._readings()
            if not self._holds("value", c) and (long or names.IDENTIFIERS & set(names.words(c)))
        ]
        texts = [c for c in texts if c in self._free()]
        self._take("unit", self._by_name("unit", texts) or self._by_name("unit", numbered))
        if long or len(self._readings()) <= 2 - ("time" in self.found):
            self._take(
                "unit", [c for c in texts if (body[c] != "").mean() > 0.9 and self._repeats(c)]
            )
        if "signal" in self.found and "time" in self.found:
            self._take("unit", [c for c in numbered if self._repeats(c)])

    def _repeats(self, column: str) -> bool:
        return bool(2 * self._body[column].nunique() <= len(self._body))

    def _find_values(self) -> None:
        layout, numeric = self._sheet.options.layout, self._readings()
        named, time = self._by_name("value", numeric), self.found.get("time")
        shared_times = time is not None and self._body[time].duplicated().mean() > 0.3
        wide = "unit" not in self.found and len(numeric) > 1 and len(named) != 1
        if numeric and (layout == UNITS_ACROSS or (wide and not shared_times and layout != LONG)):
            self.units = numeric
            self._sheet.notes.append(
                f"Read {brief(time)} as time, and {len(numeric)} columns as units."
            )
            return
        self._take("value", named or numeric)
        if "unit" not in self.found and shared_times and len(numeric) > 1:
            self._guess()
        if "value" not in self.found:
            raise self._unclear()

    def _unclear(self) -> InputError:
        return InputError(
            "columns",
            f"cannot tell which of {listed(self._columns)} is which; name them with --unit, --time "
            "and --value (numbers), or --signal (events)",
        )

    def _guess(self) -> bool:
        """Fill in roles from the numbers themselves, if only one assignment makes sense."""
        sheet, numeric = self._sheet, self._readings()
        open_roles = [role for role in ("unit", "time", "value") if role not in self.found]
        if "signal" in self.found or open_roles == ["time"]:
            self._take("time", numeric)
        elif (
            open_roles[:2] == ["unit", "time"]
            and numeric[1:]
            and sheet.rises(self._body[numeric[0]])
        ):
            self.found["time"] = numeric[0]
        elif len(numeric) == len(open_roles):
            orders = itertools.permutations(numeric)
            trials = (self.found | dict(zip(open_roles, order, strict=True)) for order in orders)
            if len(plausible := list(filter(self._plausible, trials))) == 1:
                self.found = plausible[0]
        if taken := [f"{brief(self.found[r])} as {r}" for r in open_roles if r in self.found]:
            sheet.doubts.append(f"Judging by their contents, took {', '.join(taken)}.")
        return "time" in self.found

    def _plausible(self, trial: dict[str, str]) -> bool:
        unit, time, value = (self._body[trial[role]] for role in ("unit", "time", "value"))
        codes, times, values = pd.factorize(unit)[0], *map(self._sheet.times, (time, value))
        order = np.lexsort((times, codes))
        within = np.diff(codes[order]) == 0
        steps = np.sign(np.diff(values[order])[within])
        one_way = max((steps > 0).sum(), (steps < 0).sum()) >= _ONE_WAY * np.abs(steps).sum() > 0
        # Time and wear rise together, so only the repeats across units tell them apart.
        shared = 2 * time.nunique() <= value.nunique()
        return bool(
            one_way and shared and within.mean() > 0.5 and np.diff(times[order])[within].all()
        )
