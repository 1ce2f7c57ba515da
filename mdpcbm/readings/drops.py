"""Where wear falls: a slip of the pen, noise, a recovery that passes, a repair or a renewal."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.base.errors import InputError, first_few
from mdpcbm.readings.columns import Readings

# A reading that leaves its neighbours by this many large steps, and comes back, is a slip.
_SLIP = 4.0
# A drop is beyond noise if noise would cause one this large in at most this share of such files.
_BY_CHANCE = 0.002
# A recovery has passed within so many readings.
_PASSING = 6
MIXED = (
    "if several units, measuring points or lives share a name, name the columns that tell them "
    "apart with --unit"
)


def resolution(wear: Floats) -> float:
    """The last digit of the readings; for unrounded ones, something negligible."""
    values = np.unique(wear[~np.isnan(wear)])
    gaps = np.diff(values)
    return float(gaps[gaps > 1e-9 * np.ptp(values)].min())


def without_placeholders(rows: pd.DataFrame, falling: bool, doubts: list[str]) -> pd.DataFrame:
    """Leave out a value like 999, or 0 where readings fall, that stands apart from all others."""
    values = rows["value"]
    for code in (-9999, -999, -99, -1, *([0] if falling else []), 99, 999, 9999):
        hits, others = values == code, values[values != code].dropna()
        if hits.sum() < 2 or len(others) < 10 or others.min() < code < others.max():
            continue
        near = ((others - code).abs() < 0.2 * (others.max() - others.min())).sum()
        worn_end = (code < others.min()) == falling
        # At the new end, 99 may well be what a new part reads.
        if near <= (hits.sum() / 10 if worn_end else 0) and (worn_end or code != 99):
            doubts.append(
                f"Left out {hits.sum():,} reading(s) of {code}, which looks like a mark for "
                f"'not measured' (line {first_few(rows['line'][hits], 5)})."
            )
            rows, values = rows[~hits], values[~hits]
    return rows


def on_the_scale(rows: pd.DataFrame, worst: float, doubts: list[str]) -> pd.DataFrame:
    """Grades beyond failure count as failure, unless a gap in the scale shows them to be codes."""
    beyond, end, used = rows["wear"] > worst, worst, set(rows["wear"])
    while end + 1 in used:
        end += 1
    codes = rows["wear"] > end
    for found, what in ((codes, "left out as codes"), (beyond & ~codes, "counted as failures")):
        if found.any():
            doubts.append(
                f"{found.sum():,} grade(s) lie beyond the failure level, and were {what} "
                f"(line {first_few(rows['line'][found], 12)})."
            )
    return rows.assign(wear=rows["wear"].clip(upper=worst))[~codes]


def without_slips(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out single mistyped readings, which would pass for a jump and a replacement."""
    rows = _in_order(rows)
    wear, by_unit = rows["wear"], rows.groupby("unit")["wear"]
    before, after = by_unit.shift(), by_unit.shift(-1)
    scale = (wear - before)[rows["time"].diff() != 0].abs().quantile(0.75)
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


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Of two readings at one time, the more worn came first: the other follows a replacement."""
    return rows.sort_values(
        ["unit", "time", "wear"], ascending=[True, True, False], ignore_index=True
    )


def mark_lives(
    rows: pd.DataFrame, new: float | None, graded: bool, noise: float | None, said: Readings
) -> pd.DataFrame:
    """Adds `life`. Its first row also says whether the part was `renewed` then, whether the row
    before was `marked` as its replacement, and the time `since` that row."""
    rows = _in_order(rows)
    first = (rows["unit"] != rows["unit"].shift()).to_numpy()
    wear, since = rows["wear"].to_numpy(), rows["time"].diff().mask(first).to_numpy()
    before = rows.groupby("unit")["wear"].ffill().shift().mask(first).to_numpy()
    drop = before - wear
    if new is None:  # with noise, the lowest readings lie below new
        new = min(np.nanquantile(wear, 0.1), np.nanmedian(wear[first]))
    halved = (drop > (before - new) / 2) & (drop > 0)
    steps = (since > 0) & ~np.isnan(drop)
    gains = -drop[steps & ~halved]
    if (gains < 0).sum() > 3:  # then there is noise, which halves the little wear of a young part
        gains = -drop[steps & ~(halved & (drop > np.quantile(gains, 0.95)))]
    usual = float(np.median(gains[gains > 0])) if (gains > 0).any() else 0.0
    # One step of the last digit, or one grade of several, is no evidence of anything.
    digit = resolution(wear) if len(np.unique(wear[~np.isnan(wear)])) > 2 else 0.0
    limit = max(_noise_limit(gains, graded, noise), 1.01 * digit if noise is None else 0.0)
    renewed = halved & (drop > max(usual / 2, limit))
    flags = rows["replaced"].to_numpy() if "replaced" in rows else np.zeros(len(rows), bool)
    # A marked row holds the reading after the work if the value has dropped, else the one before.
    after_work = flags & ((drop > limit) | halved)
    marked = ~first & np.roll(flags & ~after_work & (~first | np.isnan(wear)), 1)
    restarted = np.zeros(len(rows), bool)
    if "restart" in rows:
        restarted = renewed & (rows["restart"] | rows["restart"].shift(fill_value=False)).to_numpy()
    if "age" in rows:
        restarted |= ~first & (rows["age"].diff() < 0).to_numpy() & (since > 0)
    stated = marked | after_work | restarted
    repaired = ~renewed & ~stated & (drop > (limit if noise else max(usual, limit))) & (since > 0)
    passing = _recoveries(repaired, drop, np.cumsum(first | renewed | stated), wear)
    if passing.any():  # early in a life, a drop of the same size looks like a renewal
        passing |= (
            renewed & ~stated & (drop < min(2 * drop[passing].max(), np.nanmax(wear - new) / 3))
        )
    renewed, repaired = renewed & ~passing, repaired & ~passing
    if 3 * ((renewed & ~stated) | repaired).sum() > max((~first).sum(), 12):
        raise InputError("unit", f"over a third of the steps are large drops; {MIXED}")
    many = repaired.sum() > max(2, 0.1 * (first | renewed | stated).sum())
    for found, what, where in (
        (marked | after_work, "marked replacement(s) or repair(s)", said.notes),
        (
            renewed & ~stated,
            "drop(s) of over half the wear so far, taken as replacements",
            said.notes,
        ),
        (repaired, "other large drop(s), taken as repairs", said.doubts if many else said.notes),
    ):
        if found.any():
            lines = f" (line {first_few(rows['line'][found], 5)})" if found is repaired else ""
            where.append(f"{found.sum():,} {what}: the steps across them are left out{lines}.")
    if passing.any():
        said.notes.append(
            f"{passing.sum():,} drop(s) are taken as recoveries that pass, and so as noise "
            f"(line {first_few(rows['line'][passing], 5)})."
        )
    life = np.cumsum(first | stated | renewed | repaired)
    return rows.assign(life=life, since=since, marked=marked, renewed=renewed | marked | restarted)


def _noise_limit(gains: Floats, graded: bool, noise: float | None) -> float:
    """The largest drop that noise explains. It follows from how many steps go back and from the
    spread of the ordinary ones, never from the size of the drops that it is to judge."""
    deviations = NormalDist().inv_cdf(1 - _BY_CHANCE / max(len(gains), 1))
    if noise is not None:
        return deviations * np.sqrt(2) * noise
    back = int((gains < 0).sum())
    if graded:
        return 1.0 + (back > 0.1 * len(gains)) if back else 0.0
    if back <= 1 or (back <= 3 and back < 0.1 * len(gains)):
        return 0.0
    low, middle = np.quantile(gains, [0.16, 0.5])
    return float(max(deviations * (middle - low) - middle, 0.0))


def _recoveries(drops: Mask, drop: Floats, life: np.ndarray, wear: Floats) -> Mask:
    """The drops that are lost again within a few readings, or that are small and keep recurring."""
    if not drops.any():
        return drops
    after = np.zeros(len(drop), bool)
    for lag in range(1, min(_PASSING, len(drop) - 1) + 1):
        after[lag:] |= drops[:-lag] & (life[lag:] == life[:-lag])
    within = np.append(False, np.diff(life) == 0) & ~drops & ~np.isnan(drop)
    following, others = -drop[within & after], -drop[within & ~after]
    if len(others) > 2:
        regained = following.sum() - len(following) * others.mean()
        if regained > max(drop[drops].sum() / 2, 2.5 * others.std() * np.sqrt(len(following))):
            return drops
    span = pd.Series(wear).groupby(life).transform("max") - np.nanmin(wear)
    small = drops & (drop < span.to_numpy() / 4)
    return small & (np.bincount(life, small)[life] >= 3)
