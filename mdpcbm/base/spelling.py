"""What an unknown name may have meant. A wrong guess misleads more than none."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

# Other words for the same thing.
_SYNONYMS = {
    "running_cost": "operating_cost operation_cost operational_cost",
    "preventive_cost": "pm_cost planned_cost",
    "corrective_cost": "cm_cost unplanned_cost failure_cost breakdown_cost",
    "setup_cost": "visit_cost fixed_cost callout_cost mobilisation_cost mobilization_cost",
    "holding_cost": "storage_cost inventory_cost carrying_cost",
    "failure_penalty": "penalty penalty_cost",
    "failure_level": "failure_threshold",
    "count": "number quantity",
    "units": "count number quantity",
    "max_per_visit": "crew_limit",
    "lead_time": "delivery_time",
    "wear": "degradation deterioration",
    "distribution": "law",
    "weibull": "lifetime",
    "run-to-failure": "failure_based corrective",
}
_ALIKE, _RUN_TOGETHER, _STEM = 0.75, 0.9, 4


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()


def _same_word(one: str, other: str) -> bool:
    cut_short = len(one) >= _STEM and other.startswith(one)
    return cut_short or sorted(one) == sorted(other) or _likeness(one, other) >= _ALIKE


def _near(given: list[str], known: list[str]) -> bool:
    """Word by word, as names that only share an ending such as "cost" are different things."""
    if len(given) == len(known):
        return all(map(_same_word, given, known))
    return _likeness("".join(given), "".join(known)) >= _RUN_TOGETHER or given == known[:-1]


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for an unknown name: a near spelling or a synonym, or else all that are known."""
    known, given = list(choices), _words(word)
    meant = [name for name in known if "_".join(given) in _SYNONYMS.get(name, "").split()]
    near = [name for name in known if given and _near(given, _words(name))]
    meant += sorted(near, key=lambda name: -_likeness(word.lower(), name.lower()))
    return f"did you mean {meant[0]!r}?" if meant else f"choose from {', '.join(known)}"
