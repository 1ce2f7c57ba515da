"""Columns of dates and durations as numbers."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import brief
from mdpcbm.readings.cells import is_date, is_missing, refuse

_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_YEAR, _MONTH = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])"
# Dates that could pass for numbers, or that general parsers misread.
_SHORT_FORMS = {
    rf"{_YEAR}{_MONTH}[0-3]\d": "%Y%m%d",
    rf"{_YEAR}{_MONTH}": "%Y%m",
    rf"{_MONTH}\.{_YEAR}": "%m.%Y",
    rf"\d\d?/{_YEAR}": "%m/%Y",
    r"[A-Za-z]{3}-\d\d": "%b-%y",
}
# As JavaScript writes them. Parsers refuse the brackets, and read GMT-4 as four hours ahead.
_ZONE_NAME = re.compile(r"(?:GMT|UTC)(?=[-+]\d)|\s*\([^()]*\)$")
_DURATION = re.compile(r"\d+:[0-5]\d(:[0-5]\d)?")
# Days since 1970, from 1900 to 2200. Beyond lie placeholders like 9999-12-31.
_EARLIEST, _LATEST = -25_567, 84_006


def spelled_out(column: pd.Series, notes: list[str]) -> pd.Series:
    """A column that holds nothing but short dates as ISO dates, or h:mm durations as hours."""
    if column.dtype.kind not in "iuO" or pd.api.types.is_datetime64_any_dtype(column):
        return column
    first = next((str(cell) for cell in column.iloc[:500] if not is_missing(str(cell))), "")
    forms = {**_SHORT_FORMS, _DURATION.pattern: ""}
    pattern = next((each for each in forms if re.fullmatch(each, first)), None)
    if pattern is None:
        return column
    text = column.astype(str).where(~column.astype(str).map(is_missing), "")
    if not (text.str.fullmatch(pattern) | (text == "")).all():
        return column
    if not forms[pattern]:
        notes.append(f"The durations in {brief(column.name)} count in hours.")
        parts = text.str.split(":", expand=True).apply(pd.to_numeric, errors="coerce")
        return parts[0] + parts[1] / 60 + (parts[2].fillna(0) / 3600 if 2 in parts else 0)
    stamps = pd.to_datetime(text, format=forms[pattern], errors="coerce")
    return stamps if stamps.notna().sum() == (text != "").sum() else column


def days(column: pd.Series, order: str | None) -> Floats:
    """Dates as days since 1970; NaN where a cell is missing."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return _since_epoch(pd.DatetimeIndex(pd.to_datetime(column, utc=True)))
    codes, cells = pd.factorize(column)
    plain = [None if is_missing(cell) else _ZONE_NAME.sub("", cell) for cell in cells]
    texts = pd.Index(plain, dtype=object)
    values = _since_epoch(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    rest = np.isnan(values) & ~texts.isna()
    if rest.any():
        first = (
            {"yearfirst": True}
            if order == "year-first"
            else {"dayfirst": _day_first(column, texts[rest], order)}
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas remarks on every format that it has to guess
            # One format for all is fast; what does not fit it is then read cell by cell.
            for style in (None, "mixed"):
                stamps = pd.to_datetime(
                    texts[rest], format=style, errors="coerce", utc=True, **first
                )
                values[rest] = _since_epoch(stamps)
                rest &= np.isnan(values)
    for cell, value in zip(cells, values, strict=True):
        if not is_missing(cell) and not (_EARLIEST <= value <= _LATEST and is_date(cell)):
            raise refuse(column, cell, "is not a date from 1900 to 2200; write it as 2024-12-31")
    return values[codes]


def _since_epoch(stamps: pd.DatetimeIndex) -> Floats:
    seconds = stamps.tz_convert(None).to_numpy().astype("datetime64[s]")
    return (seconds - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _day_first(column: pd.Series, cells: Iterable[str], order: str | None) -> bool:
    dates = [match for cell in cells if (match := _DAY_AND_MONTH.match(cell))]
    fronts, backs = ({match[part] for match in dates} for part in (1, 4))
    if not order and len(backs) > max(len(fronts), 10) and all(len(back) == 2 for back in backs):
        fix = "give --dates year-first, day-first or month-first"
        raise refuse(column, dates[0].string, f"may have the year first or last; {fix}")
    day = next((match.string for match in dates if int(match[1]) > 12), None)
    month = next((match.string for match in dates if int(match[3]) > 12), None)
    first = order == "day-first" if order else day is not None
    if clash := (month if first else day):
        raise refuse(column, clash, f"is not {'day' if first else 'month'}-first; correct it")
    if order or day or month:
        return first
    # Nobody writes the month first between points.
    doubtful = (m.string for m in dates if m[2] != "." and int(m[1]) != int(m[3]))
    if cell := next(doubtful, None):
        fix = "give --dates day-first or --dates month-first"
        raise refuse(column, cell, f"may have the day or the month first; {fix}")
    return bool(dates)
