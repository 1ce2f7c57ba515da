"""The values of flags as the objects that the library takes."""

import os
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from mdpcbm.base.documents import parse_value, split_items
from mdpcbm.base.errors import InputError, brief


def assignments(flag: str, texts: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(flag, f"{brief(text)} is not KEY=VALUE; write it like setup_cost=8")
        if key in found:
            raise InputError(flag, f"{key} is given twice; keep one")
        found[key] = value
    return found


def changes(texts: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in assignments("--set", texts).items()}


def numbers(text: str | None) -> list[Any] | None:
    """The library checks the entries, and so names the component in its message."""
    return None if text is None else [parse_value(item) for item in text.strip("()[] ").split(",")]


def by_group(flag: str, text: str) -> Any:
    """One value or list for the only group with spares, or else NAME=VALUE for each."""
    if "=" in text:
        return {key: parse_value(x) for key, x in assignments(flag, split_items(text)).items()}
    found = numbers(text)
    return found[0] if found and len(found) == 1 else found


def grid_values(key: str, text: str) -> Iterable[Any]:
    """A list with commas, or FIRST:LAST[:STEP] with both ends included."""
    if ":" not in text or "," in text:
        return [parse_value(item) for item in split_items(text)]
    try:
        # Decimal steps land exactly on values like 0.3.
        first, last, step = (Decimal(part) for part in f"{text}:1".split(":")[:3])
        count = int((last - first) // step) + 1
    except (InvalidOperation, ArithmeticError, ValueError):
        first = last = step = Decimal(count := 0)
    if count < 1 or (last - first) * step < 0 or text.count(":") > 2:
        raise InputError("--vary", f"{key}={text} is no range; write it like 2:8 or 0:1:0.25")
    return (parse_value(str(first + at * step)) for at in range(count))


def is_saved_policy(path: str) -> bool:
    """A damaged one is still known by its first bytes."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PK\x03\x04"
