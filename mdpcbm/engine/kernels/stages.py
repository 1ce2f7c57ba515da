"""The best decision where each component may be touched once, within limits, without listing sets.

A state is a *situation* and a state of wear. A decision touches components, which may use up
stock and so change the situation, and then takes one of that situation's *options*.

Touches are made in *stages*, each for one level of one axis, from the lowest level up. A touch
lowers the level, so no component is met twice. Stages that share a set-up cost form a *block*.
Backwards through the stages, and with `left` touches allowed,

    touched(x, left) = min over the stage's moves to y of
                       price + min(touched(y, left - 1), onward(y, left - 1)),

unless it was lower already. `onward` is the value of the later blocks and the options. It takes in
`touched` plus the set-up cost at the end of each block. The choices are then followed forwards.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from mdpcbm.base.arrays import Floats, Ints, Mask, Records
from mdpcbm.base.compiled import compiled
from mdpcbm.engine.kernels.decide import Choices

# The axis has `size` states, `stride` apart. From each, `width` moves lead to the ranks that begin
# at `targets`, and fill the slots from `slot` on. The first move uses the `stock` of that number.
# A stage that `repeats` can be used for several components.
STAGE = np.dtype(
    [(name, int) for name in ("size", "stride", "width", "targets", "slot", "stock", "repeats")]
)
NOT_OFFERED = -1
# The choice in a stage is 0 to pass on, or else 1 + its move, plus this if the block goes on.
_GOES_ON = 64


class Stages(NamedTuple):
    stages: Records  # in the order of time
    blocks: Ints  # where the stages of each block begin, and their number at the end
    targets: Ints
    fewer: Ints  # by stock and situation: the situation with one spare less
    wear_states: int
    spend: int  # what a touch takes from `left`: 0 if there is no limit


class Options(NamedTuple):
    """Those of situation s run from starts[s] up to starts[s + 1]."""

    starts: Ints
    leads_to: Ints


class Work(NamedTuple):
    """The first three are for all states. The rest are for those in which touching is allowed,
    which begin at `first`, and most go by state and then `left`."""

    stay: Floats  # the value of the option that changes nothing, if there is one
    change: Floats  # that of the best other option
    option: Ints  # which that is
    first: int
    onward: Floats
    touched: Floats
    picked: Ints  # by stage
    entered: Mask  # by block: whether `onward` goes through it
    visit: Floats  # the value of touching something
    opening: Ints  # the block in which that begins


@compiled
def weigh_options(
    options: Options, prices: Floats, values: Floats, offset: Floats, work: Work
) -> None:
    stay, change, chosen = work.stay, work.change, work.option
    states = len(values) // (len(options.starts) - 1)
    stay[:], change[:] = np.inf, np.inf
    for situation in range(len(options.starts) - 1):
        for option in range(options.starts[situation], options.starts[situation + 1]):
            begin, later = situation * states, options.leads_to[option] * states
            for wear in range(states):
                here, there = uint64(begin + wear), uint64(later + wear)
                cost = prices[option] + values[there] + offset[there]
                if later == begin:
                    stay[here] = cost
                elif cost < change[here]:
                    change[here], chosen[here] = cost, option


@compiled
def touch(plan: Stages, prices: Floats, setup_costs: Floats, work: Work) -> None:
    """`prices` go by slot, and then by whether the axis has failed entirely."""
    onward, touched, visit = work.onward, work.touched, work.visit
    states, layers = onward.shape
    for state in range(states):
        untouched = min(work.stay[work.first + state], work.change[work.first + state])
        visit[state] = np.inf
        for left in range(layers):
            onward[state, left] = untouched
    for block in range(len(plan.blocks) - 2, -1, -1):
        touched[:] = np.inf
        for at in range(plan.blocks[block + 1] - 1, plan.blocks[block] - 1, -1):
            _stage(plan, plan.stages[at], prices, onward, touched, work.picked[at])
        setup_cost, entered = setup_costs[block], work.entered[block]
        for state in range(states):
            if touched[state, layers - 1] + setup_cost <= visit[state]:
                visit[state], work.opening[state] = touched[state, layers - 1] + setup_cost, block
            for left in range(layers if block else 0):
                cost = touched[state, left] + setup_cost
                entered[state, left] = cost < onward[state, left]
                onward[state, left] = min(cost, onward[state, left])


@compiled
def _stage(
    plan: Stages, stage: Records, prices: Floats, onward: Floats, touched: Floats, picked: Ints
) -> None:
    """In place. Moves raise the rank or lower the situation, so the order decides whether a state
    sees its targets after this stage, and repeats, or before it."""
    situations, layers, spend = plan.fewer.shape[1], touched.shape[1], plan.spend
    size, stride, width = stage.size, stage.stride, stage.width
    targets = plan.targets[stage.targets :]
    picked[:] = 0
    for turn in range(situations):
        situation = turn if stage.repeats else situations - 1 - turn
        fewer = plan.fewer[stage.stock, situation]
        for outer in range(0, plan.wear_states, size * stride):
            for step in range(size):
                rank = size - 1 - step if stage.repeats else step
                begin = situation * plan.wear_states + outer + rank * stride
                for move in range(width):
                    target, later = (
                        targets[uint64(rank * width + move)],
                        situation if move else fewer,
                    )
                    if target == NOT_OFFERED or later == NOT_OFFERED:
                        continue
                    landing = later * plan.wear_states + outer + target * stride
                    price = prices[uint64(stage.slot + move), uint64(rank == 0)]
                    for inner in range(stride):
                        here, there = uint64(begin + inner), uint64(landing + inner)
                        for rest in range(layers - spend):
                            ends, goes_on = onward[there, rest], touched[there, rest]
                            left, cost = uint64(rest + spend), price + min(ends, goes_on)
                            choice = 1 + move + (_GOES_ON if goes_on < ends else 0)
                            better = cost < touched[here, left]
                            picked[here, left] = choice if better else picked[here, left]
                            touched[here, left] = cost if better else touched[here, left]


@compiled
def follow(
    plan: Stages,
    options: Options,
    staying: Ints,
    work: Work,
    before: Floats,
    choices: Choices,
    done: Ints,
    taken: Ints,
) -> None:
    """Fill `before` and `choices`; `staying` is each situation's option that changes nothing.

    Unless `taken` is empty, it gets the best decision's option, and `done` its touches by slot.
    """
    wear_states, record = plan.wear_states, len(taken) > 0
    for situation in range(len(staying)):
        for wear in range(wear_states):
            state = situation * wear_states + wear
            stay, other, inside = work.stay[state], work.change[state], state - work.first
            option, left_worn = work.option[state], wear
            if 0 <= inside < len(work.visit) and work.visit[inside] < other:
                other = work.visit[inside]
                if other < stay or not record:
                    reached = work.first + _walk(plan, work, inside, done, state if record else -1)
                    option, left_worn = work.option[reached], reached % wear_states
                    if work.stay[reached] <= work.change[reached]:
                        option = staying[reached // wear_states]
            if other == np.inf or (record and stay <= other):
                option, left_worn = staying[situation], wear
            before[state], choices.gain[state] = min(stay, other), stay - other
            choices.after[state] = options.leads_to[option] * wear_states + left_worn
            if record:
                taken[state] = option


@compiled
def _walk(plan: Stages, work: Work, state: int, done: Ints, row: int) -> int:
    """The state after the touches, which are counted in this `row` of `done` unless it is -1."""
    left, opening = work.onward.shape[1] - 1, work.opening[state]
    for block in range(opening, len(plan.blocks) - 1):
        at, goes_on = plan.blocks[block], block == opening or work.entered[block, state, left]
        while goes_on:
            stage, choice = plan.stages[at], work.picked[at, state, left]
            if choice:
                move, goes_on = choice % _GOES_ON - 1, choice > _GOES_ON
                rank = uint32(state) // uint32(stage.stride) % uint32(stage.size)
                target = plan.targets[stage.targets + np.int64(rank) * stage.width + move]
                state, left = state + (target - np.int64(rank)) * stage.stride, left - plan.spend
                if move == 0 and plan.fewer.shape[1] > 1:
                    situation = state // plan.wear_states
                    state += (plan.fewer[stage.stock, situation] - situation) * plan.wear_states
                if row >= 0:
                    done[row, stage.slot + move] += 1
            at += not (choice and stage.repeats)
    return state
