"""Compiled policies: the one form in which the chain, the simulator and advice ask what to do.

A state is shown to a policy as *lots* of components with one wear and age, in the order of the
groups. The policy sets how many of each lot to `replace`, and returns the periods until the next
inspection. `systems.site` turns that wish into what a plant's crew, stock and booking allow.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import Hook, inner, lean
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace

# `level` is for tables, which fill it in themselves. `hidden`, `trait` and `felt` are the wear
# law's, and `action` the site's. `measure`, `points` and `chosen` are scratch.
LOT = np.dtype(
    [(name, float) for name in ("wear", "age", "hidden", "trait", "measure", "points")]
    + [(name, int) for name in ("group", "count", "replace", "level", "felt", "action", "chosen")]
)
# When a policy is asked: in which `period`, whether a booked `visit` is here, and whether the
# question only looks `ahead`, so that nothing it replaces is replaced yet. The site, or a
# user's function, answers here too: with whether to `book`.
NOW = np.dtype([("period", int), *((n, bool) for n in ("visit", "ahead", "book"))], align=True)
# The signature of `SystemRule.act`.
ACT = Hook(numba.int64, numba.float64[:, ::1], numba.from_dtype(LOT)[::1], numba.from_dtype(NOW))
_act = ACT.call
# `whole`, `width` and `bands` are from its Scale. The rest say where its part of each array begins.
_AXIS_FIELDS = ("group", "count", "top", "size", "stride", "whole", "width", "bands")
_STARTS = ("levels", "begins", "ages", "place", "cumulative")
_AXIS = np.dtype([(name, int) for name in (*_AXIS_FIELDS, *_STARTS)])


class Layout(NamedTuple):
    """A StateSpace for kernels, with its axes in the order of the components."""

    axes: Records
    wear: Floats = np.zeros(0)  # this and the next three as in Scale; the first two by level
    age: Floats = np.zeros(0)
    begins: Floats = np.zeros(0)
    ages: Floats = np.zeros(0)
    # For axes of several components: CountSpace's, the first summed over the levels below each.
    place: Ints = np.zeros(0, int)
    cumulative: Ints = np.zeros(0, np.int16)


def layout_of(space: StateSpace) -> Layout:
    pairs = sorted(zip(space.axes, space.strides, strict=True), key=lambda p: p[0].members.start)
    parts = {name: [empty] for name, empty in Layout._field_defaults.items()}
    axes = []
    for axis, stride in pairs:
        scale = space.scales[axis.group]
        starts = [sum(map(len, parts[name])) for name in ("wear", *_STARTS[1:])]
        shape = (scale.edges is None and scale.ages is None, scale.width, len(scale.ages or ()))
        axes.append((axis.group, axis.count, axis.top, axis.size, stride, *shape, *starts))
        own: dict[str, Any] = {"wear": scale.wear, "age": scale.age, "begins": scale.begins}
        own["ages"] = scale.ages
        if axis.count > 1:
            below = np.cumsum(np.pad(axis.place, ((1, 0), (0, 0))), axis=0)
            own |= {"place": below, "cumulative": axis.cumulative}
        for name, array in own.items():
            parts[name] += [] if array is None else [np.ravel(array)]
    return Layout(np.array(axes, _AXIS), *(np.concatenate(arrays) for arrays in parts.values()))


class Compiled(NamedTuple):
    """A rule, as the address of its `act` with its `parameters`; or else a table over `layout`."""

    act: int = 0
    parameters: Floats = np.zeros((0, 0))
    layout: Layout = Layout(np.zeros(0, _AXIS))
    after: Ints = np.zeros(0, np.int32)
    intervals: Ints = np.zeros(0, np.int16)
    look_up: int = 0  # the address of what reads the table
    callback: int = 0  # or else the address of a user's function, which only the simulator calls


_TABLE = Hook(
    numba.int64,
    *(numba.typeof(Compiled()), numba.from_dtype(LOT)[::1], numba.from_dtype(NOW)),
    allocates=False,
)
_call_table = _TABLE.call


def compiled_table(layout: Layout, after: Ints, intervals: Ints | None) -> Compiled:
    table = Compiled(layout=layout, after=after, look_up=_TABLE.address(_look_up))
    return table if intervals is None else table._replace(intervals=intervals)


def single_lots(system: System) -> Records:
    """A lot for each component, all new."""
    lots, groups = np.zeros(system.size, LOT), system.components
    lots["group"], lots["count"] = np.repeat(range(len(groups)), [g.count for g in groups]), 1
    return lots


def in_period(period: int) -> Records:
    """An array of one NOW."""
    return np.array([(period, False, False, False)], NOW)


@lean
def tabulate(
    policy: Compiled,
    layout: Layout,
    room: Records,
    now: Records,
    span: tuple[int, int],
    replaced: Ints,
    after: Ints,
    waits: Ints,
) -> None:
    """Fill in a Plan for the states in `span`, with `waits` by the state before the decision.
    `room` is scratch for a lot per component."""
    for state in range(*span):
        used = 0
        for axis in layout.axes:
            rank = state // axis.stride % axis.size
            only = axis.top - rank  # the level of a single component
            for level in range(only, only + 1) if axis.count == 1 else range(axis.top + 1):
                count = _held(layout, axis, rank, level)
                if count:
                    lot, used = room[used], used + 1
                    lot.group, lot.count, lot.level = axis.group, count, level
                    lot.wear = layout.wear[axis.levels + level]
                    lot.age = layout.age[axis.levels + level]
        lots = room[:used]
        waits[state], after[state] = decide(policy, lots, now[0]), state
        first, visit = 0, False
        for axis in layout.axes:
            last = _axis_end(axis, lots, first)
            for lot in lots[first:last]:
                replaced[lot.group, int(lot.level == axis.top), state] += lot.replace
                visit |= lot.replace > 0
            first = last
        if visit:
            after[state] = _index(layout, lots)


@inner
def decide(policy: Compiled, lots: Records, now: Records) -> int:
    for lot in lots:
        lot.replace = 0
    if policy.act:
        return _act(policy.act, (policy.parameters, lots, now))
    return _call_table(policy.look_up, (policy, lots, now))


@inner
def locate(layout: Layout, lots: Records) -> int:
    """Fill in the levels of lots that replace nothing, and give their state."""
    first = 0
    for axis in layout.axes:
        last = _axis_end(axis, lots, first)
        for lot in lots[first:last]:
            lot.level = _level(layout, axis, lot)
        first = last
    return _index(layout, lots)


def _look_up(table: Compiled, lots: Records, now: Records) -> int:
    """A table stores the state after the decision. This turns that back into actions."""
    layout = table.layout
    state = locate(layout, lots)
    after, first = table.after[state], 0
    for axis in layout.axes[: len(layout.axes) if after != state else 0]:
        last = _axis_end(axis, lots, first)
        was, left = state // axis.stride % axis.size, after // axis.stride % axis.size
        low, high = (lots[first].level, lots[first].level) if axis.count == 1 else (1, axis.top)
        for level in range(low, high + 1):
            taken = _held(layout, axis, was, level) - _held(layout, axis, left, level)
            if taken > 0:
                _take(lots[first:last], axis.group, level, taken)
        first = last
    return table.intervals[state if now.ahead else after] if len(table.intervals) else 1


@inner
def _take(lots: Records, group: int, level: int, number: int) -> None:
    for lot in lots:
        if number > 0 and lot.group == group and lot.level == level:
            lot.replace = min(number, lot.count)
            number -= lot.count


@inner
def _axis_end(axis: Records, lots: Records, first: int) -> int:
    """Where the lots of an axis end, given where they begin."""
    held = 0
    while held < axis.count:
        held, first = held + lots[first].count, first + 1
    return first


@inner
def _level(layout: Layout, axis: Records, lot: Records) -> int:
    """As `Scale.level_of`."""
    if axis.whole:
        return int(min(lot.wear, axis.top))
    level = _last_reached(layout.begins[axis.begins : axis.begins + axis.width + 2], lot.wear)
    if level > axis.width:
        return axis.top
    band = _last_reached(layout.ages[axis.ages : axis.ages + axis.bands], lot.age)
    return (band - 1) * axis.width + max(level, 1) if band else level


@inner
def _last_reached(rising: Floats, value: float) -> int:
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if rising[middle] <= value else (low, middle - 1)
    return low


@inner
def _held(layout: Layout, axis: Records, rank: int, level: int) -> int:
    """How many components are at `level`, in the axis's state of this rank."""
    if axis.count == 1:
        return int(level == axis.top - rank)
    at = axis.cumulative + rank * axis.top + level
    upto = layout.cumulative[at] if level < axis.top else axis.count
    return upto - (layout.cumulative[at - 1] if level else 0)


@inner
def _index(layout: Layout, lots: Records) -> int:
    """The state that the lots are in, once what they replace is new."""
    index = first = 0
    for axis in layout.axes:
        last = _axis_end(axis, lots, first)
        if axis.count == 1:
            index += axis.stride * (axis.top - (0 if lots[first].replace else lots[first].level))
        level = 0 if axis.count > 1 else axis.top
        while level < axis.top:
            upto, occupied = 0, axis.top
            for lot in lots[first:last]:
                upto += lot.count if lot.level <= level else lot.replace
                occupied = min(occupied, lot.level) if lot.level > level else occupied
            at, row = axis.place + upto, axis.count + 2
            index += axis.stride * (
                layout.place[at + occupied * row] - layout.place[at + level * row]
            )
            level = occupied
        first = last
    return index
