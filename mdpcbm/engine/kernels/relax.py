"""Gauss-Seidel passes on an approximate chain, which correct the values between exact sweeps.

After a sweep, the correction to the values that would level the residual satisfies

    correction = (residual - cost_rate) * length + discount * expected,

where `expected` is the expectation of the `change` that the correction makes to the values before
the decision. Here that expectation is replaced by one step of the theta method for the generator of
single jumps, whose rates out of a state add up to `outflow`:

    expected = change + length * (inflow - outflow * blend)
    blend    = explicit * change + (1 - explicit) * expected
    inflow   = the sum over jumps of their rate times `blend` where they land

`explicit` = 1/2 is the trapezoidal rule (Crank and Nicolson 1947); it is lowered where a weight
would be negative. Jumps only lower the rank, so one pass in rising rank spans a whole life.

Each quantity has a twin ending in `_time`: its derivative in -cost_rate, which is the time until
the next renewal. With it the cost rate can be changed after a pass without running it again. A
decision that lowers the rank, as the arrival of an order does, counts as no renewal.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import lean, lean_once_busy
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.tiles import Tiles


class Jumps(NamedTuple):
    """The approximate chain."""

    tiles: Tiles
    rates: Floats  # by the number working and the move
    speeds: Floats  # by the number working: the sum of those, and above 0
    continuous_time: bool  # whether the true chain makes these very jumps between decisions


class Correction(NamedTuple):
    """What one pass hands to the next, for each state."""

    value: Floats
    value_time: Floats
    blend: Floats
    blend_time: Floats


@lean
def relax(
    jumps: Jumps,
    discount: float,
    residual: Floats,
    intervals: Ints,
    choices: Choices,
    cost_rate: float,
    shift: float,
    correction: Correction,
    scratch: Floats,
    spans: Ints,
) -> tuple[float, float]:
    """Make one pass over some `spans` of tiles. Steps last `intervals`, or 1 if that is empty.
    `shift` is the rise in `cost_rate` since the last pass. `scratch` has three rows for a tile's
    positions. Returns the least and the most that was added to the correction."""
    tiles, rates = jumps.tiles, jumps.rates
    rises, inner, below = tiles.rises, tiles.inner_rises, tiles.below
    value, value_time = correction.value, correction.value_time
    blend, blend_time = correction.blend, correction.blend_time
    inflows, inflow_times, outflows = scratch[0], scratch[1], scratch[2]
    more_working = tiles.more_working
    lowest, highest = np.inf, -np.inf
    known_outflow = explicit = change_weight = inflow_weight = repeat = 0.0
    span, tile = 0, spans[0, 0] - 1
    while tile + 1 < spans[span, 1] or span + 1 < len(spans):
        tile += 1
        if tile == spans[span, 1]:
            span += 1
            tile = spans[span, 0]
        begin = tiles.begins[tile]
        working = most = tiles.working[tile] + (more_working[-1] if len(more_working) else 0)
        size = tiles.begins[tile + 1] - begin
        last_axis_tile = uint64(tile) % uint64(len(tiles.exits))
        for position in range(size):
            inflows[position] = inflow_times[position] = outflows[position] = 0.0
        for at in range(rises.starts[tile], rises.starts[tile + 1]):
            edge = rises.edges[at]
            first, rate = begin - edge.offset, rates[uint64(working), edge.move]
            full, slope = rate * edge.count, rate if edge.varies else 0.0
            for position in range(size):
                flow = full - slope * below[position]
                inflows[position] += flow * blend[uint64(first + position)]
                inflow_times[position] += flow * blend_time[uint64(first + position)]
                outflows[position] += flow
        known_length, per_speed = 0.0, 1.0 / jumps.speeds[uint64(most)]
        for position in range(size):
            state = begin + position
            here = uint64(state)
            inflow, inflow_time = inflows[position], inflow_times[position]
            outflow = outflows[position]
            if len(more_working):  # the flows so far are as with the most working
                working = tiles.working[tile] + more_working[position]
                faster = jumps.speeds[uint64(working)] * per_speed
                inflow, inflow_time, outflow = (
                    faster * inflow,
                    faster * inflow_time,
                    faster * outflow,
                )
            for slot in range(inner.shape[1]):
                inside = inner[position, slot]
                if inside.count == 0:
                    break
                flow = inside.count * rates[uint64(working), uint64(inside.move)]
                jump = inside.offset + tiles.exits[last_axis_tile, uint64(inside.overshoot)]
                inflow += flow * blend[uint64(state - jump)]
                inflow_time += flow * blend_time[uint64(state - jump)]
                outflow += flow
            length = float(intervals[here]) if len(intervals) else 1.0
            # Solve for expected = change_weight * change + inflow_weight * inflow. Most neighbours
            # share these weights, whose divisions are slow.
            if length != known_length or abs(outflow - known_outflow) > 1e-12 * outflow:
                known_length, known_outflow = length, outflow
                leaving = outflow * length
                # In whole periods, the components move once each and all at the same moment.
                explicit = 0.5 if jumps.continuous_time else 0.5 + 0.5 / (max(working, 1) * length)
                explicit = min(explicit, 1.0 / leaving)
                scale = 1.0 / (1.0 + leaving - explicit * leaving)
                change_weight, inflow_weight = (1.0 - explicit * leaving) * scale, length * scale
                # To stay makes the change depend on itself: repeat = 1 / (1 - discount * weight).
                repeat = 1.0 / (1.0 - discount + discount * leaving * scale)
            defect = (residual[here] - cost_rate) * length
            previous = value[here] - shift * value_time[here]
            # The choice that the sweep passed over starts out behind by the gain.
            gain, after = choices.gain[here], uint64(choices.after[here])
            stay = gain if gain > 0 else 0.0
            renew, renew_time = (-gain if gain < 0 else 0.0) + value[after], 0.0
            if after < here:  # this pass has been there
                renew_time = value_time[after]
            else:
                renew -= shift * value_time[after]
            if outflow > 0.0 or discount < 1.0:
                stay = (stay + defect) * repeat + discount * inflow_weight * repeat * inflow
                stay_time = length * repeat + discount * inflow_weight * repeat * inflow_time
            else:
                # Nothing moves here, so to stay is to stay for ever: never, if that costs more.
                dearer = stay + defect > 1e-9 * cost_rate and renew < np.inf
                stay, stay_time = np.inf if dearer else stay + previous, 0.0
            change = stay if stay <= renew else renew
            change_time = stay_time if stay <= renew else renew_time
            change_share = change_weight + explicit * (1 - change_weight)
            inflow_share = inflow_weight * (1 - explicit)
            blend[here] = change_share * change + inflow_share * inflow
            blend_time[here] = change_share * change_time + inflow_share * inflow_time
            corrected = defect + discount * (change_weight * change + inflow_weight * inflow)
            expected_time = change_weight * change_time + inflow_weight * inflow_time
            value[here], value_time[here] = corrected, length + discount * expected_time
            lowest = corrected - previous if corrected - previous < lowest else lowest
            highest = corrected - previous if corrected - previous > highest else highest
    return lowest, highest


def _work_of_walk(jumps: Jumps, choices: Choices, start: int, steps: int, found: Ints) -> int:
    tiles = jumps.tiles
    return steps * (len(tiles.rises.edges) // len(tiles.working) + tiles.inner_rises.shape[1]) // 8


@lean_once_busy(_work_of_walk)
def walk(jumps: Jumps, choices: Choices, start: int, steps: int, found: Ints) -> int:
    """Note the states in which cycles begin on a fixed pseudo-random walk, and give their number.
    It draws by the minimal standard generator (Park, Miller and Stockmeyer 1993)."""
    tiles = jumps.tiles
    state, renewals, draw = start, 0, 1
    for _ in range(steps):
        tile, above = 0, len(tiles.working)
        while above - tile > 1:
            middle = (tile + above) // 2
            tile, above = (middle, above) if tiles.begins[middle] <= state else (tile, middle)
        position, first = state - tiles.begins[tile], tiles.rises.starts[tile]
        outer = tiles.rises.starts[tile + 1] - first
        outflow, jump, working = 0.0, 0, tiles.working[tile]
        working += tiles.more_working[position] if len(tiles.more_working) else 0
        for at in range(outer + tiles.inner_rises.shape[1]):
            if at < outer:
                edge = tiles.rises.edges[first + at]
                offset, move = edge.offset, edge.move
                count = edge.count - (tiles.below[position] if edge.varies else 0.0)
            else:
                inside = tiles.inner_rises[position, at - outer]
                offset = inside.offset + tiles.exits[tile % len(tiles.exits), inside.overshoot]
                move, count = inside.move, inside.count
            flow = count * jumps.rates[working, move]
            outflow += flow
            draw = draw * 48271 % 2147483647
            jump = offset if draw * outflow < flow * 2147483647 else jump
        state -= jump
        if choices.gain[state] > 0 or outflow == 0:
            state = choices.after[state] if choices.gain[state] > -np.inf else state
            found[renewals] = state
            renewals += 1
            if renewals == len(found):
                break
    if renewals == 0:
        found[0], renewals = state, 1
    return renewals
