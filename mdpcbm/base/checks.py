"""Checks of the plain numbers that functions take as arguments."""

import math
from numbers import Real
from typing import Any

from mdpcbm.base.errors import InputError, brief


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def yes_or_no(field: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(field, f"must be true or false, not {brief(value)}")
    return bool(value)


def whole_number(field: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, provided that it is a whole number in range."""
    whole = is_number(value) and value == int(value)
    if not whole or value < least or (most is not None and value > most):
        span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(field, f"must be a whole number {span}, not {brief(value)}")
    return int(value)


def positive_number(field: str, value: Any) -> float:
    if not is_number(value) or value <= 0:
        raise InputError(field, f"must be a number above 0, not {brief(value)}")
    return float(value)


def fraction(field: str, value: Any) -> float:
    """`value` as a float, provided that it lies strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise InputError(field, f"must be a number above 0 and below 1, not {brief(value)}")
    return float(value)
