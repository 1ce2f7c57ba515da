"""What a user can say about a readings file when it cannot be told from the file."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest

ROLES = ("unit", "time", "value", "working", "replaced", "signal", "age", "group")
LIFETIME_ROLES = ("failed", "entry", "count", "installed")
LONG, UNITS_ACROSS, TIMES_ACROSS = "long", "units-across", "times-across"
CHOICES = {
    "layout": (LONG, UNITS_ACROSS, TIMES_ACROSS),
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first", "year-first"),
    "distribution": ("gamma", "poisson", "weibull"),
    "direction": ("rising", "falling"),
}


def check_choice(option: str, value: str | None, field: str = "") -> None:
    if value is not None and value not in CHOICES[option]:
        fix = suggest(str(value), CHOICES[option])
        raise InputError(field or option, f"{brief(value)} is unknown; {fix}")


@dataclass(frozen=True)
class ReadOptions:
    """The roles name a column, or give its number from 1. Several may name the `unit`."""

    unit: Any = None
    time: Any = None
    value: Any = None
    working: Any = None
    replaced: Any = None
    signal: Any = None
    age: Any = None
    group: Any = None
    failed: Any = None
    entry: Any = None
    count: Any = None
    installed: Any = None
    delimiter: str | None = None
    layout: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> ReadOptions:
        known = [field.name for field in fields(cls)]
        for option, value in given.items():
            if option not in known:
                raise InputError(option, f"unknown option; {suggest(option, known)}")
            if option in CHOICES:
                check_choice(option, value)
        return cls(**given)
