"""The settings that all rules share for repairs and spares: checked, put in words, and varied."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.periods import duration
from mdpcbm.base.spelling import suggest
from mdpcbm.systems.component import FIRST_REPAIR, REPLACE
from mdpcbm.systems.model import System
from mdpcbm.systems.site import Supplies

SETTINGS = ("repair", "order_up_to", "reorder_at")
VISIT_INSPECTS = (
    "A booked visit is an inspection too. If it comes sooner than the next is due, it is the next."
)


def repair_names(field: str, value: Any) -> str | tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else str(value).strip("[]").split(",")
    names = tuple(str(item).strip() for item in items)
    return names[0] if len(names) == 1 else names


def spare_counts(field: str, value: Any) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(whole_number(field, item, 0) for item in value)
    return whole_number(field, value, 0)


def _names(repair: Any) -> list[str]:
    return [repair] if isinstance(repair, str) else list(repair or ())


def _offered(system: System) -> list[str]:
    return list(dict.fromkeys(r.name for group in system.components for r in group.repairs))


def supplies_of(system: System, rule: Any) -> Supplies:
    return supplies_with(system, rule.repair, rule.order_up_to, rule.reorder_at)


def supplies_with(
    system: System, repair: Any = None, order_up_to: Any = None, reorder_at: Any = None
) -> Supplies:
    """Refuses settings that do not fit."""
    usual, names = Supplies.usual(system), _names(repair)
    for name in (name for name in names if name not in _offered(system)):
        fix = suggest(name, _offered(system)) if _offered(system) else "add repairs to a group"
        raise InputError("repair", f"the model has no repair {brief(name)}; {fix}")
    preferred = tuple(
        next((g.actions.index(name) for name in names if name in g.actions), REPLACE)
        for g in system.components
    )
    up_to = _counts(system, "order_up_to", order_up_to, usual.order_up_to, "spares.max")
    below = tuple(each - 1 for each in up_to)
    low = _counts(system, "reorder_at", reorder_at, below, "one below order_up_to")
    return Supplies(preferred, up_to, low)


def _counts(
    system: System, field: str, given: Any, most: tuple[int, ...], limit: str
) -> tuple[int, ...]:
    """One number may pass the limit of some groups. An entry for a group without spares is 0."""
    if given is None:
        return most
    if not system.stocked:
        raise InputError(field, "the model has no spares; add them to a group, or leave it out")
    if np.ndim(given) and len(given) != len(most):
        fix = f"give one, or one for each of {len(most)} groups"
        raise InputError(field, f"has {len(given)} entries; {fix}")
    if np.any(np.array(given) > np.maximum(most if np.ndim(given) else max(most), 0)):
        raise InputError(field, f"is above {limit}; lower it")
    return tuple(np.minimum(given, most).tolist())


def supply_instructions(system: System, supplies: Supplies) -> list[str]:
    lines = []
    for group, action, up_to, reorder_at in zip(system.components, *supplies, strict=True):
        if action >= FIRST_REPAIR:
            repair = group.repairs[action - FIRST_REPAIR]
            unless = "" if repair.when_failed else " A failed one is replaced."
            line = f"{group.name}: in place of replacing, give {repair.name} where it lowers wear."
            lines.append(line + unless)
        if group.spares and up_to:
            lines.append(
                f"{group.name}: once spares on hand and on order are down to {reorder_at}, order "
                f"up to {up_to}."
            )
        elif group.spares:
            lines.append(f"{group.name}: order no spares.")
    if system.lead_time:
        ahead = duration(system.lead_time, system.period)
        lines.append(
            f"Work is done at booked visits only. A visit comes {ahead} after booking, and one is "
            "booked at a time."
        )
        if system.inspection:
            lines.append(VISIT_INSPECTS)
        if system.stocked:
            lines.append("Book only if a spare will be there by then.")
    limits = (
        [f"more than {system.crew} {'is' if system.crew == 1 else 'are'} due"]
        if system.crew
        else []
    )
    limits += ["spares are short"] if system.stocked else []
    if limits:
        lines.append(f"If {' or '.join(limits)}, take the most worn first.")
    return lines


def tunable(system: System) -> bool:
    return bool(system.stocked or _offered(system))


def other_repairs(system: System, rule: Any) -> Iterator[dict[str, Any]]:
    """The rule's repairs with one more, or one less."""
    names = _names(rule.repair)
    for name in _offered(system):
        others = [each for each in names if each != name] if name in names else [name, *names]
        yield {"repair": others or None}


def other_stocks(system: System, rule: Any, step: int) -> Iterator[dict[str, Any]]:
    """The rule's ordering with one group's levels moved by `step`."""
    _, *levels = supplies_of(system, rule)
    most, stocked = Supplies.usual(system).order_up_to, list(system.stocked.values())

    def setting(numbers: list[int]) -> Any:
        return numbers[stocked[0]] if len({numbers[at] for at in stocked}) == 1 else numbers

    for at in stocked:
        for move in ((-1, -1), (0, -1), (1, 1), (0, 1), (1, 0), (-1, 0)):
            up_to, reorder_at = ([max(n, 0) for n in each] for each in levels)
            up_to[at] = min(max(up_to[at] + step * move[0], 1), most[at])
            reorder_at[at] = min(max(reorder_at[at] + step * move[1], 0), up_to[at] - 1)
            yield {"order_up_to": setting(up_to), "reorder_at": setting(reorder_at)}
