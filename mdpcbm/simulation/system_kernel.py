"""The compiled loop that follows each component of a system from period to period."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.compiled import compiled

POISSON, BINOMIAL, GAMMA, INCREMENTS, TRANSITIONS = range(5)
# The rows of a tally. Those that are not by group use the first column.
VISITS, WORKING_REPLACED, FAILED_REPLACED, FAILED, SYSTEM_DOWN, INSPECTIONS = range(6)


class Plant(NamedTuple):
    groups: Ints  # of each component
    required: int
    loads: Floats  # by the number working
    failure_levels: Floats  # this and the rest by group
    laws: Ints
    parameters: Floats
    table_starts: Ints  # by group and number working: where a user's cumulative law begins
    tables: Floats


class Levels(NamedTuple):
    """A rule, applied to the wear as it is."""

    trigger: Floats
    join: Floats
    inspection: Floats


class Lookup(NamedTuple):
    """A decision table. `axes` has a row of first member, count, top, stride, size, and where the
    axis begins in `place`, in `cumulative` and in `edges` (-1 for whole levels)."""

    axes: Ints
    place: Ints
    cumulative: Ints
    edges: Floats
    after: Ints
    intervals: Ints
    renewed_new: Ints


@compiled
def run_system(
    plant: Plant,
    rule: Levels,
    lookup: Lookup,
    random: np.random.Generator,
    wear: Floats,
    wait: int,
    periods: int,
    tally: Floats,
) -> int:
    """Advance `wear`, adding to `tally`. Takes and returns the wait until the next inspection."""
    groups, required, loads, failure_levels, laws, parameters, table_starts, tables = plant
    trigger, join, inspection = rule
    axes, place, cumulative, edges, after, intervals, renewed_new = lookup
    replace, levels = np.zeros(len(wear), np.bool_), np.zeros(len(wear), np.int64)
    held = np.zeros(axes[:, 2].max() + 1 if len(axes) else 1, np.int64)
    for _ in range(periods):
        working = 0
        for member in range(len(wear)):
            if wear[member] < failure_levels[groups[member]]:
                working += 1
            else:
                tally[FAILED, groups[member]] += 1
        tally[SYSTEM_DOWN, 0] += working < required

        if wait == 0:
            tally[INSPECTIONS, 0] += 1
            visit, wait = False, 1
            if len(axes):
                state = _index(axes, place, edges, wear, levels, held)
                visit = after[state] != state
                if visit:
                    _mark(axes, cumulative, state, after[state], levels, held, replace)
                for group in range(len(renewed_new)):
                    tally[WORKING_REPLACED, group] += renewed_new[group, state]
                    visit |= renewed_new[group, state] > 0
                wait = intervals[after[state]] if len(intervals) else 1
            else:
                for member in range(len(wear)):
                    visit |= wear[member] >= trigger[groups[member]]
                most = 0
                for member in range(len(wear)):
                    replace[member] = visit and wear[member] >= join[groups[member]]
                    passed = 0
                    for level in range(0 if replace[member] else inspection.shape[1]):
                        passed += wear[member] > inspection[groups[member], level]
                    most = max(most, passed)
                wait += inspection.shape[1] - most
            tally[VISITS, 0] += visit
            for member in range(len(wear)):
                if replace[member]:
                    failed = wear[member] >= failure_levels[groups[member]]
                    tally[FAILED_REPLACED if failed else WORKING_REPLACED, groups[member]] += 1
                    working += failed
                    wear[member], replace[member] = 0.0, False
        wait -= 1

        for member in range(len(wear)):
            group = groups[member]
            if wear[member] >= failure_levels[group]:
                continue
            size, other = parameters[group, 0] * loads[working], parameters[group, 1]
            if laws[group] == POISSON:
                wear[member] += random.poisson(min(size, 1e9))
            elif laws[group] == GAMMA:
                # A tiny shape can round the draw to 0, but the component is new no longer.
                wear[member] += max(random.standard_gamma(size) / other, 1e-300)
            elif laws[group] == BINOMIAL:
                wear[member] += random.binomial(int(other), size / other)
            else:
                start, draw, step = table_starts[group, working], random.random(), 0
                if laws[group] == TRANSITIONS:
                    start += int(wear[member] * (failure_levels[group] + 1))
                    wear[member] = 0.0
                while tables[start + step] <= draw:
                    step += 1
                wear[member] += step
    return wait


@compiled
def _index(axes: Ints, place: Ints, edges: Floats, wear: Floats, levels: Ints, held: Ints) -> int:
    """The table's row for `wear`. Leaves each component's level in `levels`."""
    state = 0
    for axis in range(len(axes)):
        first, count, top, stride = axes[axis, 0], axes[axis, 1], axes[axis, 2], axes[axis, 3]
        for member in range(first, first + count):
            if axes[axis, 7] < 0 or wear[member] == 0:
                levels[member] = min(int(wear[member]), top)
                continue
            low, high = 0, top
            while low < high:
                middle = (low + high) // 2
                passed = edges[axes[axis, 7] + middle] <= wear[member]
                low, high = (middle + 1, high) if passed else (low, middle)
            levels[member] = low
        if count == 1:
            state += stride * (top - levels[first])
            continue
        for level in range(top + 1):
            held[level] = 0
        for member in range(first, first + count):
            held[levels[member]] += 1
        total = 0
        for level in range(top):
            total += held[level]
            state += stride * place[axes[axis, 5] + level * (count + 2) + total]
    return state


@compiled
def _mark(
    axes: Ints, cumulative: Ints, state: int, after: int, levels: Ints, taken: Ints, replace: Mask
) -> None:
    """Mark the components whose renewal leads from `state` to `after`."""
    for axis in range(len(axes)):
        first, count, top, stride, size, _, start, _ = axes[axis]
        old, new = start + state // stride % size * top, start + after // stride % size * top
        for level in range(1, top + 1):
            taken[level] = cumulative[new + level - 1] - cumulative[old + level - 1]
            if level < top:
                taken[level] -= cumulative[new + level] - cumulative[old + level]
        for member in range(first, first + count):
            if levels[member] and taken[levels[member]] > 0:
                taken[levels[member]] -= 1
                replace[member] = True
