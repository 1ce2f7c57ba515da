"""Other systems that might be the true one."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from mdpcbm.systems.model import ALL, System

_LOAD_SHARING_STEP = 0.25
# More fitted groups than this are all moved at once, which can only widen a range.
MOST_APART = 3
# Beyond this factor either way, a law's scatter leaves what a grid can follow.
_MOST_SCATTER = 4.0


def faster(system: System, factor: float) -> System:
    groups = enumerate(system.components)
    return system.updated({f"components.{at}.wear": g.wear.faster(factor) for at, g in groups})


def with_load_sharing(system: System, load_sharing: float) -> System:
    """At the wear that was measured, or else with all working."""
    usual: dict[str, Any] = {}
    if system.measured_with in (1, ALL):
        groups, load = enumerate(system.components), system.load(system.size)
        usual = {f"components.{at}.wear": group.wear.under_load(load) for at, group in groups}
        usual["measured_with"] = system.size
    return system.updated({"load_sharing": load_sharing, **usual})


def _shares_load(system: System) -> bool:
    return system.size > 1 and all(group.wear.takes_load for group in system.components)


def other_load_sharing(system: System) -> Iterator[tuple[str, Callable[[], System]]]:
    stated = system.load_sharing
    for true in (max(stated - _LOAD_SHARING_STEP, 0), stated + _LOAD_SHARING_STEP):
        if true != stated and system.size > 1 and (stated or _shares_load(system)):
            truth = f"Load sharing is {true:.3g}, not {stated:.3g}"
            yield truth, partial(with_load_sharing, system, true)


def notes_on_load_sharing(system: System) -> list[str]:
    if not next(other_load_sharing(system), None):
        return []
    usual = "all" if system.measured_with in (1, ALL) else system.measured_with
    note = (
        "Load sharing is how much faster the others wear once some have failed. Where it differs, "
        f"the wear with {usual} working is kept as it is."
    )
    return [note if system.load_sharing else f"{note} It cannot be below 0."]


def off_by(system: System, errors: float) -> list[System]:
    """Life moves with the part of the scatter that goes with it, and then the rest of that."""
    lives, scatters = [], []
    for at, group in enumerate(system.components):
        if own := group.errors:
            law, field = group.wear, f"components.{at}.wear"
            along, apart = (
                min(max(math.exp(errors * own.scatter * share), 1 / _MOST_SCATTER), _MOST_SCATTER)
                for share in (own.correlation, math.sqrt(1 - own.correlation**2))
            )
            lives.append({field: law.scattered(along).faster(math.exp(-errors * own.life))})
            scatters += [{field: law.scattered(apart)}] if apart != 1 else []
    moves = [*lives, *scatters]
    if len(lives) > MOST_APART:
        moves = [
            {k: law for m in kind for k, law in m.items()} for kind in (lives, scatters) if kind
        ]
    models = [system.updated(move) for move in moves]
    if system.load_sharing_error and _shares_load(system):
        true = max(system.load_sharing + errors * system.load_sharing_error, 0)
        models.append(with_load_sharing(system, true))
    return models
