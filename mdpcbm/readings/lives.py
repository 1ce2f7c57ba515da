"""Wear readings as lives, each from a renewal or a repair to the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.readings.columns import Readings
from mdpcbm.readings.drops import (
    MIXED,
    mark_lives,
    on_the_scale,
    without_placeholders,
    without_slips,
)

_CLEAR_MAJORITY, _CLEAR_TREND = 0.58, 0.65
# Whole numbers with no more distinct values than this are taken as condition grades.
_MOST_GRADES = 12
# First readings that are this many standard deviations off do not start from new at time 0.
_OFF = 4.0
# A clock is believed to show a part's age if that is within this factor of what its wear suggests.
_PLAUSIBLE_AGE = 5.0


@dataclass
class Lives:
    """`rows` has life (a number), unit, line, time, wear and working, in order, and each reading's
    age with whether that is `known`. Wear rises from 0, where the gauge reads `new`."""

    rows: pd.DataFrame
    new: float
    falling: bool


def steps_of(rows: pd.DataFrame) -> pd.DataFrame:
    """The length and the gain of each step within a life."""
    steps = pd.DataFrame({"length": rows["time"].diff(), "gain": rows["wear"].diff()})
    return steps[rows["life"].diff() == 0]


def looks_graded(values: Floats) -> bool:
    distinct = np.unique(values[~np.isnan(values)])
    whole = bool((distinct == distinct.round()).all())
    return whole and len(distinct) <= _MOST_GRADES and float(np.ptp(distinct)) <= 2 * _MOST_GRADES


def find_lives(
    readings: Readings,
    start: float | None,
    direction: str | None,
    graded: bool,
    failure: float | None,
) -> Lives:
    """With a reading for `failure`, a guess at the new value decides how long lives are."""
    notes = readings.notes
    falling = direction == "falling" if direction else _falls(readings.rows)
    if falling:
        notes.append(
            "The values fall as the part wears; wear is their distance below the new value."
        )
    sign = -1.0 if falling else 1.0
    new = None if start is None else sign * start
    rows = readings.rows.assign(wear=sign * readings.rows["value"])
    if not graded:
        rows = without_slips(without_placeholders(rows, falling, readings.doubts), notes)
    elif failure is not None and (rows["wear"] < sign * failure).any():
        rows = on_the_scale(rows, sign * failure, readings.doubts)
    rows = split_lives(rows, new, graded, readings)
    steps = steps_of(rows)
    if len(steps) < 3 or steps["gain"].sum() <= 0:
        problem = "show no wear" if len(steps) >= 3 else f"make only {len(steps)} step(s)"
        fix = "give more readings of each unit over time"
        raise InputError("value", f"the readings {problem}; {fix}")
    rows, new, guessed = _anchor(rows, steps, new, readings, sign)
    if guessed:
        message = (
            f"A new part is taken to read {sign * new + 0.0:g}; give --start if that is wrong."
        )
        # Lives that begin alike speak for themselves.
        firsts = rows.groupby("life")["wear"].first()
        alike = len(firsts) > 2 and (firsts - new).median() <= steps["gain"].abs().mean()
        (readings.doubts if failure is not None and not alike else notes).append(message)
    rows["wear"] -= new
    rate = steps["gain"].sum() / steps["length"].sum()
    return Lives(with_ages(rows, rate, readings.dated, guessed), sign * new + 0.0, falling)


def split_lives(
    rows: pd.DataFrame, new: float | None, graded: bool, said: Readings, noise: float | None = None
) -> pd.DataFrame:
    """Rows with rising `wear`, numbered by life and with one for each time. `noise` is the
    deviation of a reading's error, if that is known."""
    rows = mark_lives(rows.assign(working=rows.get("working", 1.0)), new, graded, noise, said)
    rows = rows.dropna(subset="wear")
    repeats = int(rows.duplicated(["life", "time"]).sum())
    if 4 * (repeats - rows.duplicated(["life", "time", "wear"]).sum()) > len(rows):
        # Repeated measurements are fine, but they must agree better than those far apart do.
        same_time = rows.groupby(["life", "time"])["wear"]
        if same_time.std().mean() > same_time.mean().groupby("life").std().mean():
            raise InputError("unit", f"many readings of one unit and time disagree; {MIXED}")
    if repeats:
        said.notes.append(f"{repeats:,} reading(s) repeat a unit's time; each set was averaged.")
        merged = dict.fromkeys(rows.columns.drop(["life", "time"]), "first") | {"wear": "mean"}
        rows = rows.groupby(["life", "time"], as_index=False).agg(merged)
    return rows.assign(wear=rows["wear"].round() if graded else rows["wear"]).reset_index(drop=True)


def _falls(rows: pd.DataFrame) -> bool:
    """By most steps, or where noise hides that, by most changes over a third of a unit's rows."""
    values = rows.groupby(["unit", "time"])["value"].mean()
    by_unit = values.groupby("unit")
    lag = max(int(by_unit.size().median()) // 3, 1)
    for share, changes in ((_CLEAR_MAJORITY, by_unit.diff()), (_CLEAR_TREND, by_unit.diff(lag))):
        up, down = int((changes > 0).sum()), int((changes < 0).sum())
        clear = max(up, down) >= share * (up + down) and not _noisy(up, down)
        if clear and (up + down or share == _CLEAR_MAJORITY):
            return down > up
    raise InputError(
        "direction",
        f"the values rise {up} times and fall {down} times; {MIXED}, or else give "
        "--direction rising or --direction falling",
    )


def _noisy(up: int, down: int) -> bool:
    return min(up, down) > 5 and abs(up - down) < 2 * np.sqrt(up + down)


def _anchor(
    rows: pd.DataFrame, steps: pd.DataFrame, new: float | None, readings: Readings, sign: float
) -> tuple[pd.DataFrame, float, bool]:
    """The rows, the value of a new part, and whether that is a guess. Units without a row at time
    0 get one, if their readings agree."""
    notes, falling = readings.notes, sign < 0
    rate = steps["gain"].sum() / steps["length"].sum()
    variance = ((steps["gain"] - rate * steps["length"]) ** 2).sum() / steps["length"].sum()
    firsts = rows.drop_duplicates("unit")
    timed = firsts[:0] if readings.dated else firsts
    at_zero, late = timed[timed["time"] == 0], timed[timed["time"] > 0]
    if new is None and len(at_zero):
        new = float(at_zero["wear"].median())
        if new:
            notes.append(f"A new part reads {sign * new:g}, the median at time 0.")

    if len(late):
        base, span = new or 0.0, late["time"].sum()
        off = (late["wear"] - base).sum() - rate * span
        spread = np.sqrt(variance * span * (1 + span / steps["length"].sum()))
        agrees = abs(off) <= min(_OFF * spread, rate * span) and (new is not None or not falling)
        # If the new value is known, so is the first stretch, however the rate changes later. A law
        # that was not fitted to it could say anything about young parts.
        soon = late["time"].max() <= 2 * steps["length"].median()
        agrees |= new is not None and (
            soon or 1 / _PLAUSIBLE_AGE < 1 + off / (rate * span) < _PLAUSIBLE_AGE
        )
        if agrees and len(at_zero) <= len(late):
            origin = late.assign(time=0.0, wear=base)
            origin = origin.assign(age=0.0) if "age" in origin else origin
            rows = pd.concat([origin, rows]).sort_values(["life", "time"], ignore_index=True)
            notes.append(
                f"{len(late):,} unit(s) have no row at time 0. Their first readings agree with a "
                f"start from {sign * base + 0.0:g} then, so that row was added."
            )
            return rows, base, False
        notes.append(
            f"{len(late):,} unit(s) have no row at time 0, and count from their first reading."
        )
    if guessed := new is None:
        # Noise would put the very least reading below new.
        noise = -steps["gain"][steps["gain"] < 0].sum() / len(steps)
        firsts = rows.groupby("life")["wear"].first()
        least = float(firsts[firsts <= firsts.min() + 20 * noise].median())
        near_zero = not falling and abs(least) < steps["gain"].abs().mean() * 2
        whole = bool((rows["wear"] == rows["wear"].round()).all())
        new = 0.0 if near_zero and not whole else least
    assert new is not None
    return rows, new, guessed


def with_ages(rows: pd.DataFrame, rate: float, dated: bool, guessed: bool = False) -> pd.DataFrame:
    """A life's first age comes from a column of ages, a clock that began with the part, or the
    replacement before it. Failing those, it is what the wear suggests at this usual `rate`. If the
    new value was `guessed`, ages count from when parts showed it, whatever a clock says."""
    firsts = rows.drop_duplicates("life").set_index("life")
    suggested = firsts["wear"].clip(lower=0) / rate
    slack = steps_of(rows)["length"].median() if len(rows) > len(firsts) else 0.0
    opening = ~firsts["unit"].duplicated()
    clock = firsts["time"].where(opening & (not dated), firsts["since"].where(firsts["marked"]))
    stated = clock.between(0, _PLAUSIBLE_AGE * suggested + slack)
    stated &= (clock > 0) | (suggested <= 3 * slack)
    ages = clock.where(stated, suggested.clip(upper=firsts["since"].where(firsts["renewed"])))
    ages = ages.clip(upper=suggested.where(opening & guessed))
    known = stated | firsts["renewed"] | (suggested <= slack)
    if "age" in rows:
        # Beside dates, ages may be in any unit.
        pace = (rows["time"].diff() / rows["age"].diff())[rows["life"].diff() == 0]
        unit = pace[np.isfinite(pace)].median() if np.isfinite(pace).any() else 1.0
        ages, known = (unit * firsts["age"]).fillna(ages), known | firsts["age"].notna()
    elapsed = rows["time"] - rows["life"].map(firsts["time"])
    return rows.assign(age=elapsed + rows["life"].map(ages), known=rows["life"].map(known))
