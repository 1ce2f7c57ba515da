"""A system and its policies as the data that a report's calculator reads (views/page/system.js)."""

from typing import Any

import numpy as np

from mdpcbm.base.periods import time_unit
from mdpcbm.systems import phrases
from mdpcbm.systems.component import Gauge
from mdpcbm.systems.deciders import Decider, RuleDecider
from mdpcbm.systems.model import System
from mdpcbm.systems.site import site_of
from mdpcbm.systems.table import SystemPolicy


def form(system: System) -> dict[str, Any]:
    groups, stocked = [], {at: name for name, at in system.stocked.items()}
    site = site_of(system).groups if system.explicit else None
    for at, group in enumerate(system.components):
        gauge = phrases.gauge_of(group) or Gauge()
        own = {"count": group.count, "failure": group.failure_level, "whole": not group.continuous}
        own |= {"lifetime": group.wear.lifetime, "aged": group.wear.needs_age}
        own |= {"new": gauge.new, "falling": gauge.falling, "noise": gauge.noise or 0}
        own |= {key: site[at][key].item() for key in ("life", "fallback") if site is not None}
        spares = group.spares and {"name": stocked[at], **group.spares.to_dict()}
        words = {"measured": phrases.measured(group), "actions": group.actions, "spares": spares}
        groups.append(own | words | {"repairs": [each.to_dict() for each in group.repairs]})
    return {
        "kind": "system",
        "groups": groups,
        "labels": system.labels,
        "explicit": system.explicit,
        "crew": system.crew or system.size,
        "leadTime": system.lead_time,
        "inspected": system.inspection is not None,
        "time": time_unit(system.period),
    }


def policy(decider: Decider) -> dict[str, Any] | None:
    if decider.table:
        return _table(decider.table) if decider.table.model == decider.system else None
    if not isinstance(decider, RuleDecider) or decider.calendar:
        return None
    # A rule from outside the package may have replaced the `act` that a script is the twin of.
    owner = next(each for each in type(decider.rule).__mro__ if "act" in vars(each))
    if not (script := vars(owner).get("script")):
        return None
    parameters = [[x if x < np.inf else None for x in row] for row in decider.parameters.tolist()]
    return {"script": script, "parameters": parameters, "supplies": decider.supplies._asdict()}


def _table(table: SystemPolicy) -> dict[str, Any]:
    space = table.space
    axes = [
        {"first": axis.members.start, "count": axis.count, "top": axis.top, "stride": stride}
        for axis, stride in zip(space.axes, space.strides, strict=True)
    ]
    scales = [
        {
            "begins": scale.begins.tolist(),
            "ages": scale.ages,
            "width": scale.width,
            "top": scale.top,
        }
        for scale in space.scales
    ]
    arrays: dict[str, Any] = {"intervals": table.intervals} if table.intervals is not None else {}
    if arrays or not table.explicit:
        arrays["after"] = table.after
    arrays |= table.explicit._asdict() if table.explicit else {}
    return {
        "axes": axes,
        "scales": scales,
        "slots": table.slots.tolist() if table.explicit else [],
        "wearStates": space.size,
        "states": table.after.shape[1],
        "horizon": table.horizon,
        "arrays": arrays,
    }
