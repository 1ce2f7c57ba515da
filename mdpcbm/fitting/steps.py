"""Readings as steps of wear within one life. Whatever is set aside is said in a note."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.base.errors import InputError, first_few
from mdpcbm.readings.columns import Readings
from mdpcbm.systems.model import Gauge

_CLEAR_MAJORITY = 0.58
# Whole numbers with no more distinct values than this are taken as condition grades.
_MOST_GRADES = 12
# First readings that are this many standard deviations off do not start from new at time 0.
_OFF = 4.0
# A reading that leaves its neighbours by this many large steps, and comes back, is a slip.
_SLIP = 4.0
_MIXED = (
    "if several units, measuring points or lives share a name, name the column that tells them "
    "apart with --unit"
)


@dataclass
class Lives:
    """`rows` has life (a number), unit, time, wear and working, in order. Wear is rising."""

    rows: pd.DataFrame
    gauge: Gauge

    def steps(self) -> pd.DataFrame:
        """One row per step: life, unit, age at its start, length, wear before, gain, working."""
        rows = self.rows
        earlier = rows.shift()
        steps = rows[["life", "unit", "line", "working"]].assign(
            age=earlier["time"] - rows.groupby("life")["time"].transform("first"),
            length=rows["time"] - earlier["time"],
            before=earlier["wear"],
            gain=rows["wear"] - earlier["wear"],
        )
        return steps[rows["life"] == earlier["life"]]


def looks_graded(values: Floats) -> bool:
    distinct = np.unique(values[~np.isnan(values)])
    whole = bool((distinct == distinct.round()).all())
    return whole and len(distinct) <= _MOST_GRADES and float(np.ptp(distinct)) <= 2 * _MOST_GRADES


def find_lives(
    readings: Readings, start: float | None, direction: str | None, graded: bool
) -> Lives:
    notes = readings.notes
    rows = readings.rows.assign(working=readings.rows.get("working", 1.0))
    falling = direction == "falling" if direction else _falls(rows)
    if falling:
        notes.append(
            "The values fall as the part wears; wear is their distance below the new value."
        )
    sign = -1.0 if falling else 1.0
    # Of two readings at one time, the more worn came first: the other follows a replacement.
    rows = rows.assign(wear=sign * rows["value"]).sort_values(
        ["unit", "time", "wear"], ascending=[True, True, False], ignore_index=True
    )
    rows = rows if graded else _without_slips(rows, notes)
    rows["life"] = np.cumsum(
        _new_life(rows, None if start is None else sign * start, graded, notes)
    )
    rows = _one_per_time(rows.dropna(subset="wear"), notes)
    if graded:
        highest = rows.groupby("life")["wear"].cummax()
        if lowered := int((highest > rows["wear"]).sum()):
            notes.append(
                f"{lowered:,} grade(s) were better than an earlier one, and were set to it."
            )
        rows = rows.assign(wear=highest.round())
    lives = Lives(rows, Gauge())
    steps = lives.steps()
    if len(steps) < 3 or steps["gain"].sum() <= 0:
        problem = "show no wear" if len(steps) >= 3 else f"make only {len(steps)} step(s)"
        raise InputError(
            "value", f"the readings {problem}; give more readings of each unit over time"
        )
    new = _anchor(lives, steps, None if start is None else sign * start, readings, falling)
    lives.rows["wear"] -= new
    lives.gauge = Gauge(new=sign * new + 0.0, falling=falling)
    return lives


def _falls(rows: pd.DataFrame) -> bool:
    changes = rows.groupby("unit")["value"].diff()
    up, down = int((changes > 0).sum()), int((changes < 0).sum())
    if max(up, down) < _CLEAR_MAJORITY * (up + down):
        raise InputError(
            "direction",
            f"the values rise {up} times and fall {down} times; {_MIXED}, or else give "
            "--direction rising or --direction falling",
        )
    return down > up


def _without_slips(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out single mistyped readings, which would pass for a jump and a replacement."""
    wear, by_unit = rows["wear"], rows.groupby("unit")["wear"]
    before, after = by_unit.shift(), by_unit.shift(-1)
    scale = (wear - before).abs().quantile(0.75)
    far = _SLIP * scale
    level = (after - before).between(-scale / 4, far)
    spike = (wear - after > far) & (wear - before > far)
    dip = (before - wear > far) & (after - wear > far)
    # A first reading has one neighbour, so it is also held against the other first readings.
    stray = before.isna() & (after - wear > 2 * far) & (by_unit.first().median() - wear > 2 * far)
    # Just after a renewal, a true jump and another renewal look the same, unless it is absurd.
    low, high = wear.quantile([0.1, 0.95])
    absurd = (wear - high > 2 * (high - low)) | dip
    slips = ((level & (spike | dip) & ((before > low) | absurd)) | stray) & (scale > 0)
    if slips.any():
        lines = first_few(rows["line"][slips], 5)
        notes.append(
            f"Left out {slips.sum():,} reading(s) far from their neighbours (line {lines})."
        )
    return rows[~slips].reset_index(drop=True)


def _new_life(rows: pd.DataFrame, new: float | None, graded: bool, notes: list[str]) -> Mask:
    """Which rows begin a life."""
    first = (rows["unit"] != rows["unit"].shift()).to_numpy()
    wear = rows["wear"].to_numpy()
    drop = np.where(first, np.nan, np.roll(wear, 1) - wear)
    gains = -drop[drop < 0]
    typical = float(np.median(gains)) if len(gains) else 0.0
    fresh = np.nanquantile(wear, 0.02) if new is None else new
    halved = drop > (np.roll(wear, 1) - fresh) / 2
    small = drop[(drop > 0) & ~halved]
    noise = 0.0 if graded or not len(small) else float(np.median(small))
    renewed = halved & (drop > max(typical / 2, 6 * noise))
    marked = np.zeros(len(rows), bool)
    if "replaced" in rows:
        # A marked row holds the new part's reading if the value has dropped, else the old part's.
        flags = rows["replaced"].to_numpy()
        marked = ~first & ((flags & renewed) | np.roll(flags & ~renewed & ~first, 1))
    if "restart" in rows:
        marked |= renewed & (rows["restart"] | rows["restart"].shift(fill_value=False)).to_numpy()
    repaired = ~renewed & ~marked & (drop > max(3 * typical, 6 * noise))
    if 3 * ((renewed & ~marked) | repaired).sum() > max((~first).sum(), 12):
        raise InputError("unit", f"over a third of the steps are large drops; {_MIXED}")
    for found, what in (
        (marked, "marked replacement(s)"),
        (renewed & ~marked, "drop(s) of over half the wear so far, taken as replacements"),
        (repaired, "other large drop(s), taken as repairs or slips"),
    ):
        if found.any():
            notes.append(f"{found.sum():,} {what}: the steps across them are left out.")
    begins: Mask = first | marked | renewed | repaired
    return begins


def _one_per_time(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    rows = rows[["life", "unit", "line", "time", "wear", "working"]]
    repeats = int(rows.duplicated(["life", "time"]).sum())
    if 4 * (repeats - rows.duplicated(["life", "time", "wear"]).sum()) > len(rows):
        # Repeated measurements are fine, but they must agree better than successive ones do.
        same_time = rows.groupby(["life", "time"])["wear"]
        if same_time.std().mean() > same_time.mean().groupby("life").diff().abs().mean():
            raise InputError("unit", f"many readings of one unit and time disagree; {_MIXED}")
    if repeats:
        notes.append(f"{repeats:,} reading(s) repeat a unit's time; each such set was averaged.")
        merged = {"unit": "first", "line": "first", "wear": "mean", "working": "first"}
        rows = rows.groupby(["life", "time"], as_index=False).agg(merged)
    return rows.reset_index(drop=True)


def _anchor(
    lives: Lives, steps: pd.DataFrame, new: float | None, readings: Readings, falling: bool
) -> float:
    """The value of a new part. Units without a row at time 0 get one, if their readings agree."""
    rows, notes = lives.rows, readings.notes
    rate = steps["gain"].sum() / steps["length"].sum()
    variance = ((steps["gain"] - rate * steps["length"]) ** 2).sum() / steps["length"].sum()
    firsts = rows.drop_duplicates("unit")
    timed = firsts[:0] if readings.dated else firsts
    at_zero, late = timed[timed["time"] == 0], timed[timed["time"] > 0]
    stated = new is not None
    if new is None and len(at_zero):
        new = float(at_zero["wear"].median())
        if new:
            notes.append(
                f"A new part reads {abs(new) if falling else new:g}, the median at time 0."
            )

    if len(late):
        base, span = new or 0.0, late["time"].sum()
        off = (late["wear"] - base).sum() - rate * span
        spread = np.sqrt(variance * span * (1 + span / steps["length"].sum()))
        agrees = abs(off) <= min(_OFF * spread, rate * span) and (new is not None or not falling)
        if agrees and len(at_zero) <= len(late):
            origin = late.assign(time=0.0, wear=base)
            lives.rows = pd.concat([origin, rows]).sort_values(["life", "time"], ignore_index=True)
            value = f"{-base if falling else base:g}"
            notes.append(
                f"{len(late):,} unit(s) have no row at time 0. Their first readings agree with a "
                f"start from {value} then, so that row was added."
            )
            return base
        notes.append(
            f"{len(late):,} unit(s) have no row at time 0, and count from their first reading."
        )
    if new is None:
        least = float(rows["wear"].min())
        near_zero = not falling and abs(least) < steps["gain"].abs().mean() * 2
        whole = bool((rows["wear"] == rows["wear"].round()).all())
        new = 0.0 if near_zero and not whole else least
    if not stated and not len(at_zero):
        value = f"{-new if falling else new:g}"
        notes.append(f"A new part is taken to read {value}; give --start if that is wrong.")
    return new
