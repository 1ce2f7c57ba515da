"""The words by which columns and events are recognised."""

from __future__ import annotations

import re

_WORDS = {
    "unit": "unit id serial component asset item specimen sample equipment machine device tag "
    "part name pump",
    "time": "time date datetime timestamp t hour hours hrs day days week weeks month months year "
    "years period age cycle cycles kilocycles km mileage datum",
    "value": "wear value reading measurement level grade condition thickness length crack depth "
    "degradation vibration",
    "working": "working",
    "replaced": "replaced renewed replacement",
    "signal": "signal event stage",
}
# A column of numbers names units only under one of these.
IDENTIFIERS = frozenset(["unit", "id", "serial", "number", "no", "nr", "component", "specimen"])
RENEWALS = frozenset(
    [
        "new",
        "replaced",
        "replacement",
        "replace",
        "renewed",
        "renewal",
        "installed",
        "install",
        "start",
        "repaired",
        "repair",
        "maintained",
        "maintenance",
        "visit",
    ]
)
ENDINGS = frozenset(["end", "censored", "observed", "removed"])
YES = frozenset(["1", "1.0", "yes", "y", "true", "x", *RENEWALS])
NO = frozenset(["0", "0.0", "no", "n", "false"])


def words(name: str) -> list[str]:
    """The words of a name, without a unit of measure in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())


def roles_of(name: str, exact: bool = False) -> list[str]:
    """The roles that a column's name suggests. A numbered name, like "unit 3", is one of many."""
    found = words(name)
    if any(word.isdigit() for word in found):
        return []
    test = all if exact and found else any
    return [role for role, known in _WORDS.items() if test(w in known.split() for w in found)]
