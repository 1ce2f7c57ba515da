"""The length of a period, as people write it."""

import re

_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4}
_DAYS |= {"year": 365.25, "h": 1 / 24, "hr": 1 / 24, "d": 1, "wk": 7, "yr": 365.25}


def periods_a_year(period: str | None) -> float | None:
    """For "30 days" or "month". None for what is no calendar time, such as "500 km"."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)?\s*([a-z]+?)s?", (period or "").strip().lower())
    days = float(found[1] or 1) * _DAYS.get(found[2], 0) if found else 0
    return _DAYS["year"] / days if days else None
