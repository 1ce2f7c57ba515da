"""The example files that ship with the package."""

from pathlib import Path

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest

EXAMPLES = {
    "pumps": "three pumps that share a load (Olde Keizer et al., 2018)",
    "mixed": "two kinds of component, of which two must work",
    "two-trains": "two trains of pump, motor and seal, with overhauls and running costs",
    "wind-farm": "twenty gearboxes, with a booked vessel, a crew limit and spares",
    "inspected": "continuous wear that is seen only at paid inspections",
    "fleet": "twenty units with an alert and an alarm (de Jonge et al., 2016)",
    "imperfect-fleet": "false signals, imperfect repair, and units that may be weak",
    "wear-readings": "synthetic wall thickness readings of two pumps, for fit",
    "lifetimes": "synthetic lifetimes of seals, some still in service, for fit",
    "signal-log": "a synthetic log of a fleet's signals, for fit",
}


def example(name: str = "pumps") -> Path:
    """The path of an example model or readings file, for `load` or `fit`."""
    if name not in EXAMPLES:
        raise InputError("example", f"{brief(name)} is unknown; {suggest(str(name), EXAMPLES)}")
    stem = Path(__file__).parent / name
    return next(path for path in map(stem.with_suffix, (".toml", ".csv")) if path.exists())
