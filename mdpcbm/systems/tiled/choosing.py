"""A system's actions, laid out as the stages of `kernels.stages`."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, price_of
from mdpcbm.engine.kernels import stages
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.kernels.stages import NOT_OFFERED, STAGE, Options, Stages, Work
from mdpcbm.systems.actions import Effects, action_price
from mdpcbm.systems.model import System
from mdpcbm.systems.slots import ANY_LEVEL, Explicit, slots_of
from mdpcbm.systems.space import Axis

_UNRECORDED = np.zeros((0, 0), np.int16), np.zeros(0, np.int32)


def staged(system: System) -> bool:
    """Whether a decision is beyond `kernels.decide`."""
    return system.explicit or any(group.setup_cost for group in system.components)


def layers(system: System) -> int:
    return system.crew + 1 if system.crew else 1


class StagedChoice:
    def __init__(self, effects: Effects, tariff: Tariff) -> None:
        self._effects, self._slots = effects, slots_of(effects)
        system, logistics = effects.system, effects.logistics
        # Groups without a set-up cost of their own share a block.
        paying = [at for at, group in enumerate(system.components) if group.setup_cost]
        free = [at for at in range(len(system.components)) if at not in paying]
        blocks = [[at] for at in paying] + ([free] if free else [])
        self._stages = self._lay_out(blocks)
        visit = 0.0 if system.lead_time else price_of(tariff, events.SETUP)
        self._setup_costs = np.array([price_of(tariff, events.GROUP_SETUP, b[0]) for b in blocks])
        self._visit_cost = visit
        slots = self._slots
        self._prices = np.array(
            [
                [action_price(system, tariff, group, action, failed) for failed in (False, True)]
                for group, action in slots[["group", "action"]].tolist()
            ]
        )
        tops = np.array([scale.top for scale in effects.space.scales])[slots["group"]]
        working, failed = (0 <= slots["level"]) & (slots["level"] < tops), slots["level"] == tops
        self._prices[working, 1], self._prices[failed, 0] = (
            self._prices[working, 0],
            self._prices[failed, 1],
        )

        listed, situations = logistics.options, np.arange(logistics.size)
        starts = np.searchsorted(listed.source, np.arange(logistics.size + 1))
        self._options = Options(starts, listed.leads_to)
        self._staying = np.full_like(situations, -1)
        (same,) = np.nonzero(listed.leads_to == listed.source)
        self._staying[listed.source[same]] = same
        self._option_prices = option_prices(effects, tariff)
        self._barred = None
        if system.must_replace_failed:
            failures = np.tile(effects.space.working() < system.size, logistics.size)
            self._barred = np.where(failures, np.inf, 0.0)

        size, shape = effects.size, (len(logistics.open) * effects.space.size, layers(system))
        self._work = Work(
            stay=np.empty(size),
            change=np.empty(size),
            option=np.zeros(size, np.int32),
            first=logistics.open.start * effects.space.size,
            onward=np.empty(shape),
            touched=np.empty(shape),
            picked=np.empty((len(self._stages.stages), *shape), np.int8),
            entered=np.empty((len(blocks), *shape), bool),
            visit=np.empty(shape[0]),
            opening=np.empty(shape[0], np.int16),
        )

    def _lay_out(self, blocks: list[list[int]]) -> Stages:
        effects, space = self._effects, self._effects.space
        axes = {a.members.start: (a, s) for a, s in zip(space.axes, space.strides, strict=True)}
        records, targets, ends, filled = [], [], [0], 0
        for block in blocks:
            slots = [
                (at, *slot) for at, slot in enumerate(self._slots.tolist()) if slot[0] in block
            ]
            for (first, level), same in groupby(slots, key=lambda slot: (slot[2], slot[4])):
                numbers = [slot[0] for slot in same]
                axis, stride = axes[first]
                for ranks in self._targets(axis, level, self._slots["action"][numbers]):
                    stage = axis.size, stride, len(numbers), filled, numbers[0], axis.group
                    records.append((*stage, level > 0))
                    targets.append(ranks.T.astype(np.int32).ravel())
                    filled += ranks.size
            ends.append(len(records))
        return Stages(
            stages=np.array(records, STAGE),
            blocks=np.array(ends),
            targets=np.concatenate(targets),
            fewer=np.array([effects.logistics.fewer(at) for at in range(len(space.scales))]),
            wear_states=space.size,
            spend=int(effects.system.crew is not None),
        )

    def _targets(self, axis: Axis, level: int, actions: Ints) -> Iterator[Ints]:
        """For each stage of this level: the rank after each of the `actions`, from each rank."""
        after = self._effects.targets[axis.group][actions]
        spares, ranks = self._effects.system.components[axis.group].spares, np.arange(axis.size)
        if level == ANY_LEVEL:
            after = after[:, ::-1]
            offered = (after >= 0) & (after < axis.top - ranks)
            offered[0, -1] = spares is not None
            yield np.where(offered, axis.top - after, NOT_OFFERED)
        elif level == 0:
            # To replace a new component only gets rid of a spare, which can be worth it. The
            # component stays in its level, so each one needs a stage of its own.
            for number in range(min(axis.count, spares.max) if spares else 0):
                yield np.where(axis.cumulative[:, 0] > number, ranks, NOT_OFFERED)[None]
        else:
            held = axis.at_least(level) > (axis.at_least(level + 1) if level < axis.top else 0)
            targets, steps = np.full((len(actions), axis.size), NOT_OFFERED), np.diff(axis.place)
            for lower in reversed(range(level)):
                ranks = ranks + steps[lower][axis.cumulative[:, lower]]
                targets[after[:, level] == lower] = np.where(held, ranks, NOT_OFFERED)
            yield targets

    def _weigh(self, values: Floats, offset: Floats, margin: float) -> None:
        """With a `margin`, everything that is done costs a little more, so that ties go to less."""
        prices, option_prices, slots = self._prices, self._option_prices, self._slots
        if margin:
            # Then to the lower index, the more worn, and a replacement before a repair.
            order = slots["first"] + 1 / (2 + slots["level"]) + slots["action"] / 1000
            prices = prices + margin * (1 + order / (100 * slots["last"].max()))[:, None]
            listed = self._effects.logistics.options
            effort = listed.orders.sum(axis=1) + listed.book
            option_prices = option_prices + margin * effort / max(2 * effort.max(), 1)
        offset = offset if self._barred is None else offset + self._barred
        stages.weigh_options(self._options, option_prices, values, offset, self._work)
        stages.touch(self._stages, prices, self._setup_costs, self._work)
        self._work.visit[:] += self._visit_cost

    def decide(self, values: Floats, offset: Floats, before: Floats, choices: Choices) -> None:
        self._weigh(values, offset, 0.0)
        self._follow(before, choices, *_UNRECORDED)

    def best(
        self, values: Floats, offset: Floats, before: Floats, choices: Choices, margin: float
    ) -> Explicit:
        """The same, but `choices.after` is then the state after the best decision of all."""
        self._weigh(values, offset, margin)
        done, taken = np.zeros((len(values), len(self._slots)), np.int16), choices.after.copy()
        self._follow(before, choices, done, taken)
        listed = self._effects.logistics.options
        return Explicit(done, listed.orders.astype(np.int16)[taken], listed.book[taken])

    def _follow(self, before: Floats, choices: Choices, done: Ints, taken: Ints) -> None:
        plan, options, work = self._stages, self._options, self._work
        stages.follow(plan, options, self._staying, work, before, choices, done, taken)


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
