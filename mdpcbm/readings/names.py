"""The words by which columns and events are recognised."""

import re


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _set(
    "unit id serial component asset item specimen sample equipment machine device tag part name "
    "pump motor bearing turbine compressor number no nr"
)
_WORDS = {
    "unit": _UNITS,
    "time": _set(
        "time date datetime timestamp t hour hours hrs day days week weeks month months year years "
        "period age cycle cycles kilocycles km mileage datum"
    ),
    "value": _set(
        "wear value reading measurement level grade condition thickness length crack depth "
        "degradation vibration score"
    ),
    "signal": _set("signal event stage"),
}
_REPLACED = _set("replaced renewed replacement")
# Names of figures that sheets keep beside the readings.
_ASIDE = _set(
    "total totals sum average avg mean median count max maximum min minimum limit threshold target "
    "nominal alarm alert"
)
# With nothing else to go by, a column of numbers names units only under one of these.
IDENTIFIERS = _set("unit id serial number no nr component specimen")
RENEWALS = _set(
    "new replaced replacement replace renewed renewal installed install start repaired repair "
    "maintained maintenance visit overhaul overhauled serviced pm"
)
REMOVED = "removed"
ENDINGS = _set("end censored observed") | {REMOVED}
YES = _set("1 1.0 yes y true x") | RENEWALS
NO = _set("0 0.0 no n false")


def words(name: str) -> list[str]:
    """The words of a name, without a unit of measure in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())


def is_aside(name: str) -> bool:
    """Whether a name like "Average" or "Wear limit" marks something that is no reading."""
    return not _ASIDE.isdisjoint(words(name))


def is_summary(label: str) -> bool:
    """Whether a row's first cell, like "Grand total", makes it a summary of the others."""
    found = label.lower().rstrip(":").split()
    return len(found) <= 2 and found[-1] in _ASIDE - {"alarm", "alert"}


def is_renewal(event: str) -> bool:
    """Whether an event like "replaced" or "Bearing replaced" renews a unit."""
    found = words(event)
    return event.lower() in RENEWALS or any(w in RENEWALS and w.endswith("ed") for w in found)


def roles_of(name: str, exact: bool = False) -> list[str]:
    """The roles that a column's name suggests. A numbered name, like "unit 3", is one of many."""
    found = words(name)
    if not found or any(word.isdigit() for word in found):
        return []
    test = all if exact else any
    roles = [role for role, known in _WORDS.items() if test(word in known for word in found)]
    # These two change the meaning of the readings, so "replacement needed" and "working hours"
    # must not pass for them.
    rest = {word for word in found if word.removesuffix("s") not in _UNITS | {"of", "n"}}
    if rest == {"working"} or found[-1] == "working":
        roles.append("working")
    if len(rest) == 1 and rest <= _REPLACED:
        roles.append("replaced")
    return roles
