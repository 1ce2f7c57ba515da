"""Follows each component from period to period. It draws from the laws and pays the model's own
costs, so it shares no transition and no price with the chains."""

from itertools import accumulate
from typing import Any, NamedTuple

import numba
import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import Hook, inner, lean
from mdpcbm.base.errors import InputError
from mdpcbm.core import events
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.component import FIRST_REPAIR, KEEP, REPLACE
from mdpcbm.systems.logistics import NOT_BOOKED, first_situation
from mdpcbm.systems.lots import LOT, Compiled, single_lots
from mdpcbm.systems.model import System
from mdpcbm.systems.site import Desk, Site, decide_at

# The signature of `WearLaw.draw`.
_DRAW = Hook(
    numba.float64,
    *(numba.types.npy_rng, numba.float64[::1], numba.from_dtype(LOT), numba.float64, numba.int64),
)
_draw = _DRAW.call
# A user's function is told of the booking, finds the rest in the lots and the desk, and returns the
# periods to the next inspection.
_call_back = Hook(numba.int64, numba.int64).call
# `draw` is the law's address, and its parameters run from `first` up to `last`. Running costs
# follow them, up to `end`, and lie `spacing` apart in wear. Its repairs begin at `repairs`.
_GROUP = np.dtype(
    [(name, float) for name in ("failure_level", "shock", "spacing")]
    + [(name, int) for name in ("count", "feels_own", "draw", "first", "last", "end")]
    + [(name, int) for name in ("repairs", "lead_time")]
)
_REPAIR = np.dtype([("to", float), ("by", float)])
# A node of `works_if` holds with `needed` votes, and then votes for its `parent`. One that stands
# for a `group` has its working members as votes. Parents come later, and the root is last.
_NODE = np.dtype([(name, int) for name in ("group", "needed", "parent")])
_NO_GROUP = -1
_FEELING = np.dtype([("group", int), ("felt", int)])
# The last four are scratch.
_COUNTS = ("preventive", "corrective", "downtime", "setups", "held", "orders")
_GROUP_TALLY = np.dtype(
    [("running", float)] + [(n, int) for n in (*_COUNTS, "failed", "touched", "levels", "felt")]
)
_SYSTEM_TALLY = np.dtype([("visits", int), ("down", int), ("inspections", int)])


class Plant(NamedTuple):
    groups: Records
    parameters: Floats
    required: int
    loads: Floats  # by the number working
    repairs: Records
    lead_time: int


class Ties(NamedTuple):
    """For a structure, neighbours, running costs and set-ups by group."""

    nodes: Records
    votes: Ints  # scratch, by node
    feelings: Records


class Tallies(NamedTuple):
    system: Records
    groups: Records
    repairs: Ints


class Origin(NamedTuple):
    """For a total, which is a multiple of the cost rate of a history that keeps starting afresh:
    with the chance 1 - `discount` each period, and at the `horizon`."""

    wear: Floats
    stock: Ints
    discount: float
    horizon: int


class SystemRun:
    """A Run whose steps are periods."""

    parallel = True

    def __init__(
        self, system: System, policy: Compiled, site: Site | None, settings: Settings | None = None
    ) -> None:
        self.system, self.policy, self.site = system, policy, site
        self.work_per_step, self.life_in_steps = system.size, system.longest_life
        settings, first = settings or Settings(), first_situation(system)
        total, self._start = bool(settings.discount or settings.horizon), np.zeros(system.size)
        if total and system.start_ages:
            raise InputError("start_ages", "cannot be simulated; remove it, or price exactly")
        if total:
            self._start[:], self.life_in_steps = system.start or 0, settings.periods
        self.ties, self._origin = None, None
        # Each mix of arguments that are None is compiled apart, so these two go together.
        if total or system.explicit or site or _tied(system):
            self.ties = _ties(system)
            self._origin = Origin(
                self._start, first.stock, settings.discount or 1.0, settings.horizon or 0
            )
        groups, repairs, numbers = [], list[tuple[float, float]](), list[float]()
        for group in system.components:
            own, running = list(group.wear.parameters()), group.running_cost or ()
            spacing = group.failure_level / max(len(running) - 1, 1) if group.continuous else 1
            parts = accumulate([len(numbers), len(own), len(running)])
            lead_time = group.spares.lead_time if group.spares else 0
            fixed = (
                group.failure_level,
                group.shock,
                spacing,
                group.count,
                group.name in group.feels,
            )
            groups.append((*fixed, _DRAW.address(group.wear.draw), *parts, len(repairs), lead_time))
            numbers += [*own, *running]
            repairs += [(each.to or 0.0, each.by or 0.0) for each in group.repairs]
        self.plant = Plant(
            groups=np.array(groups, _GROUP),
            parameters=np.array(numbers, float),
            required=system.required,
            loads=np.array([system.load(working) for working in range(system.size + 1)]),
            repairs=np.array(repairs, _REPAIR),
            lead_time=system.lead_time,
        )

        self._prices, self._new = _prices(system), (single_lots(system), first)

    def restart(self, random: np.random.Generator) -> None:
        self._random, self.lots, self.timers = random, self._new[0].copy(), (0, NOT_BOOKED)
        self.desk = Desk.of(self.system, self._new[1], 0, self.lots.copy())
        self.ties = self.ties and self.ties._replace(votes=self.ties.votes.copy())
        self.lots["wear"] = self._start

    def advance(self, steps: int) -> tuple[dict[str, tuple[float, float]], float]:
        given = self.plant, self.ties, self.policy, self.site, self.lots, self.desk
        tallies = self.new_tallies()
        self.timers = _run(*given, self._origin, self._random, self.timers, steps, tallies)
        return self.bills(tallies), steps

    def new_tallies(self) -> Tallies:
        groups, repairs = len(self.plant.groups), len(self.plant.repairs)
        return Tallies(
            np.zeros(1, _SYSTEM_TALLY), np.zeros(groups, _GROUP_TALLY), np.zeros(repairs, int)
        )

    def bills(self, tallies: Tallies) -> dict[str, tuple[float, float]]:
        """The number and the cost of each kind of event."""
        whole, each = tallies.system, tallies.groups
        counts = {
            events.SETUP: whole["visits"],
            events.PREVENTIVE: each["preventive"],
            events.CORRECTIVE: each["corrective"],
            events.DOWNTIME: each["downtime"],
            events.FAILURE_PENALTY: whole["down"],
            events.INSPECTION: whole["inspections"],
            events.GROUP_SETUP: each["setups"] * (self._prices.get(events.GROUP_SETUP, 0) > 0),
            events.REPAIR: tallies.repairs,
            events.RUNNING: each["running"],
            events.HOLDING: each["held"],
            events.ORDER: each["orders"],
        }
        return {
            k: (counts[k].sum(), (counts[k] * prices).sum()) for k, prices in self._prices.items()
        }


def _prices(system: System) -> dict[str, Any]:
    groups = system.components
    prices = {
        events.SETUP: [system.setup_cost],
        events.PREVENTIVE: [group.preventive_cost for group in groups],
        events.CORRECTIVE: [group.corrective_cost for group in groups],
        events.DOWNTIME: [group.downtime_cost for group in groups],
        events.FAILURE_PENALTY: [system.failure_penalty],
    }
    if system.inspection:
        prices[events.INSPECTION] = [system.inspection.cost]
    if any(setups := [group.setup_cost for group in groups]):
        prices[events.GROUP_SETUP] = setups
    if repairs := [repair.cost for group in groups for repair in group.repairs]:
        prices[events.REPAIR] = repairs
    if any(group.running_cost for group in groups):
        prices[events.RUNNING] = [1.0]
    if any(spares := [group.spares for group in groups]):
        prices[events.HOLDING] = [each.holding_cost if each else 0.0 for each in spares]
        prices[events.ORDER] = [each.order_cost if each else 0.0 for each in spares]
    return {kind: np.array(each) for kind, each in prices.items()}


def _tied(system: System) -> bool:
    costs = any(group.running_cost or group.setup_cost for group in system.components)
    return bool(system.works_if) or system.coupled or costs


def _ties(system: System) -> Ties:
    groups, names = system.components, [group.name for group in system.components]
    nodes: list[list[int]] = []

    def add(node: Any) -> list[int]:
        if isinstance(node, str):
            nodes.append([names.index(node), groups[names.index(node)].required, 0])
        else:
            for child in [add(each) for each in node.nodes]:
                child[2] = len(nodes)
            nodes.append([_NO_GROUP, node.needed, 0])
        return nodes[-1]

    if system.works_if:
        add(system.works_if)
    feelings = [
        (at, felt)
        for at, group in enumerate(groups)
        if group.feels
        for felt in system.felt_by(group)
    ]
    records = np.array(list(map(tuple, nodes)), _NODE)
    return Ties(records, np.zeros(len(nodes), int), np.array(feelings, _FEELING))


@inner
def before_wear(
    plant: Plant,
    ties: Ties | None,
    policy: Compiled,
    site: Site | None,
    lots: Records,
    desk: Desk,
    timers: tuple[int, int],
    tallies: Tallies,
) -> tuple[tuple[int, int], int]:
    """One period up to its wear. `timers` are the periods to the next inspection and to the booked
    visit. Returns them for the next period, and the number working. A kernel is compiled without
    the code for an argument that is None."""
    (wait, booked), tally, working = timers, tallies.system[0], len(lots)
    for lot in lots:
        if lot.wear >= plant.groups[lot.group].failure_level:
            tallies.groups[lot.group].downtime += 1
            working -= 1
    down = working < plant.required
    if ties is not None:
        _pay_running(plant, lots, tallies.groups)
        down = not _works(plant, ties, tallies.groups) if len(ties.nodes) else down
    tally.down += down

    if wait == 0:
        if policy.callback:
            wait, book = _call_back(policy.callback, (booked,)), desk.now[0].book
        else:
            wait, book = decide_at(policy, site, lots, desk, booked)
        visit = booked == 0
        for lot in lots:
            if lot.action != KEEP:
                working, visit = working + _touch(plant, lot, desk, tallies), True
        tally.inspections += 1
        tally.visits += visit
        booked = plant.lead_time if book else booked
    desk.now[0].period += 1
    if site is not None:
        _move_spares(plant, desk, tallies.groups)
    if ties is not None:
        _after_actions(plant, ties, lots, tallies.groups)
    return (wait - 1, max(booked - 1, NOT_BOOKED)), working


@lean
def _run(
    plant: Plant,
    ties: Ties | None,
    policy: Compiled,
    site: Site | None,
    lots: Records,
    desk: Desk,
    origin: Origin | None,
    random: np.random.Generator,
    timers: tuple[int, int],
    periods: int,
    tallies: Tallies,
) -> tuple[int, int]:
    """Advance the `lots`, and return the `timers`."""
    for _ in range(periods):
        timers, working = before_wear(plant, ties, policy, site, lots, desk, timers, tallies)
        load, first = plant.loads[working], 0
        for group in plant.groups:
            draw, parameters = group.draw, plant.parameters[group.first : group.last]
            failure_level, shock = group.failure_level, group.shock
            for lot in lots[first : first + group.count]:
                if lot.wear < failure_level:
                    if shock and random.random() < shock:
                        lot.wear = failure_level
                    else:
                        lot.wear = _draw(draw, (random, parameters, lot, load, working))
                    lot.age += 1
            first += group.count
        if origin is not None:
            ends = origin.discount < 1 and random.random() >= origin.discount
            if ends or desk.now[0].period == origin.horizon:
                for at, lot in enumerate(lots):
                    lot.wear, lot.age = origin.wear[at], 0.0
                for place in np.ndindex(origin.stock.shape):
                    desk.stock[place] = origin.stock[place]
                desk.now[0].period, timers = 0, (0, NOT_BOOKED)
    return timers


@inner
def _touch(plant: Plant, lot: Records, desk: Desk, tallies: Tallies) -> bool:
    """Carry out a lot's action. Returns whether it had failed."""
    group, tally = plant.groups[lot.group], tallies.groups[lot.group]
    failed, tally.touched = lot.wear >= group.failure_level, True
    if lot.action == REPLACE:
        tally.corrective += failed
        tally.preventive += not failed
        desk.stock[lot.group, 0] -= group.lead_time > 0
        lot.wear = lot.age = 0.0
    else:
        number = group.repairs + lot.action - FIRST_REPAIR
        tallies.repairs[number] += 1
        repair, wear = plant.repairs[number], min(lot.wear, group.failure_level)
        lot.wear = max(wear - repair.by, 0.0) if repair.by else repair.to
    return failed


@inner
def _move_spares(plant: Plant, desk: Desk, tallies: Records) -> None:
    for at, group in enumerate(plant.groups):
        if group.lead_time:
            stock, held = desk.stock[at], desk.stock[at, 0]
            tallies[at].held += held
            tallies[at].orders += desk.orders[at] > 0
            for wait in range(1, group.lead_time):
                stock[wait - 1] = stock[wait]
            stock[group.lead_time - 1], desk.orders[at] = desk.orders[at], 0
            stock[0] += held


@inner
def _pay_running(plant: Plant, lots: Records, tallies: Records) -> None:
    """Pay the running costs, and count the failed."""
    for tally in tallies:
        tally.failed = 0
    for lot in lots:
        group, tally = plant.groups[lot.group], tallies[lot.group]
        if lot.wear >= group.failure_level:
            tally.failed += 1
        elif group.end > group.last:
            place = lot.wear / group.spacing
            low = min(group.last + int(place), group.end - 1)
            rise = plant.parameters[min(low + 1, group.end - 1)] - plant.parameters[low]
            tally.running += plant.parameters[low] + (place - int(place)) * rise


@inner
def _works(plant: Plant, ties: Ties, tallies: Records) -> bool:
    holds = False
    for at, node in enumerate(ties.nodes):
        votes, ties.votes[at] = ties.votes[at], 0
        if node.group != _NO_GROUP:
            votes = plant.groups[node.group].count - tallies[node.group].failed
        holds = votes >= node.needed
        ties.votes[node.parent] += holds and node.parent > at
    return holds


@inner
def _after_actions(plant: Plant, ties: Ties, lots: Records, tallies: Records) -> None:
    """Count the groups' set-ups, and tell each lot what it has `felt`."""
    for tally in tallies:
        tally.setups += tally.touched
        tally.touched = tally.levels = tally.felt = 0
    if len(ties.feelings):
        for lot in lots:
            lot.level = int(min(lot.wear, plant.groups[lot.group].failure_level))
            tallies[lot.group].levels += lot.level
        for feeling in ties.feelings:
            tallies[feeling.group].felt += tallies[feeling.felt].levels
        for lot in lots:
            lot.felt = tallies[lot.group].felt - lot.level * plant.groups[lot.group].feels_own
