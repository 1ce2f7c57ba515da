"""The words by which columns and events are recognised."""

import re


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _set(
    "unit id serial component asset item specimen sample equipment machine device tag part name "
    "pump motor bearing turbine compressor engine path number no nr"
)
_WORDS = {
    "unit": _UNITS,
    "time": _set(
        "time date datetime timestamp t hour hours hrs day days week weeks month months year years "
        "period age cycle cycles kilocycles megacycles km mileage miles minutes datum"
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
    "new replaced replacement replace renewed renewal installed install start commissioned "
    "repaired repair maintained maintenance visit overhaul overhauled serviced pm"
)
# How a life ended: in failure, by plan, or not yet.
FAILURES = _set(
    "failure failures failed fail fails f broken broke breakdown fault faulty defective dead died "
    "corrective cm unplanned unscheduled"
)
PLANNED = _set("preventive preventative planned scheduled schedule pm")
CENSORED = _set("censored censor censoring cens c rc s suspended suspension suspensions")
GOING = _set(
    "running working operating operational functioning survived surviving survivors alive ok good "
    "service active use intact"
)
_NEGATIONS = _set("not no non out didn never nok")
STATUS = _set("event status state outcome observed result")
LIFETIMES = _set("life lives lifetime lifetimes lifespan ttf duration")
TIMES = _WORDS["time"]
STARTS = _set("new installed install installation start started commissioned fitted")
# What tells repeated measurements apart, and not units.
REPEATS = _set("run rep repeat repetition replicate trial")
COUNTERS = _set("rownames row index column unnamed")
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


def outcome(label: str) -> bool | None:
    """True if a label like "Failed" or "In service" says that a life ended in failure, False if it
    says that it did not, and None if it says neither."""
    found = set(words(label))
    if not found.isdisjoint(FAILURES):
        return found.isdisjoint(_NEGATIONS)
    if not found.isdisjoint(GOING):
        return not found.isdisjoint(_NEGATIONS)
    return None if found.isdisjoint(PLANNED | CENSORED | {"end", "removed"}) else False


def alike(names: list[str]) -> bool:
    """Whether names like P1 and P2, or A and B, number things of one kind."""
    return all(len(name) <= 2 or re.search(r"\d|[\W_][A-Z]$", name) for name in names)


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
