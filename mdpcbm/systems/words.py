"""A solved policy in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Ints, Mask
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.systems.component import REPLACE, Component
from mdpcbm.systems.logistics import first_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import condition, reached, short_of
from mdpcbm.systems.supplies import VISIT_INSPECTS
from mdpcbm.wear.scale import Scale

if TYPE_CHECKING:
    from mdpcbm.systems.table import SystemPolicy


def table_instructions(policy: SystemPolicy) -> list[str]:
    """For each group, the range of wear in which the decision depends on the other components."""
    system, space = policy.model, policy.space
    if policy.explicit:
        lines = [*_work(policy), *_booking(policy), *_ordering(policy)]
    else:
        taken, kept = policy.levels_met()
        others = ["the state of the others"] if system.size > 1 else []
        lines = [
            f"{group.name}: {_range(system, group, space.scales[at], taken[at], kept[at], others)}"
            for at, group in enumerate(system.components)
        ]
    if policy.intervals is not None:
        new = np.zeros((1, system.size))
        intervals: Any = policy.decisions(new, new, first_situation(system)).intervals
        wait = duration(int(intervals[0]), system.period)
        lines.append(
            f"With everything new, inspect after {wait}. Otherwise it depends on the wear."
        )
    if policy.horizon:
        lines.append("This holds for the first period. Less is replaced as the end comes near.")
    return lines


class _Begin(NamedTuple):
    """Where a level begins, as it reads after "reaches", after "replace" and after "never"."""

    point: str
    onward: str
    before: str


def _begins(system: System, group: Component, scale: Scale) -> list[_Begin]:
    """By wear, or for a lifetime by age."""
    levels, ages = [0.0, *scale.edges] if scale.edges else scale.begins.tolist(), []
    if group.wear.lifetime:
        ages = [f"an age of {duration(age, system.period)}" for age in scale.ages or ()]
        levels = [group.failure_level]
    by_age = [_Begin(age, f"from {age} or if failed", f"before {age}") for age in ages]
    return by_age + [
        _Begin(*(say(group, x) for say in (condition, reached, short_of))) for x in levels
    ]


def _at_any_age(scale: Scale, met: Mask) -> Mask:
    if not (scale.ages and scale.edges):
        return met
    return np.hstack([met[:1], met[1:-1].reshape(-1, scale.width).any(axis=0), met[-1:]])


def _work(policy: SystemPolicy) -> Iterator[str]:
    """From the levels at which each action is ever taken, with any stock."""
    system, space, slots = policy.model, policy.space, policy.slots
    assert policy.explicit
    done = policy.explicit.done[0]
    met = [np.zeros(targets.shape, bool) for targets in policy.effects.targets]
    axes = {a.members.start: (a, s) for a, s in zip(space.axes, space.strides, strict=True)}
    for slot, column in zip(slots, done.T, strict=True):
        (axis, stride), states = axes[slot["first"]], np.flatnonzero(column)
        levels = slot["level"] if axis.count > 1 else axis.top - states // stride % axis.size
        met[slot["group"]][slot["action"], levels] |= len(states) > 0
    for group, scale, own in zip(system.components, space.scales, met, strict=True):
        begins, parts = _begins(system, group, scale), []
        for name, taken in list(zip(group.actions, own, strict=True))[REPLACE:]:
            levels = np.flatnonzero(_at_any_age(scale, taken))
            if len(levels) == 0:
                parts.append(f"no {name}" if " " in name else f"never {name}")
            elif levels[0] == len(begins) - 1:
                parts.append(f"{name} only after failure")
            else:
                parts.append(
                    f"{'no' if ' ' in name else 'never'} {name} {begins[levels[0]].before}"
                )
        rest = " From there it depends on the whole state." if own.any() else ""
        yield f"{group.name}: {', and '.join(parts)}.{rest}"
    if system.crew:
        yield f"Work on at most {counted(system.crew, 'component')} at a visit."


def _booking(policy: SystemPolicy) -> Iterator[str]:
    system, space = policy.model, policy.space
    if not system.lead_time:
        return

    def books(levels: Ints) -> Mask:
        rows = space.wear_of(levels), space.ages_of(levels)
        return policy.decisions(*rows, first_situation(system)).book

    ahead = duration(system.lead_time, system.period)
    yield f"Work is done at booked visits only, {ahead} after booking."
    if system.inspection:
        yield VISIT_INSPECTS
    if books(np.zeros((1, system.size), int))[0]:
        yield "Book the next visit even when all is new."
        return
    for group, scale, members in zip(system.components, space.scales, space.members, strict=True):
        alone, failed = (np.zeros((n + 1, system.size), int) for n in (scale.top, group.count))
        alone[:, members.start] = np.arange(scale.top + 1)
        failed[:, members] = scale.top * np.tri(group.count + 1, group.count, -1, dtype=int)
        if (booked := _at_any_age(scale, books(alone))).any():
            first, begins = int(booked.argmax()), _begins(system, group, scale)
            when = f"once one reaches {begins[first].point}"
            if not booked[first:].all():
                when += f", but not always {begins[first + int(booked[first:].argmin())].onward}"
        elif (booked := books(failed)).any():
            when = f"once {booked.argmax()} have failed"
        else:
            continue
        stock = " and a full stock" if system.stocked else ""
        yield f"{group.name}: with all else new{stock}, book {when}."


def _ordering(policy: SystemPolicy) -> Iterator[str]:
    system, new = policy.model, np.zeros((1, policy.model.size))
    for name, at in system.stocked.items():
        assert policy.explicit
        situation = first_situation(system)
        situation.stock[at] = 0
        least = int(policy.decisions(new, new, situation).orders[0, at])
        most = int(policy.explicit.orders[0, :, at].max())
        if most == 0:
            yield f"{name}: order no spares."
        else:
            more = f", and up to {most} as wear grows" if most > least else ""
            yield f"{name}: with no spares left, order {least or 'none'} if all is new{more}."


def _range(
    system: System, group: Component, scale: Scale, taken: Mask, kept: Mask, others: list[str]
) -> str:
    """From the levels at which a component is ever taken, and ever kept."""
    if not taken.any():
        return "never replace."
    begins, taken, kept = (
        _begins(system, group, scale),
        _at_any_age(scale, taken),
        _at_any_age(scale, kept),
    )
    if scale.ages and scale.edges:
        others = ["its age", *others]
    first, last = np.flatnonzero(taken)[0], np.flatnonzero(kept)[-1]
    if first > last:
        return f"replace {begins[first].onward}."
    if last < len(begins) - 1:
        line = f", and always {begins[last + 1].onward}. In between,"
    else:
        line = ". From there, and even once it has failed,"
    line = f"never replace {begins[first].before}{line}"
    return f"{line} it depends on {listed_names(others or ['its level'])}."


def _left_failed(failed: Ints, after: Ints) -> int:
    """The largest j such that, with at least j failed, the policy always leaves at least j."""
    failed = np.concatenate([failed] * (len(after) // len(failed)))  # for each situation
    numbers = np.arange(int(failed.max()) + 1, dtype=failed.dtype)
    fewest = numbers.copy()
    np.minimum.at(fewest, failed, failed[after])
    return int(np.flatnonzero(np.minimum.accumulate(fewest[::-1])[::-1] >= numbers)[-1])


def unused_spares(policy: SystemPolicy) -> list[str]:
    system, space, after = policy.model, policy.space, policy.after[0]
    by_group = [
        _left_failed(space.at_least(at, scale.top), after) for at, scale in enumerate(space.scales)
    ]
    total = system.size
    left = max(sum(by_group), _left_failed(total - space.working(), after) if by_group[1:] else 0)
    if left == 0:
        return []
    # Wear with no largest step gets there for sure; other wear may never let so many fail.
    sure = all(group.wear.largest_step == math.inf for group in system.components)
    start = "The optimum" if sure else "If that many ever fail, the optimum"
    if left == total:
        return [
            f"{start} leaves every component failed for good: replacing saves nothing at this "
            "failure_penalty and downtime_cost."
        ]
    names = [group.name for group, count in zip(system.components, by_group, strict=True) if count]
    which = f" ({', '.join(names)})" if names and len(by_group) > 1 else ""
    spares = "that spare is" if left == 1 else "those spares are"
    return [
        f"{start} leaves {left} of the {total} components{which} failed for good and runs on "
        f"{total - left}: {spares} not worth replacing."
    ]
