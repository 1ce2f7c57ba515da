"""What a file's headings say of the gauge and of the period."""

import re

from mdpcbm.base.tables import counted, show
from mdpcbm.readings.columns import Readings

_CALENDAR = {unit: unit for unit in ("hour", "day", "week", "month", "year")}
_CALENDAR |= {"hr": "hour", "h": "hour"}
_USAGE = ("cycles", "kilocycles", "megacycles", "km", "miles", "minutes")
_UNITS = ("mm", "um", "\u00b5m", "cm", "mils", "bar", "psi", "ppm", "%", "db", "ah", "ohm")
# These name a role, and no quantity.
_PLAIN = ("value", "reading", "measurement", "wear", "level")


def period_in_words(period: float, table: Readings) -> str | None:
    """ "30 days" or "500 km". None if the file does not say what its times count."""
    length = f"{period:.9f}".rstrip("0").rstrip(".")
    words = re.findall(r"[^\W\d_]+", table.headings.get("time", "").lower())
    for word in ["day"] if table.dated else reversed(words):
        if unit := _CALENDAR.get(word.removesuffix("s")):
            return counted(length, unit)
        if word in _USAGE or f"{word}s" in _USAGE:
            return counted(length, word.removesuffix("s")) if word != "km" else f"{length} km"
    return None if period == 1 else f"{length} units of time"


def gauge_labels(table: Readings) -> dict[str, str]:
    """The name and the unit in "wall thickness (mm)" or "crack_mm"."""
    name, unit = show(table.headings.get("value", "")).strip()[:200], ""
    if found := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]{1,20})[)\]]", name):
        name, unit = found[1], found[2].strip()
    elif (found := re.fullmatch(r"(.*?)[\s_,/]*([^\s_,/]+)", name)) and found[2].lower() in _UNITS:
        name, unit = found[1], found[2]
    name = "" if name.lower() in _PLAIN and not unit else name.replace("_", " ")
    return {key: text for key, text in (("name", name), ("unit", unit)) if text}
