"""What a policy does to a system, and what that costs on any chain."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, price_of
from mdpcbm.core.policy import Action
from mdpcbm.systems.component import FIRST_REPAIR, KEEP, REPLACE
from mdpcbm.systems.logistics import Logistics, Situation, room
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace

# To replace a component is one of these events, by whether it has failed.
REPLACEMENTS = (events.PREVENTIVE, events.CORRECTIVE)
# How often each kind of event happens, by its part of the tariff and by state.
Counts = dict[str, Ints]


class Decisions(NamedTuple):
    """A row for each of some states."""

    actions: Ints  # by component
    intervals: Ints | None  # periods to the next inspection
    orders: Ints  # by group
    book: Mask

    @classmethod
    def of(cls, system: System, actions: Ints, intervals: Ints | None = None) -> "Decisions":
        """With nothing ordered or booked."""
        orders = np.zeros((len(actions), len(system.components)), np.int16)
        return cls(actions, intervals, orders, np.zeros(len(actions), bool))


def as_action(system: System, made: Decisions, row: int = 0) -> Action:
    """One row, as users get it."""
    actions, repairs = made.actions[row].tolist(), None
    if any(group.repairs for group in system.components):
        pairs = zip(system.members, actions, strict=True)
        repairs = [g.actions[action] if action >= FIRST_REPAIR else None for g, action in pairs]
    return Action(
        (int(action == REPLACE) for action in actions),
        None if made.intervals is None else int(made.intervals[row]),
        repairs=repairs,
        orders={name: int(made.orders[row, at]) for name, at in system.stocked.items()} or None,
        book=bool(made.book[row]) if system.lead_time else None,
    )


class Plan(NamedTuple):
    """A policy as a table over the states of one chain."""

    counts: Counts
    after: Ints  # the state that the decision leads to
    intervals: Ints | None  # periods to the next inspection, by the state after


def system_tariff(system: System) -> Tariff:
    """Repairs and running costs are listed through all groups. Other lists go by group."""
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
    if any(setups := [group.setup_cost for group in groups]):
        tariff[events.GROUP_SETUP] = setups
    if repairs := [repair.cost for group in groups for repair in group.repairs]:
        tariff[events.REPAIR] = repairs
    if running := [cost for group in groups for cost in group.running_cost or ()]:
        tariff[events.RUNNING] = running
    if any(spares := [group.spares for group in groups]):
        tariff[events.HOLDING] = [each.holding_cost if each else 0.0 for each in spares]
        tariff[events.ORDER] = [each.order_cost if each else 0.0 for each in spares]
    return {kind: np.array(prices) for kind, prices in tariff.items()}


def action_price(system: System, tariff: Tariff, group: int, action: int, failed: int) -> float:
    if action == REPLACE:
        return price_of(tariff, REPLACEMENTS[failed], group)
    earlier = sum(len(each.repairs) for each in system.components[:group])
    return price_of(tariff, events.REPAIR, earlier + action - FIRST_REPAIR)


def level_costs(system: System, tariff: Tariff, space: StateSpace) -> list[Floats]:
    """By group, what a component that is found at each level costs: running, or downtime."""
    costs, first = [], 0
    for at, (group, scale) in enumerate(zip(system.components, space.scales, strict=True)):
        costs.append(own := np.zeros(scale.top + 1))
        if group.running_cost and events.RUNNING in tariff:
            last = first + len(group.running_cost)
            own[:], first = group.running_at(scale.wear, tariff[events.RUNNING][first:last]), last
        own[-1] = price_of(tariff, events.DOWNTIME, at)
    return costs


def replacement_counts(system: System, replaced: Ints) -> Counts:
    """From the number `replaced` by group, kind of replacement and state, if that is all."""
    counts = {kind: replaced[:, at] for at, kind in enumerate(REPLACEMENTS)}
    return counts | _setups(system, replaced.max(axis=1) > 0)


def _setups(system: System, touched: Mask) -> Counts:
    counts: Counts = {events.SETUP: touched.max(axis=0)[None].view(np.int8)}
    if any(paying := [group.setup_cost > 0 for group in system.components]):
        counts[events.GROUP_SETUP] = (touched & np.array(paying)[:, None]).view(np.int8)
    return counts


def by_group(system: System, marked: Mask) -> Ints:
    """From rows with a mark for each component, their number by group and row."""
    firsts = np.cumsum([0, *(group.count for group in system.components[:-1])])
    return np.add.reduceat(marked, firsts, axis=1, dtype=np.int16).T


def count_events(system: System, wear: Floats, situation: Situation, made: Decisions) -> Counts:
    failed, replaced = wear >= system.failure_levels, made.actions == REPLACE
    preventive, corrective = (by_group(system, replaced & kind) for kind in (~failed, failed))
    counts = {events.PREVENTIVE: preventive, events.CORRECTIVE: corrective}
    touched, repairs = preventive + corrective > 0, []
    for action in range(FIRST_REPAIR, max(len(group.actions) for group in system.components)):
        repairs.append(by_group(system, made.actions == action))
        touched |= repairs[-1] > 0
    counts |= _setups(system, touched)
    if repairs:
        groups = enumerate(system.components)
        rows = [repairs[kind][at] for at, group in groups for kind in range(len(group.repairs))]
        counts[events.REPAIR] = np.array(rows)
    if system.lead_time:
        counts[events.SETUP][:] = situation.booked == 0
    if system.stocked:
        left = situation.stock[:, :1] - preventive - corrective
        counts[events.HOLDING] = np.maximum(left, 0).astype(np.int16)
        counts[events.ORDER] = (made.orders.T > 0).view(np.int8)
    return counts


def action_costs(tariff: Tariff, counts: Counts) -> Floats:
    costs = np.zeros(counts[events.SETUP].shape[1])
    for kind in (kind for kind in counts if kind in tariff):
        for price, count in zip(tariff[kind].tolist(), counts[kind], strict=True):
            if price:
                costs += price * count
    return costs


def breaches(
    system: System, wear: Floats, situation: Situation, made: Decisions
) -> dict[str, Mask]:
    """For each thing that the model forbids, in words: the rows that do it."""
    touched, found = made.actions != KEEP, {}
    wear = np.broadcast_to(wear, touched.shape)
    if system.must_replace_failed:
        field = "leave_failed" if system.leave_failed is False else "inspection.leave_failed"
        left = (wear >= system.failure_levels) & ~touched
        found[f"leaves a failed component; replace it, or set {field}"] = left.any(axis=1)
    if system.crew:
        found["touches more than max_per_visit; touch fewer"] = touched.sum(axis=1) > system.crew
    if system.lead_time and situation.booked != 0:
        found["acts without a booked visit; book one first"] = touched.any(axis=1)
    if situation.booked > 0:
        found["books a second visit; book only with no open booking"] = made.book
    used, stocked = by_group(system, made.actions == REPLACE).T, list(system.stocked.values())
    short = (used > situation.stock[:, 0])[:, stocked]
    found["replaces more than the spares on hand; go by `stock`"] = short.any(axis=1)
    over = (made.orders > room(system, situation) + used)[:, stocked]
    found["orders beyond spares.max; go by `stock` and `on_order`"] = over.any(axis=1)
    unfit = np.isnan(wear_after(system, wear, made.actions))
    found["makes a repair that is not offered at that wear"] = unfit.any(axis=1)
    return found


def allowed(system: System, wear: Floats, situation: Situation, made: Decisions) -> Mask:
    return ~np.any(list(breaches(system, wear, situation, made).values()), axis=0)


def wear_after(system: System, wear: Floats, actions: Ints) -> Floats:
    after, first = np.where(actions == REPLACE, 0.0, wear), 0
    for group in system.components:
        own, first = np.s_[:, first : first + group.count], first + group.count
        for action in range(FIRST_REPAIR, len(group.actions)):
            np.copyto(
                after[own], group.wear_after(action, after[own]), where=actions[own] == action
            )
    return after


def action_targets(system: System, space: StateSpace) -> list[Ints]:
    """By group, action and level: the level after; -1 where the action is not offered."""
    targets = []
    for group, scale in zip(system.components, space.scales, strict=True):
        rows: list[Ints] = [np.arange(scale.top + 1), np.zeros(scale.top + 1, int)]
        for action in range(FIRST_REPAIR, len(group.actions)):
            left = group.wear_after(action, scale.wear)
            rows.append(np.where(np.isnan(left), -1, scale.level_of(left, scale.age)))
        targets.append(np.array(rows))
    return targets


class Effects:
    """Where decisions lead, among the states of one chain."""

    def __init__(self, system: System, space: StateSpace) -> None:
        self.system, self.space, self.logistics = system, space, Logistics(system)
        self.size = self.logistics.size * space.size
        self.targets = action_targets(system, space)

    def after(self, levels: Ints, index: Ints, situation: Situation, made: Decisions) -> Ints:
        """For rows of `levels`, which have this `index` among the states of wear."""
        acted, after = made.actions.any(axis=1), index.copy()
        levels, actions = levels[acted], made.actions[acted]
        for targets, own in zip(self.targets, self.space.members, strict=True):
            levels[:, own] = targets[actions[:, own], levels[:, own]]
        after[acted] = self.space.index(levels)
        if self.logistics.size > 1:
            used = by_group(self.system, made.actions == REPLACE).T
            later = self.logistics.following(situation, used, made.orders, made.book)
            after += self.space.size * later
        return after
