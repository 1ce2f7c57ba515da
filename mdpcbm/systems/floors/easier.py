"""Groups that are no dearer to keep than the real ones, have whole levels, and wear independently.

A group whose wear goes by a grid, a load or its neighbours is given a law that is never ahead of
the real one, and costs that never fall with wear. Whatever a policy does to the real components can
then be done to these, on the same random numbers, for no more. Spares are dropped, as they only add
cost.
"""

import math
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.systems.component import Component
from mdpcbm.systems.model import System
from mdpcbm.systems.space import whole_scale
from mdpcbm.wear.given import Transitions
from mdpcbm.wear.law import Rounded, from_tails

# A period's mean step should span several cells, as half a cell is lost in each.
_CELLS_A_PERIOD, _FEWEST_CELLS = 8, 24


def easier(system: System, group: Component, most_cells: int) -> tuple[Component, Floats] | None:
    """With the least real wear of each level. None if nothing can be proved of the group."""
    law, top, size = group.wear, group.failure_level, system.size
    plain: Any = {"spares": None, "gauge": None, "feels": (), "required": 1}
    if law.continuous or law.needs_age:
        wanted = max(_FEWEST_CELLS, _CELLS_A_PERIOD * law.life(top, system.load(size)))
        found = law.rounded_down(top, system.load(size), int(min(wanted, most_cells)))
    elif group.feels:
        found = Rounded(np.arange(top + 1), law.chances_beside())
    elif system.load_sharing or law.varies_with_working:
        numbers = range(1, size + 1) if law.varies_with_working else (1, size)
        scale = whole_scale(group)
        matrices = [law.chances_over(1, scale, system.load(k), k) for k in numbers]
        found = Rounded(scale.wear, np.array(matrices))
    else:
        return group._unchecked_copy(plain), np.arange(top + 1)
    if found is None or (repairs := _repairs(group, found.wear)) is None:
        return None
    fields = {
        "failure_level": len(found.wear) - 1,
        "preventive_cost": min(group.preventive_cost, group.corrective_cost),
        "running_cost": _running(group, found.wear) if group.running_cost else None,
        "repairs": repairs,
    }
    try:
        wear = Transitions(matrix=_slowest(found.chances).tolist())
        return Component(**dict(group) | plain | fields | {"wear": wear}), found.wear
    except InputError:  # such as a level that the slowest law never leaves
        return None


def _slowest(chances: Floats) -> Floats:
    """From one matrix or several: one that from each level gets no further than any of them does,
    from that level or from a higher one."""
    reach = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1].reshape(-1, *chances.shape[-2:])
    reach = np.minimum.accumulate((reach / reach[..., :1]).min(axis=0)[::-1])[::-1]
    return from_tails(np.where(np.tri(len(reach), dtype=bool), 1.0, reach))


def _running(group: Component, wear: Floats) -> list[float]:
    """For each working level, the least that is paid there or at any higher wear."""
    costs = np.array(group.running_cost)
    last = group.failure_level if group.continuous else len(costs) - 1
    knots = np.linspace(0, last, len(costs))
    later = [costs[knots >= each].min(initial=group.downtime_cost) for each in wear[:-1]]
    return np.minimum(group.running_at(wear[:-1], costs), later).tolist()


def _repairs(group: Component, wear: Floats) -> list[dict[str, Any]] | None:
    """Each leads to a level that is no higher than where the real one leads."""
    found, top = [], len(wear) - 1
    for repair in group.repairs:
        if repair.by is None:
            level = int(np.searchsorted(wear, repair.to or 0, "right")) - 1
            how = {"to": max(min(level, top - 2 + repair.when_failed), 0)}
        elif np.ptp(widths := np.diff(wear)) < 1e-9 * widths[0]:
            how = {"by": math.ceil(repair.by / widths[0] - 1e-9)}
        else:
            return None
        found.append(repair.to_dict() | how)
    return found
