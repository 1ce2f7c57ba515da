"""The length of a period, as people write it."""

import re

from mdpcbm.base.tables import counted, digits

_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4}
_DAYS |= {"year": 365.25}
_SHORT = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "yr": "year"}


def _parts(period: str | None) -> tuple[float, str]:
    """A length and its unit. What cannot be multiplied, such as "night shift", is one period."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)?\s*([^\W\d].*)", (period or "").strip())
    if found and (length := float(found[1] or 1)):
        word = found[2].lower().removesuffix("s")
        if (word := _SHORT.get(word, word)) in _DAYS:
            return length, word
        if length != 1:
            return length, found[2]
    return 1.0, "period"


def periods_a_year(period: str | None) -> float | None:
    """For "30 days" or "month". None for what is no calendar time, such as "500 km"."""
    length, unit = _parts(period)
    return _DAYS["year"] / (length * _DAYS[unit]) if unit in _DAYS else None


def time_unit(period: str | None) -> tuple[float, str]:
    """What people count time in, and how many of those a period has: (30, "days")."""
    length, unit = _parts(period)
    return length, f"{unit}s" if unit in (*_DAYS, "period") else unit


def duration(periods: float, period: str | None, figures: int = 6) -> str:
    """So many periods in the model's own unit: "60 days", "1,500 km" or "2 periods"."""
    length, unit = _parts(period)
    number = digits(periods * length, figures)
    return counted(number, unit) if unit in (*_DAYS, "period") else f"{number} {unit}"


def each(period: str | None) -> str:
    """What follows "per" or "every": "month", "30 days" or "period"."""
    return duration(1, period).removeprefix("1 ")
