"""What a policy does to a system, and what that costs on any chain."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, price_of
from mdpcbm.systems.model import System

# A component is kept or replaced. To replace it is one of these events, by whether it has failed.
REPLACEMENTS = (events.PREVENTIVE, events.CORRECTIVE)


class Plan(NamedTuple):
    """A policy as a table over the states of one space."""

    replaced: Ints  # how many, by group, kind of replacement and state
    after: Ints  # the state that this leads to
    intervals: Ints | None  # periods to the next inspection, by the state after


def system_tariff(system: System) -> Tariff:
    groups = system.components
    tariff = {
        events.SETUP: [system.setup_cost],
        events.PREVENTIVE: [group.preventive_cost for group in groups],
        events.CORRECTIVE: [group.corrective_cost for group in groups],
        events.DOWNTIME: [group.downtime_cost for group in groups],
        events.FAILURE_PENALTY: [system.failure_penalty],
    }
    if system.inspection:
        tariff[events.INSPECTION] = [system.inspection.cost]
    return {kind: np.array(prices) for kind, prices in tariff.items()}


def count_replaced(system: System, wear: Floats, replace: Mask) -> Ints:
    """A plan's `replaced`, from rows of each component's wear and whether it is replaced."""
    failed = wear >= system.failure_levels
    firsts = np.cumsum([0, *(group.count for group in system.components[:-1])])
    kinds = np.stack([replace & ~failed, replace & failed])
    return np.add.reduceat(kinds, firsts, axis=2, dtype=np.int16).transpose(2, 0, 1)


def replacement_price(tariff: Tariff, group: int, failed: int) -> float:
    return price_of(tariff, REPLACEMENTS[failed], group)


def action_costs(tariff: Tariff, replaced: Ints) -> Floats:
    """For each state: the set-up, if anything is replaced, and the price of each replacement."""
    costs = np.where(replaced.any(axis=(0, 1)), price_of(tariff, events.SETUP), 0.0)
    for group, failed in np.ndindex(*replaced.shape[:2]):
        if price := replacement_price(tariff, group, failed):
            costs += price * replaced[group, failed]
    return costs
