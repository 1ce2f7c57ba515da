"""Gauss-Seidel passes on an approximate chain, which correct the values between exact sweeps.

An exact sweep leaves a defect d in the values W after the decision. The correction w that would
remove it satisfies w = d - g t + b E[e], where g is the cost rate, t the length of the step, b the
discount and e the change that w makes to the values before the decision. Here the expectation is
replaced by u = e + G U with U = theta u + (1 - theta) e, where G is the generator of single jumps.
That is the trapezoidal rule for exp(G), with theta raised where needed to keep all weights
positive. G is triangular, so one pass in rising rank carries news across a whole life.

Every quantity travels with its derivative in -g, the time until the next visit, so that g can be
corrected after a pass without running it again.
"""

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.chains.kernels.tiling import COUNT, EXIT, MOVE, OFFSET
from mdpcbm.chains.tiles import Tiles

_WALK_VISITS = 48


@compiled
def relax(
    tiles: Tiles,
    rates: Floats,
    poisson: bool,
    discount: float,
    residual: Floats,
    intervals: Ints,
    gain: Floats,
    after: Ints,
    typical: Ints,
    cost_rate: float,
    shift: float,
    work: Floats,
) -> tuple[float, float, float]:
    """One pass. The rows of `work` are w, its derivative, U and its derivative.

    `shift` is the rise in `cost_rate` since the last pass. Returns the spread of the changes,
    and the sums of w and of its derivative over the `typical` states.
    """
    begins, bands, _, exits, below, starts, wear, inner = tiles[:8]
    fix, time, mixed, mixed_time = work[0], work[1], work[2], work[3]
    sums, time_sums, outflows = np.empty(len(below)), np.empty(len(below)), np.empty(len(below))
    lowest, highest = np.inf, -np.inf
    known_outflow = known_length = -1.0
    explicit = keep = pull = repeat = 0.0
    for tile in range(len(bands)):
        begin, working = begins[tile], uint64(bands[tile])
        size = begins[tile + 1] - begin
        kind = uint64(tile) % uint64(len(exits))
        for position in range(size):
            sums[position] = time_sums[position] = outflows[position] = 0.0
        for edge in range(starts[tile], starts[tile + 1]):
            first, rate = begin - wear[edge, OFFSET], rates[working, wear[edge, MOVE]]
            full = rate * abs(wear[edge, COUNT])
            slope = rate if wear[edge, COUNT] < 0 else 0.0
            for position in range(size):
                flow = full - slope * below[position]
                sums[position] += flow * mixed[uint64(first + position)]
                time_sums[position] += flow * mixed_time[uint64(first + position)]
                outflows[position] += flow
        known_length = -1.0
        for position in range(size):
            state = begin + position
            here = uint64(state)
            total, total_time, outflow = sums[position], time_sums[position], outflows[position]
            for edge in range(inner.shape[1]):
                count = inner[position, edge, COUNT]
                if count == 0:
                    break
                flow = count * rates[working, uint64(inner[position, edge, MOVE])]
                jump = exits[kind, uint64(inner[position, edge, EXIT])]
                jump += inner[position, edge, OFFSET]
                total += flow * mixed[uint64(state - jump)]
                total_time += flow * mixed_time[uint64(state - jump)]
                outflow += flow
            length = float(intervals[here]) if len(intervals) else 1.0
            # Most neighbours share these coefficients, whose divisions are slow.
            if length != known_length or abs(outflow - known_outflow) > 1e-12 * outflow:
                known_length, known_outflow = length, outflow
                outflow *= length
                # u = keep * e + pull * total, and U = theta * u + (1 - theta) * e.
                explicit = 0.5 if poisson else 0.5 + 0.5 / (max(bands[tile], 1) * length)
                explicit = min(explicit, 1.0 / outflow)
                scale = 1.0 / (1.0 + outflow - explicit * outflow)
                keep, pull = (1.0 - explicit * outflow) * scale, length * scale
                repeat = 1.0 / (1.0 - discount + discount * outflow * scale)
            own = (residual[here] - cost_rate) * length
            previous = fix[here] - shift * time[here]
            saving = gain[here]
            stay = saving if saving > 0 else 0.0
            target = uint64(after[here])
            visit = (-saving if saving < 0 else 0.0) + fix[target] - shift * time[target]
            if outflow > 0.0 or discount < 1.0:
                stay = (stay + own) * repeat + discount * pull * repeat * total
                stay_time = length * repeat + discount * pull * repeat * total_time
            else:
                # Nothing wears here, so to stay is to stay for ever: never, if that costs more.
                dearer = stay + own > 1e-9 * cost_rate and visit < np.inf
                stay, stay_time = np.inf if dearer else stay + previous, 0.0
            change = stay if stay <= visit else visit
            change_time = stay_time if stay <= visit else 0.0
            near, far = keep + explicit * (1 - keep), pull * (1 - explicit)
            mixed[here] = near * change + far * total
            mixed_time[here] = near * change_time + far * total_time
            new = own + discount * (keep * change + pull * total)
            fix[here] = new
            time[here] = length + discount * (keep * change_time + pull * total_time)
            lowest = new - previous if new - previous < lowest else lowest
            highest = new - previous if new - previous > highest else highest
    level = duration = 0.0
    for state in typical:
        level += fix[state]
        duration += time[state]
    return highest - lowest, level, duration


@compiled
def typical_states(
    tiles: Tiles, rates: Floats, gain: Floats, after: Ints, start: int, steps: int
) -> Ints:
    """States in which cycles begin in the long run, from a fixed pseudo-random walk."""
    wear, inner = tiles.wear, tiles.inner_wear
    found = np.empty(_WALK_VISITS, np.int64)
    state, visits, draw = start, 0, 1
    for _ in range(steps):
        tile, above = 0, len(tiles.working)
        while above - tile > 1:
            middle = (tile + above) // 2
            tile, above = (middle, above) if tiles.begins[middle] <= state else (tile, middle)
        position, working = state - tiles.begins[tile], tiles.working[tile]
        outer = tiles.wear_starts[tile + 1] - tiles.wear_starts[tile]
        outflow, jump = 0.0, 0
        for edge in range(outer + inner.shape[1]):
            if edge < outer:
                offset, count, move = wear[tiles.wear_starts[tile] + edge]
                count = -count - int(tiles.below[position]) if count < 0 else count
            else:
                offset, count, move, exit_ = inner[position, edge - outer]
                offset += tiles.exits[tile % len(tiles.held), exit_]
            flow = count * rates[working, move]
            outflow += flow
            draw = draw * 48271 % 2147483647
            jump = offset if draw * outflow < flow * 2147483647 else jump
        state -= jump
        if gain[state] > 0 or outflow == 0:
            state = after[state] if gain[state] > -np.inf else state
            found[visits] = state
            visits += 1
            if visits == _WALK_VISITS:
                break
    if visits == 0:
        found[0], visits = state, 1
    return found[visits // 3 : visits]
