"""Which column of a sheet is which: by the user's word, then by name, then by contents.

Contents settle a role only if just one choice makes the table consistent, and that is always said.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.readings import cells, dates, names
from mdpcbm.readings.options import LONG, ROLES, UNITS_ACROSS
from mdpcbm.readings.sheet import Sheet

# Readings are consistent with wear if at most this share of their steps go the other way.
_AGAINST = 0.2


def listed(columns: list[Any]) -> str:
    return first_few(map(brief, columns), 8)


class Roles:
    """`found` has the column of each role, and `unit_parts` any that name the unit with it. In a
    wide sheet, `units` are the columns of readings.

    If `timeless`, a sheet with one row a unit needs no times.
    """

    def __init__(self, sheet: Sheet, timeless: bool) -> None:
        self._sheet, self._body, options = sheet, sheet.body, sheet.options
        self._columns, parts = list(sheet.body.columns), sheet.unit_columns()
        given = {role: name for role in ROLES[1:] if (name := getattr(options, role)) is not None}
        self.found = {"unit": parts[-1]} if parts else {}
        self.found |= {role: sheet.named(role, name) for role, name in given.items()}
        self.unit_parts, self.units, self._guessed = parts[:-1], list[str](), list[str]()
        exclusive = [column for role, column in self.found.items() if role not in ("age", "group")]
        if len(set(exclusive)) < len(exclusive):
            raise InputError("columns", "one column is given two roles; name different columns")
        for column in self._columns:
            if column == self.found.get("time") or not self._holds("value", column):
                said: list[str] = []
                self._body[column] = dates.spelled_out(self._body[column], said)
                sheet.notes += said if self.found.get("time") in (None, column) else []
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
            if "time" in self.found and not parts:
                self._tell_units_apart()
        if self._guessed:
            taken = ", ".join(f"{brief(self.found[role])} as {role}" for role in self._guessed)
            flags = " and ".join(f"--{role}" for role in self._guessed)
            sheet.doubts.append(f"Judging by their contents, took {taken}; confirm with {flags}.")

    def _holds(self, role: str, column: str) -> bool:
        return self.found.get(role) == column or role in names.roles_of(column, exact=True)

    def _free(self, numeric: bool | None = None) -> list[str]:
        taken = [*self.found.values(), *self.unit_parts]
        return [c for c in self._columns if c not in taken and numeric in (None, self._data[c])]

    def _readings(self) -> list[str]:
        """The free columns that could hold readings."""
        numbers = (c for c in self._free(True) if c not in self._dates and not self._counts_rows(c))
        return [c for c in numbers if not names.is_aside(c) and not self._holds("replaced", c)]

    def _counts_rows(self, column: str) -> bool:
        """As the row numbers that R and pandas write, which have no name or a telling one."""
        if not set(names.words(column)) - {"0"} <= names.COUNTERS or not self._sheet.headed:
            return False
        steps = pd.to_numeric(self._body[column], errors="coerce").diff()[1:]
        return bool("time" in self.found and (steps == 1).all())

    @staticmethod
    def _by_name(role: str, candidates: list[str]) -> list[str]:
        exact = [c for c in candidates if role in names.roles_of(c, exact=True)]
        return exact or [c for c in candidates if role in names.roles_of(c)]

    def _take(self, role: str, candidates: list[str], guessed: bool = False) -> None:
        if role not in self.found and len(candidates) == 1:
            self.found[role] = candidates[0]
            self._guessed += [role] if guessed else []

    def _find_time(self) -> None:
        self._take("working", self._by_name("working", self._free(True)))
        ages = [c for c in self._columns if self._data[c] and names.words(c)[:1] == ["age"]]
        self._take("age", [c for c in ages if c in self._free() or c == self.found.get("time")])
        # An "install date" or "hours run" beside other dates does not settle it.
        times = [c for c in self._free(True) if self._holds("time", c)]
        times = times or list(dict.fromkeys(self._by_name("time", self._free(True)) + self._dates))
        if len(times) > 1 and "time" not in self.found:
            raise InputError("time", f"could be any of {listed(times)}; choose one with --time")
        self._take("time", times or [self.found[role] for role in ("age",) if role in self.found])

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
        named = self._by_name("unit", texts) or self._by_name("unit", numbered)
        finest = sorted(named, key=lambda column: -body[column].nunique())[:1]
        self._take("unit", finest, guessed=len(named) > 1)
        if "signal" in self.found or ("time" not in self.found and len(self._readings()) <= 2):
            self._take("unit", [c for c in texts if self._repeats(c)], guessed=True)
        if "signal" in self.found and "time" in self.found:
            self._take("unit", [c for c in numbered if self._repeats(c)], guessed=True)

    def _repeats(self, column: str) -> bool:
        labels = self._body[column]
        return bool((labels != "").mean() > 0.9 and 2 * labels.nunique() <= len(labels))

    def _find_values(self) -> None:
        layout, numeric = self._sheet.options.layout, self._readings()
        named, time = self._by_name("value", numeric), self.found.get("time")
        shared_times = time is not None and self._body[time].duplicated().mean() > 0.3
        wide = "unit" not in self.found and len(numeric) > 1 and len(named) != 1
        if numeric and (layout == UNITS_ACROSS or (wide and not shared_times and layout != LONG)):
            self.units = numeric
            said = f"Read {brief(time)} as time, and {len(numeric)} columns as units"
            if layout or names.alike(numeric):
                self._sheet.notes.append(f"{said}.")
                return
            readings = np.array([self._sheet.numbers(self._body[column]) for column in numeric])
            fix = "choose one with --value, or give --layout units-across if each is a unit"
            if np.nanmin(readings, axis=1).max() > np.nanmax(readings, axis=1).min():
                raise InputError(
                    "value", f"{listed(numeric)} look like different quantities; {fix}"
                )
            self._sheet.doubts.append(f"{said}. If they are different quantities, {fix}.")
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
            "and --value (numbers), --signal (events) or --failed (lifetimes)",
        )

    def _guess(self) -> bool:
        """Fill in roles from the numbers themselves, if only one assignment makes sense."""
        numeric = self._readings()
        open_roles = [role for role in ("unit", "time", "value") if role not in self.found]
        if "signal" in self.found or open_roles == ["time"]:
            self._take("time", numeric, guessed=True)
        elif open_roles[:2] == ["unit", "time"] and numeric[1:] and self._rises(numeric[0]):
            self._take("time", numeric[:1], guessed=True)
        elif len(numeric) == len(open_roles):
            orders = itertools.permutations(numeric)
            trials = (self.found | dict(zip(open_roles, order, strict=True)) for order in orders)
            if len(plausible := list(filter(self._plausible, trials))) == 1:
                self.found = plausible[0]
                self._guessed += open_roles
        return "time" in self.found

    def _rises(self, column: str) -> bool:
        return self._sheet.rises(self._body[column])

    def _plausible(self, trial: dict[str, str]) -> bool:
        unit, time, value = (self._body[trial[role]] for role in ("unit", "time", "value"))
        # Time and wear rise together, so only the repeats across units tell them apart.
        shared = 2 * time.nunique() <= value.nunique() and 2 * unit.nunique() < len(unit)
        clashes, against = self._misfits([trial["unit"]], trial)
        return bool(shared and not clashes and against <= _AGAINST)

    def _misfits(self, unit: list[str], roles: dict[str, str]) -> tuple[float, float]:
        """If these columns name the unit: the share of rows that repeat a unit's time, and of the
        steps that go against the majority."""
        times = self._sheet.times(self._body[roles["time"]])
        codes = self._body.groupby(unit).ngroup().to_numpy() if unit else np.zeros(len(times))
        order = np.lexsort((times, codes))
        within = np.diff(codes[order]) == 0
        clashes = float((within & (np.diff(times[order]) == 0)).sum() / len(times))
        if "value" not in roles:
            return clashes, 0.0
        steps = np.diff(self._sheet.times(self._body[roles["value"]])[order])[within]
        up, down = int((steps > 0).sum()), int((steps < 0).sum())
        return clashes, min(up, down) / (up + down) if up + down else 1.0

    def _tell_units_apart(self) -> None:
        """Take a further column into the unit's name only if the table is inconsistent without."""
        body, so_far = self._body, [self.found["unit"]] if "unit" in self.found else []
        candidates = [
            c
            for c in self._free()
            if self._repeats(c)
            and c not in self._dates
            and names.REPEATS.isdisjoint(names.words(c))
        ]
        if "group" in self.found:
            candidates.insert(0, self.found["group"])
        if not candidates or "value" not in self.found:
            return
        clashes, against = self._misfits(so_far, self.found)
        if clashes < 0.2 and (against <= _AGAINST or so_far):
            return
        mending: dict[bytes, str] = {}
        for column in candidates:
            left, still_against = self._misfits([column, *so_far], self.found)
            if left <= clashes / 10 and (clashes >= 0.2 or still_against < against / 3):
                # Columns that split the rows in the same way are one choice.
                split = pd.factorize(body.groupby([column, *so_far]).ngroup())[0].tobytes()
                mending.setdefault(split, column)
        found = list(mending.values())
        if len(found) > 1:
            raise InputError("unit", f"could be named by any of {listed(found)}; give --unit")
        if found and so_far:
            self.unit_parts, both = found, ",".join([*found, *so_far])
            if found[0] != self.found.get("group"):
                message = f"Took {brief(both)} together to name the unit; confirm with --unit."
                self._sheet.doubts.append(message)
        else:
            self._take("unit", found, guessed=True)
