"""A system's actions, laid out as the rounds of `kernels.rounds`."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, price_of
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.kernels.rounds import NOT_OFFERED, ROUND, Rounds, Tagged, Terms, Work, decide
from mdpcbm.systems.actions import Effects, action_price
from mdpcbm.systems.component import REPLACE
from mdpcbm.systems.model import System
from mdpcbm.systems.slots import ANY_LEVEL, Explicit, slots_of
from mdpcbm.systems.space import Axis

_TAG_BITS, _CACHED_STATES = 31, 512


def needs_rounds(system: System) -> bool:
    """Whether a decision is beyond `kernels.decide`."""
    return system.explicit or any(group.setup_cost for group in system.components)


def layers(system: System) -> int:
    return (system.crew or 1) + 1


class ChoiceInRounds:
    def __init__(self, effects: Effects, tariff: Tariff) -> None:
        system, logistics, wear_states = effects.system, effects.logistics, effects.space.size
        self._effects, self._slots = effects, slots_of(effects)
        self._rounds, self._move_slots, prices = _lay_out(effects, self._slots, tariff)
        # Tagged so, a decision gives the state that it leads to.
        later, untagged = self._rounds.leads_to * wear_states, np.zeros(len(prices), int)
        self._terms = Terms(prices, untagged, option_prices(effects, tariff), later, wear_tag=1)
        self._barred = None
        if system.must_replace_failed:
            failures = np.tile(effects.space.working() < system.size, logistics.size)
            self._barred = np.where(failures, np.inf, 0.0)

        def room(*shape: int) -> Tagged:
            return Tagged(np.empty(shape), np.zeros(shape, np.int32))

        open_states = len(logistics.open) * wear_states
        self._work = Work(
            stay=room(effects.size),
            other=room(effects.size),
            onward=room(system.crew or 1, open_states),
            within=room(layers(system), open_states),
            moved=room(_CACHED_STATES),
        )

    def _weigh(self, terms: Terms, values: Floats, offset: Floats) -> tuple[Tagged, Tagged]:
        offset = offset if self._barred is None else offset + self._barred
        decide(self._rounds, terms, values, offset, self._work)
        return self._work.stay, self._work.other

    def decide(self, values: Floats, offset: Floats, before: Floats, choices: Choices) -> None:
        stay, other = self._weigh(self._terms, values, offset)
        np.minimum(stay.values, other.values, out=before)
        np.subtract(stay.values, other.values, out=choices.gain)
        choices.after[:] = other.tags
        np.copyto(choices.after, stay.tags, casting="same_kind", where=other.values == np.inf)

    def best(self, values: Floats, offset: Floats, margin: float) -> tuple[Ints, Explicit | None]:
        """The state after the best decision, and the decision itself where that does not show it.
        Everything that is done costs a `margin` more, so that ties go to doing less."""
        system, listed = self._effects.system, self._effects.logistics.options
        slots, effort = self._slots[self._move_slots], listed.orders.sum(axis=1) + listed.book
        # Then they go to the lower index, the more worn, and a replacement before a repair.
        order = slots["first"] + 1 / (2 + slots["level"]) + slots["action"] / 1000
        terms = self._terms._replace(
            move_prices=self._terms.move_prices + margin * (1 + order / (100 * system.size)),
            option_prices=self._terms.option_prices + margin * effort / max(2 * effort.max(), 1),
        )

        def tags(terms: Terms) -> Ints:
            stay, other = self._weigh(terms, values, offset)
            return np.where(other.values < stay.values, other.tags, stay.tags)

        after = tags(terms).astype(np.int32)
        if not system.explicit:
            return after, None
        terms = terms._replace(option_tags=0 * effort, wear_tag=0)
        taken: Ints = 0 * after
        if system.has_logistics:
            taken = tags(terms._replace(option_tags=np.arange(len(effort))))
        # One tag counts several slots, each in bits of its own.
        bits = (system.crew or system.size).bit_length()
        done, together = np.empty((len(after), len(self._slots)), np.int16), _TAG_BITS // bits
        for first in range(0, len(self._slots), together):
            place = self._move_slots - first
            weights = ((place >= 0) & (place < together)).astype(int) << (place % together * bits)
            counted = tags(terms._replace(move_tags=weights))
            for at, column in enumerate(done.T[first : first + together]):
                column[:] = counted >> (at * bits) & (2**bits - 1)
        return after, Explicit(done, listed.orders.astype(np.int16)[taken], listed.book[taken])


def _lay_out(effects: Effects, slots: Records, tariff: Tariff) -> tuple[Rounds, Ints, Floats]:
    """The rounds, and the slot and the price of each move."""
    system, space, logistics = effects.system, effects.space, effects.logistics
    # Groups without a set-up cost of their own share a block.
    paying = [at for at, group in enumerate(system.components) if group.setup_cost]
    free = [at for at in range(len(system.components)) if at not in paying]
    blocks = [[at] for at in paying] + ([free] if free else [])
    rounds, ends, targets, landings, move_slots = [], [0], [], [], []
    prices: list[float] = []
    pairs = sorted(zip(space.axes, space.strides, strict=True), key=lambda p: p[0].members.start)
    states, unchanged = np.arange(space.size, dtype=np.int32), np.arange(len(logistics.open))
    for block in blocks:
        for axis, stride in (pair for pair in pairs if pair[0].group in block):
            own, fewer = slots["first"] == axis.members.start, logistics.fewer(axis.group)
            for level, after in _axis_rounds(effects, axis):
                meant = np.flatnonzero(own & np.isin(slots["level"], (level, ANY_LEVEL)))
                repeats = axis.count > 1 and level > 0
                rounds.append((len(prices), len(prices) + len(meant), repeats))
                move_slots += meant.tolist()
                for action in slots["action"][meant].tolist():
                    ranks = after[action - REPLACE, :, None]
                    shift = stride * (ranks - np.arange(axis.size, dtype=np.int32)[:, None])
                    moved = states.reshape(-1, axis.size, stride) + shift
                    targets.append(np.where(ranks == NOT_OFFERED, ranks, moved).ravel())
                    landings.append(fewer if action == REPLACE else unchanged)
                    prices.append(
                        action_price(system, tariff, axis.group, action, level == axis.top)
                    )
        ends.append(len(rounds))
    plan = Rounds(
        rounds=np.array(rounds, ROUND),
        blocks=np.array(ends),
        setup_costs=np.array([price_of(tariff, events.GROUP_SETUP, each[0]) for each in blocks]),
        visit_cost=0.0 if system.lead_time else price_of(tariff, events.SETUP),
        targets=np.array(targets, np.int32),
        landings=np.array(landings),
        first_open=logistics.open.start,
        limited=system.crew is not None,
        options=np.searchsorted(logistics.options.source, np.arange(logistics.size + 1)),
        leads_to=logistics.options.leads_to,
    )
    return plan, np.array(move_slots), np.array(prices)


def _axis_rounds(effects: Effects, axis: Axis) -> Iterator[tuple[int, Ints]]:
    """For each round: its level, and the rank after each action from each rank.

    To replace a new component only gets rid of a spare, but that can be worth it.
    """
    after, top = effects.targets[axis.group][REPLACE:], axis.top
    spares = effects.system.components[axis.group].spares
    ranks = np.arange(axis.size, dtype=np.int32)
    if axis.count == 1:  # one round for all working levels, and one for failure
        after = after[:, ::-1].astype(np.int32)
        offered = (after >= 0) & (after < top - ranks)
        offered[0, -1] = spares is not None
        yield 0, np.where(offered & (ranks > 0), top - after, NOT_OFFERED)
        yield top, np.where(offered & (ranks == 0), top - after, NOT_OFFERED)
        return
    # A new one stays in its level, so each needs a round of its own.
    for number in range(min(axis.count, spares.max) if spares else 0):
        yield 0, np.where(axis.cumulative[:, 0] > number, ranks, NOT_OFFERED)[None]
    # How far the rank rises if a component goes from each level to 0.
    steps = np.diff(axis.place).astype(np.int32)
    rises = [0 * ranks, *accumulate(steps[at][axis.cumulative[:, at]] for at in range(top))]
    for level in range(1, top + 1):
        held = axis.at_least(level) > (axis.at_least(level + 1) if level < top else 0)
        moved = [ranks + rises[level] - rises[target] for target in after[:, level]]
        yield level, np.where(held, moved, NOT_OFFERED)


def situation_prices(effects: Effects, tariff: Tariff) -> Floats:
    """What is paid in each situation whatever is done: holding, and a booked visit's set-up."""
    logistics = effects.logistics
    prices = (logistics.booked == 0) * price_of(tariff, events.SETUP)
    if events.HOLDING in tariff:
        prices += logistics.on_hand @ tariff[events.HOLDING]
    return prices


def option_prices(effects: Effects, tariff: Tariff) -> Floats:
    listed = effects.logistics.options
    prices = situation_prices(effects, tariff)[listed.source]
    if events.ORDER in tariff:
        prices += (listed.orders > 0) @ tariff[events.ORDER]
    return prices
