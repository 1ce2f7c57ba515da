"""Laying a policy out over the states of a chain."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError
from mdpcbm.chains.fleet import fleet_space
from mdpcbm.chains.prices import Plan
from mdpcbm.chains.space import StateSpace
from mdpcbm.model import Fleet, System
from mdpcbm.policies.deciders import AnyPolicy, decide_fleet, decide_system
from mdpcbm.policies.rules import Limits, Rule
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy

# A user's function may tell identical components apart. Up to this many states, so does the chain.
ORDERED_STATES = 50_000
_PROBES, _BISECTIONS = 65, 24


def is_function(policy: AnyPolicy) -> bool:
    return not isinstance(policy, Rule | Policy)


def space_for(space: StateSpace, policy: AnyPolicy) -> StateSpace:
    """The space on which `policy` is priced exactly."""
    if is_function(policy) and (ordered := space.ordered()).size <= ORDERED_STATES:
        return ordered
    return space


def switch_points(system: System, policy: AnyPolicy) -> list[list[float]]:
    """By group, the continuous wear at which a function changes its answer while the other
    components are new, half worn or failed. As cell edges, they keep its thresholds exact."""
    failure = np.array(system.failure_levels)
    whole = np.array([not group.continuous for group in system.members])
    marks: list[list[float]] = [[] for _ in system.components]
    groups = np.repeat(np.arange(len(marks)), [group.count for group in system.components])
    for member, share in itertools.product(np.flatnonzero(~whole).tolist(), (0, 0.5, 1)):
        others = np.where(whole, (share * failure).round(), share * failure)

        def answer(wear: float, member: int = member, others: Floats = others) -> bytes:
            state = np.where(np.arange(system.size) == member, wear, others)
            replace, intervals = decide_system(system, policy, state[None])
            return replace.tobytes() + (b"" if intervals is None else intervals.tobytes())

        probes = np.linspace(1e-9, 1 - 1e-9, _PROBES) * failure[member]
        for low, high in itertools.pairwise(probes):
            if (first := answer(low)) != answer(high):
                for _ in range(_BISECTIONS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if answer(middle) == first else (low, middle)
                marks[groups[member]].append(float(high))
    return [sorted(set(found)) for found in marks]


def system_plan(system: System, space: StateSpace, policy: AnyPolicy, period: int = 0) -> Plan:
    if isinstance(policy, Rule):
        return _rule_plan(system, space, policy.limits(system))
    if isinstance(policy, SystemPolicy) and policy.space.scales == space.scales:
        after = policy.after[period]
        return Plan(after, after != np.arange(space.size, dtype=np.int32), policy.intervals)
    return _asked_plan(system, space, policy, period)


def _rule_plan(system: System, space: StateSpace, limits: Limits) -> Plan:
    """A rule treats each axis on its own, so its table is a product of small ones."""
    triggered, renewed, passed = [], [], []
    for axis, stride in zip(space.axes, space.strides, strict=True):
        wear = space.scales[axis.group].wear
        trigger, join = np.searchsorted(wear, [limits.trigger[axis.group], limits.join[axis.group]])
        triggered.append(axis.at_least(int(trigger)) > 0)
        renewed.append((stride * axis.renewed_from(int(join))).astype(np.int32))
        if system.inspection:
            most_worn = (axis.cumulative < axis.count).sum(axis=1)
            passed.append(np.searchsorted(limits.inspection[axis.group], wear)[most_worn])
    visits = space.spread(triggered, np.logical_or)
    after = np.where(visits, space.spread(renewed), np.arange(space.size, dtype=np.int32))
    intervals = renewed_new = None
    if system.inspection:
        intervals = (limits.longest - space.spread(passed, np.maximum)).astype(np.int16)
    if not limits.join.all():
        renewed_new = np.array(
            [
                (scale.count - space.at_least(group, 1)) * (visits & (limits.join[group] == 0))
                for group, scale in enumerate(space.scales)
            ]
        )
    return Plan(after, visits, intervals, renewed_new)


def _asked_plan(system: System, space: StateSpace, policy: AnyPolicy, period: int) -> Plan:
    after, visits = np.empty(space.size, np.int32), np.empty(space.size, bool)
    renewed_new = np.zeros((len(space.scales), space.size), np.int16)
    asked = np.ones(space.size, np.int16)
    shuffle = np.random.default_rng(0)

    def outcome(levels: Ints) -> tuple[Any, ...]:
        replace, intervals = decide_system(system, policy, space.wear_of(levels), period)
        new = np.array([(replace & (levels == 0))[:, at].sum(axis=1) for at in space.members])
        waits = np.ones(len(levels), np.int16) if intervals is None else intervals
        return space.index(np.where(replace, 0, levels)), new, replace.any(axis=1), waits

    for index in space.chunks():
        levels = space.levels(index)
        found = outcome(levels)
        after[index], renewed_new[:, index], visits[index], asked[index] = found
        if is_function(policy) and any(axis.count > 1 for axis in space.axes):
            for axis in space.axes:
                levels[:, axis.members] = shuffle.permuted(levels[:, axis.members], axis=1)
            if not all(map(np.array_equal, found, outcome(levels))):
                raise InputError(
                    "policy",
                    "tells identical components apart, which is exact only up to "
                    f"{ORDERED_STATES:,} ordered states; decide by wear alone, or give those "
                    "components groups of their own",
                )
    intervals = None
    if system.inspection:
        intervals = np.ones(space.size, np.int16)
        intervals[after] = asked
        if is_function(policy) and (intervals[after] != asked).any():
            raise InputError("policy", "must choose the interval from the wear after replacement")
    return Plan(after, visits, intervals, renewed_new if renewed_new.any() else None)


def fleet_table(fleet: Fleet, policy: AnyPolicy) -> Ints:
    """The state after the visit, for each state with an alarm."""
    if isinstance(policy, FleetPolicy):
        return policy.after
    space = fleet_space(fleet)
    counts = space.counts(slice(space.prefix(fleet.units - 1)))
    renewed = decide_fleet(fleet, policy, counts)
    counts -= renewed
    counts[:, 0] += renewed.sum(axis=1)
    return space.rank(counts).astype(np.int32)
