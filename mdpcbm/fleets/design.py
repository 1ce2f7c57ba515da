"""Two design questions about a fleet: at what set-up cost to change rule, and when to alert."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mdpcbm.base.errors import InputError
from mdpcbm.core.results import AlertLead, BreakEven
from mdpcbm.engine.settings import Settings
from mdpcbm.fleets.model import Fleet
from mdpcbm.fleets.pricing import price_stage
from mdpcbm.fleets.visits import unclustered_cost

_LEAD_SCAN = 20
# The cost is flat around the best lead, so placing that takes costs far finer than usual.
_LEAD_TOLERANCE = 1e-10


def break_evens(fleet: Fleet, rules: Mapping[str, Any]) -> list[BreakEven]:
    """A fixed rule's cost is a straight line in the set-up cost, with its visits as the slope."""
    lines = {name: (r.cost - r.visits * fleet.setup_cost, r.visits) for name, r in rules.items()}
    found = []
    for below, above in itertools.permutations(lines, 2):
        (low, steep), (high, gentle) = lines[below], lines[above]
        if steep > gentle * (1 + 1e-5) and high > low:
            setup_cost = (high - low) / (steep - gentle)
            least = min(base + slope * setup_cost for base, slope in lines.values())
            switch = low + steep * setup_cost <= least * (1 + 1e-9)
            found.append(BreakEven(setup_cost, below, above, switch))
    return sorted(found, key=lambda crossing: crossing.setup_cost)


def with_lead(fleet: Fleet, lead: float) -> Fleet:
    """The fleet with its last signal but one moved to `lead` before the last."""
    last = len(fleet.signals) - 1
    share = lead / sum(signal.mean_time for signal in fleet.signals[-2:])

    def split(times: list[float]) -> list[float]:
        return [*times[:-2], (1 - share) * sum(times[-2:]), share * sum(times[-2:])]

    times = split([signal.mean_time for signal in fleet.signals])
    changes: dict[str, object] = {f"signals.{i}.mean_time": times[i] for i in (last - 1, last)}
    if fleet.weak:
        means = split(list(fleet.weak.mean_times))
        changes["weak"] = {"probability": fleet.weak_probability, "mean_times": means}
    return fleet.updated(changes)


def best_alert_lead(fleet: Fleet, settings: Settings) -> AlertLead:
    from scipy.optimize import minimize_scalar

    if len(fleet.signals) < 2:
        raise InputError("lead", "needs a fleet with two or more signals; leave it out")
    if not fleet.exponential:
        raise InputError("lead", "needs exact costs; set every signal's variation to 1")
    fine = dataclasses.replace(settings, tolerance=min(settings.tolerance, _LEAD_TOLERANCE))
    span = sum(signal.mean_time for signal in fleet.signals[-2:])

    def cost(share: float) -> float:
        moved = with_lead(fleet, share * span)
        return price_stage(moved, len(fleet.signals) - 1, fine).estimate.cost

    shares = np.linspace(0, 1, _LEAD_SCAN + 1).clip(1e-3, 1 - 1e-3)
    at = 1 + int(np.argmin([cost(share) for share in shares[1:-1]]))
    best = minimize_scalar(cost, bounds=(shares[at - 1], shares[at + 1]), method="bounded")
    lead, least = float(best.x) * span, float(best.fun)
    base = unclustered_cost(with_lead(fleet, lead))
    return AlertLead(fleet.signals[-2].name, lead, least, 1 - least / base if base else 0.0)
