"""A compiled policy at a plant with repairs, a crew limit, spares or booking.

A table of explicit actions is simply read. Any other policy only wishes to replace, and that wish
gets its natural meaning here: the most worn first when the crew or the stock is short, orders up to
a level, and a booking as soon as the policy would want a visit.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask, Records
from mdpcbm.base.compiled import Hook, inner, lean
from mdpcbm.systems.actions import Decisions
from mdpcbm.systems.component import FIRST_REPAIR, KEEP, REPLACE
from mdpcbm.systems.logistics import NOT_BOOKED, Situation, stock_spaces
from mdpcbm.systems.lots import LOT, Compiled, decide, in_period, locate, single_lots
from mdpcbm.systems.model import System
from mdpcbm.systems.slots import ANY_LEVEL, SLOT, Explicit

# `life` is 0 unless the group has lifetimes. Its repairs begin at `repairs`, and a failed component
# that finds no spare gets the `fallback`. `most` is 0 without spares. The last three are Supplies.
_GROUP = np.dtype(
    [("failure_level", float), ("life", float)]
    + [(name, int) for name in ("repairs", "fallback", "most", "lead_time")]
    + [(name, int) for name in ("preferred", "order_up_to", "reorder_at")]
)
_REPAIR = np.dtype([("to", float), ("by", float), ("when_failed", bool)], align=True)
_ALL_GROUPS = -1


class Supplies(NamedTuple):
    """By group: the action that a wish stands for, and how the stock is kept up."""

    preferred: tuple[int, ...]
    order_up_to: tuple[int, ...]
    reorder_at: tuple[int, ...]

    @classmethod
    def usual(cls, system: System) -> "Supplies":
        """Replace, and keep the stock full."""
        most = tuple(group.spares.max if group.spares else 0 for group in system.components)
        return cls((REPLACE,) * len(most), most, tuple(each - 1 for each in most))


class Site(NamedTuple):
    groups: Records
    repairs: Records
    crew: int
    lead_time: int
    inspected: bool
    address: int  # of `_decide_on_site`
    # A table of explicit actions, if there is one. It has `orders` if it goes by the situation.
    slots: Records = np.zeros(0, SLOT)
    done: Ints = np.zeros((0, 0), np.int16)
    orders: Ints = np.zeros((0, 0), np.int16)
    book: Mask = np.zeros(0, bool)
    wear_states: int = 0
    place: Ints = np.zeros((0, 0, 0), int)  # by group, for its stock as in CountSpace

    def with_table(
        self, owner: System, slots: Records, table: Explicit, wear_states: int
    ) -> "Site":
        site = self._replace(slots=slots, done=table.done, wear_states=wear_states)
        if not owner.has_logistics:
            return site
        shape = len(self.groups), self.groups["lead_time"].max(), self.groups["most"].max() + 2
        place = np.zeros(shape, int)
        for group, space in stock_spaces(owner).items():
            place[group, : space.top, : space.count + 2] = space.place
        return site._replace(orders=table.orders, book=table.book, place=place)


def site_of(system: System, supplies: Supplies | None = None) -> Site:
    groups, repairs = [], list[tuple[float, float, bool]]()
    for group, *own in zip(system.components, *(supplies or Supplies.usual(system)), strict=True):
        life = group.wear.life(1, system.load(system.size)) if group.wear.lifetime else 0.0
        mending = [
            (r.cost, at) for at, r in enumerate(group.repairs, FIRST_REPAIR) if r.when_failed
        ]
        stock = (group.spares.max, group.spares.lead_time) if group.spares else (0, 0)
        fallback = min(mending)[1] if mending else KEEP
        groups.append((group.failure_level, life, len(repairs), fallback, *stock, *own))
        repairs += [(each.to or 0.0, each.by or 0.0, each.when_failed) for each in group.repairs]
    crew, inspected = system.crew or system.size, system.inspection is not None
    return Site(
        np.array(groups, _GROUP),
        np.array(repairs, _REPAIR),
        crew,
        system.lead_time,
        inspected,
        _HOOK.address(_decide_on_site),
    )


class Desk(NamedTuple):
    """What a decision reads and writes, besides the lots."""

    now: Records
    stock: Ints  # as in Situation
    orders: Ints
    later: Records  # scratch for the lots as they will be

    @classmethod
    def of(cls, system: System, situation: Situation, period: int, later: Records) -> "Desk":
        orders = np.zeros(len(system.components), int)
        return cls(in_period(period), situation.stock.copy(), orders, later)


_SAMPLES = (
    Compiled(),
    Site(np.zeros(0, _GROUP), np.zeros(0, _REPAIR), 0, 0, False, 0),
    np.zeros(0, LOT),
    Desk(in_period(0), np.zeros((0, 0), int), np.zeros(0, int), np.zeros(0, LOT)),
    0,
)
_HOOK = Hook(numba.int64, *map(numba.typeof, _SAMPLES), allocates=False)
_call = _HOOK.call


def decide_rows(
    system: System,
    policy: Compiled,
    site: Site | None,
    condition: tuple[Floats, Floats],
    situation: Situation,
    period: int,
) -> Decisions:
    """For each row of the wear and the ages in `condition`."""
    wear, ages = (np.array(each, float, order="C") for each in condition)
    made = Decisions.of(system, np.empty(wear.shape, np.int8), np.empty(len(wear), np.int16))
    desk = Desk.of(system, situation, period, single_lots(system))
    _decide_rows(policy, site, desk.later.copy(), desk, int(situation.booked), wear, ages, made)
    return made if system.inspection else made._replace(intervals=None)


@lean
def _decide_rows(
    policy: Compiled,
    site: Site | None,
    lots: Records,
    desk: Desk,
    booked: int,
    wear: Floats,
    ages: Floats,
    made: Records,
) -> None:
    for row in range(len(wear)):
        for at, lot in enumerate(lots):
            lot.wear, lot.age = wear[row, at], ages[row, at]
        made.intervals[row], made.book[row] = decide_at(policy, site, lots, desk, booked)
        for at, lot in enumerate(lots):
            made.actions[row, at] = lot.action
        for group, amount in enumerate(desk.orders):
            made.orders[row, group] = amount


@inner
def decide_at(
    policy: Compiled, site: Site | None, lots: Records, desk: Desk, booked: int
) -> tuple[int, bool]:
    """Give each of these single lots its `action`, and fill in the desk's orders. Returns the
    periods to the next inspection, and whether to book."""
    now = desk.now[0]
    if site is None:
        interval = decide(policy, lots, now)
        for lot in lots:
            lot.action = lot.replace
        return interval, False
    return _call(site.address, (policy, site, lots, desk, booked)), now.book


def _decide_on_site(policy: Compiled, site: Site, lots: Records, desk: Desk, booked: int) -> int:
    """Called by address, so that it is compiled once and not into each kernel that uses it."""
    now = desk.now[0]
    now.visit = booked == 0
    interval, state = _ask(policy, site, lots, desk, booked)
    if site.lead_time and not now.visit:
        for lot in lots:
            lot.action = KEEP
    for at, group in enumerate(site.groups):
        if group.most:
            _keep_most_worn(site, lots, at, desk.stock[at, 0])
    _keep_most_worn(site, lots, _ALL_GROUPS, site.crew)

    for at, group in enumerate(site.groups):
        if group.most:
            position = desk.stock[at].sum() - _used(lots, at)
            wanted = group.order_up_to - position if position <= group.reorder_at else 0
            wanted = site.orders[state, at] if len(site.orders) else wanted
            desk.orders[at] = min(wanted, group.most - position)

    may_book = book = site.lead_time > 0 and booked <= 0
    if len(site.orders):
        book = may_book and site.book[state]
    elif may_book or site.inspected:
        interval, wanted_later = _look_ahead(policy, site, lots, desk)
        book = may_book and wanted_later
    if book or booked > 0:
        interval = min(interval, site.lead_time if book else booked)
    now.book = book
    return interval


@inner
def _ask(policy: Compiled, site: Site, lots: Records, desk: Desk, booked: int) -> tuple[int, int]:
    """Set each lot's wished `action`. Returns the interval, and an explicit table's state."""
    interval, state = 1, 0
    if len(site.slots):
        for lot in lots:
            lot.replace, lot.action = 0, KEEP
        state = _situation(site, desk.stock, booked) * site.wear_states + locate(
            policy.layout, lots
        )
        for column, slot in enumerate(site.slots):
            number = site.done[state, column]
            for lot in lots[slot.first : slot.last if number else 0]:
                if number and lot.action == KEEP and slot.level in (ANY_LEVEL, lot.level):
                    lot.action, number = slot.action, number - 1
        if len(policy.intervals):
            interval = policy.intervals[state if desk.now[0].ahead else policy.after[state]]
    else:
        interval = decide(policy, lots, desk.now[0])
        for lot in lots:
            lot.action = site.groups[lot.group].preferred if lot.replace else KEEP
    for lot in lots:
        if lot.action >= FIRST_REPAIR and math.isnan(_repaired(site, lot)):
            failed = lot.wear >= site.groups[lot.group].failure_level
            lot.action = REPLACE if failed else KEEP
    return interval, state


@inner
def _situation(site: Site, stock: Ints, booked: int) -> int:
    """As `Logistics.index`."""
    if len(site.orders) == 0:
        return 0
    index = booked - NOT_BOOKED
    for at, group in enumerate(site.groups):
        if group.most:
            index *= site.place[at, group.lead_time - 1, group.most + 1]
            places = 0
            for level in range(group.lead_time):
                places += stock[at, group.lead_time - 1 - level]
                index += site.place[at, level, places]
    return index


@inner
def _repaired(site: Site, lot: Records) -> float:
    """As `Component.wear_after`."""
    group = site.groups[lot.group]
    repair, wear = site.repairs[group.repairs + lot.action - FIRST_REPAIR], lot.wear
    left = max(min(wear, group.failure_level) - repair.by, 0.0) if repair.by else repair.to
    return left if left < wear and (repair.when_failed or wear < group.failure_level) else np.nan


@inner
def _used(lots: Records, group: int) -> int:
    used = 0
    for lot in lots:
        used += lot.group == group and lot.action == REPLACE
    return used


@inner
def _keep_most_worn(site: Site, lots: Records, group: int, allowed: int) -> None:
    """Of one group's replacements, or of all actions. Ties go to the lower index."""
    wished = 0
    for lot in lots:
        within = lot.group == group and lot.action == REPLACE
        # What this limit is not about counts as chosen.
        lot.chosen = not (lot.action != KEEP if group == _ALL_GROUPS else within)
        wished += not lot.chosen
    if wished <= allowed:
        return
    for _ in range(allowed):
        first, most = 0, -1.0
        for at, lot in enumerate(lots):
            worn = -1.0 if lot.chosen else _worn(site.groups[lot.group], lot)
            if worn > most:
                first, most = at, worn
        lots[first].chosen = True
    for lot in lots:
        if not lot.chosen:
            own = site.groups[lot.group]
            mend = group != _ALL_GROUPS and lot.wear >= own.failure_level
            lot.action = own.fallback if mend else KEEP


@inner
def _worn(group: Records, lot: Records) -> float:
    """From 0 for new to 1 for failed."""
    if lot.wear >= group.failure_level:
        return 1.0
    return lot.age / (lot.age + group.life) if group.life else lot.wear / group.failure_level


@inner
def _look_ahead(policy: Compiled, site: Site, lots: Records, desk: Desk) -> tuple[int, bool]:
    """Ask again about the wear that is left. Returns the interval, and whether a visit that is
    booked now would find something to do, and the parts to do it with."""
    now, later = desk.now[0], desk.later
    for at, lot in enumerate(lots):
        later[at].wear, later[at].age = lot.wear, lot.age
        if lot.action == REPLACE:
            later[at].wear = later[at].age = 0.0
        elif lot.action != KEEP:
            later[at].wear = _repaired(site, lot)
    now.period, now.visit, now.ahead = now.period + site.lead_time, False, True
    unbooked: Any = np.int64(NOT_BOOKED)  # for a constant, `_ask` would be compiled again
    interval, _ = _ask(policy, site, later, desk, unbooked)
    now.period, now.ahead = now.period - site.lead_time, False
    for lot in later:
        if lot.action != KEEP:
            at, group = lot.group, site.groups[lot.group]
            mendable = group.fallback != KEEP and lot.wear >= group.failure_level
            if lot.action != REPLACE or group.most == 0 or mendable:
                return interval, True
            spares = desk.stock[at, : site.lead_time + 1].sum() - _used(lots, at)
            if spares > 0 or (desk.orders[at] > 0 and group.lead_time <= site.lead_time):
                return interval, True
    return interval, False
