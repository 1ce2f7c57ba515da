"""A whole cycle from one renewal to the next, in one pass over the true chain.

The turns of `kernels.turns` only lower the rank or keep it. So a pass in rising rank can work out
every turn at each state before it goes on, and solve for the chance that nothing moves. With
`change` the correction to the value before the decision,

    turns[0] = change,    turns[j + 1] = stays * turns[j] + the sum of chance * turns[j] elsewhere,
    correction = residual - cost_rate + discount * turns[components].

Only renewals lead upwards, and take their values from the pass before (Gauss-Seidel; Puterman 1994,
section 6.3.3). Each quantity has a twin ending in `_time`: the time until the next renewal.

If wear depends on the number working, each such *band* goes through the states below it anew.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints, Records, Singles
from mdpcbm.base.compiled import inner, lean
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.kernels.turns import Rows

# The components of an axis are those from `first` on, and its levels those from `new` to `failed`.
AXIS = np.dtype([(name, int) for name in ("first", "count", "new", "failed")])


class Walk(NamedTuple):
    """A walk through the states. Levels are numbered through all axes, the fastest axis first."""

    axes: Records
    steps: (
        Ints  # [level, j]: the rank lost if one of j + 1 components there or below leaves upwards
    )
    levels: Ints  # of the current state, by component and rising within each axis
    drops: Ints  # a move from level i to j lowers the current rank by drops[i] - drops[j]
    weights: Floats  # scratch, by component


@lean
def cycle_back(
    walk: Walk,
    rows: Rows,
    band: int,
    states: tuple[int, int],
    discount: float,
    residual: Floats,
    choices: Choices,
    cost_rate: float,
    correction: Floats,
    turns: Singles,
) -> None:
    """Renew the `correction`, which has a value and a time for each state, for those in the range
    `states` that have `band` working; for all, if that is negative. The range begins with all
    failed. `turns` has a value and a time for each component and each state of the range."""
    components, (first, stop) = len(walk.levels), states
    working = 0
    for axis in walk.axes:
        _reset(walk, axis, 0)
    for state in range(stop - first):
        if state:
            working += _rise(walk)
        if working > band >= 0:
            continue
        here = uint64(first + state)
        change, change_time = turns[0, state, 0], turns[0, state, 1]
        # After each turn, the value is `weight` times the change here, plus `rest`.
        weight, rest, rest_time = 1.0, 0.0, 0.0
        for turn in range(components):
            level = uint64(walk.levels[turn])
            walk.weights[turn] = weight
            turns[turn, state, 0], turns[turn, state, 1] = rest, rest_time
            moved = moved_time = 0.0
            base = state - walk.drops[level]
            for move in range(rows.starts[level], rows.starts[level + uint64(1)]):
                there = uint64(base + walk.drops[uint64(rows.targets[uint64(move)])])
                moved += rows.chances[uint64(move)] * turns[turn, there, 0]
                moved_time += rows.chances[uint64(move)] * turns[turn, there, 1]
            stays = rows.stays[level]
            weight, rest, rest_time = (
                weight * stays,
                rest * stays + moved,
                rest_time * stays + moved_time,
            )
        if working == band or band < 0:
            defect = residual[here] - cost_rate + discount * rest
            length = 1.0 + discount * rest_time
            # The choice that the sweep passed over starts out behind by the gain.
            gain, after = choices.gain[here], uint64(choices.after[here])
            renew = max(-gain, 0.0) + correction[after, 0]
            renew_time = correction[after, 1] if after < here else 0.0
            stay, stay_time, leaves = max(gain, 0.0) + defect, length, 1.0 - discount * weight
            if leaves > 0.0:
                stay, stay_time = stay / leaves, stay_time / leaves
            elif stay > 1e-9 * cost_rate and renew < np.inf:
                stay = np.inf  # nothing moves here, so to stay is to stay for ever
            else:
                stay, stay_time = max(gain, 0.0) + correction[here, 0], 0.0
            change = stay if stay <= renew else renew
            change_time = stay_time if stay <= renew else renew_time
            correction[here, 0] = defect + discount * weight * change
            correction[here, 1] = length + discount * weight * change_time
        for turn in range(components):
            turns[turn, state, 0] += walk.weights[turn] * change
            turns[turn, state, 1] += walk.weights[turn] * change_time


@lean
def cycle_on(
    walk: Walk,
    rows: Rows,
    band: int,
    states: tuple[int, int],
    discount: float,
    after: Ints,
    found: Floats,
    left: Floats,
    turns: Floats,
) -> None:
    """The same in the direction of time, under a plan that leads to `after`. `left` holds how often
    renewals leave the chain in each state, and gains its other stays. `found` gains how often the
    chain is found there before a decision. `turns` must be 0, and is left so."""
    components, (first, stop) = len(walk.levels), states
    working = 0
    for axis in walk.axes:
        # The range ends where the slowest axis alone has `band` working.
        slowest = axis.first + axis.count == components and band >= 0
        _reset(walk, axis, new := min(axis.count, band) if slowest else axis.count)
        working += new
    for state in range(stop - first - 1, -1, -1):
        here = uint64(first + state)
        if working <= band or band < 0:
            weight, arriving = 1.0, 0.0
            for turn in range(components):
                arriving += weight * turns[turn, state]
                weight *= rows.stays[uint64(walk.levels[turn])]
            found[here] += arriving
            setting_out = 0.0
            if working == band or band < 0:
                if after[here] == first + state and left[here] + found[here] > 0.0:
                    left[here] = (left[here] + found[here]) / (1.0 - discount * weight)
                setting_out = discount * left[here]
                found[here] += weight * setting_out
                if after[here] < first + state:
                    left[uint64(after[here])] += found[here]
            for turn in range(components - 1, -1, -1):
                level = uint64(walk.levels[turn])
                base = state - walk.drops[level]
                for move in range(rows.starts[level], rows.starts[level + uint64(1)]):
                    if setting_out == 0.0:
                        break
                    there = uint64(base + walk.drops[uint64(rows.targets[uint64(move)])])
                    turns[turn, there] += rows.chances[uint64(move)] * setting_out
                setting_out = setting_out * rows.stays[level] + turns[turn, state]
                turns[turn, state] = 0.0
        if state:
            working += _fall(walk)


@inner
def _reset(walk: Walk, axis: Records, new: int) -> None:
    """Have so many of the axis's components new, and the rest failed."""
    for component in range(axis.count):
        walk.levels[axis.first + component] = axis.new if component < new else axis.failed
    walk.drops[axis.failed] = 0
    for level in range(axis.failed - 1, axis.new - 1 if new else axis.failed, -1):
        walk.drops[level] = walk.drops[level + 1] + walk.steps[level, new - 1]


@inner
def _rise(walk: Walk) -> int:
    """Go to the next rank, and give the change in the number working."""
    gained = 0
    for axis in walk.axes:
        for worn in range(axis.count):
            level = walk.levels[axis.first + worn] - 1
            if level >= axis.new:
                for component in range(axis.first, axis.first + worn + 1):
                    walk.levels[component] = level
                walk.drops[level] = walk.drops[level + 1] + walk.steps[level, worn]
                return gained + (level + 1 == axis.failed)
        _reset(walk, axis, 0)
        gained -= axis.count
    return gained


@inner
def _fall(walk: Walk) -> int:
    """The reverse: one of the least worn goes a level up, and the others become new."""
    gained = 0
    for axis in walk.axes:
        level, others = walk.levels[axis.first], 0
        if level < axis.failed:
            while others + 1 < axis.count and walk.levels[axis.first + others + 1] == level:
                walk.levels[axis.first + others] = axis.new
                others += 1
            walk.levels[axis.first + others] = level + 1
            for below in range(level, axis.new - 1 if others else level, -1):
                walk.drops[below] = walk.drops[below + 1] + walk.steps[below, others - 1]
            return gained - (level + 1 == axis.failed)
        _reset(walk, axis, axis.count)
        gained += axis.count
    return gained
