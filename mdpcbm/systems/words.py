"""A solved policy in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mdpcbm.base.arrays import Ints, Mask
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.systems.component import REPLACE, Component
from mdpcbm.systems.logistics import first_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import condition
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


def _begins(system: System, group: Component, scale: Scale) -> list[str]:
    """Where each level begins: by wear, or for a lifetime by age."""
    if group.wear.lifetime:
        return [f"an age of {duration(age, system.period)}" for age in scale.ages or ()] + [
            "failure"
        ]
    levels = [0.0, *scale.edges] if scale.edges else scale.begins.tolist()
    return [condition(group, level, 3 if group.continuous else 6) for level in levels]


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
                    f"{'no' if ' ' in name else 'never'} {name} before {begins[levels[0]]}"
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
    if books(np.zeros((1, system.size), int))[0]:
        yield "Book the next visit even when all is new."
        return
    for group, scale, members in zip(system.components, space.scales, space.members, strict=True):
        alone, failed = (np.zeros((n + 1, system.size), int) for n in (scale.top, group.count))
        alone[:, members.start] = np.arange(scale.top + 1)
        failed[:, members] = scale.top * np.tri(group.count + 1, group.count, -1, dtype=int)
        if (booked := _at_any_age(scale, books(alone))).any():
            first, begins = int(booked.argmax()), _begins(system, group, scale)
            when = f"once one reaches {begins[first]}"
            if not booked[first:].all():
                when += f", but not always from {begins[first + int(booked[first:].argmin())]} on"
        elif (booked := books(failed)).any():
            when = f"once {booked.argmax()} have failed"
        else:
            continue
        yield f"{group.name}: with all else new and a full stock, book {when}."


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
        failed_too = " or at failure" if group.wear.lifetime and begins[first] != "failure" else ""
        return f"replace at {begins[first]}{failed_too}."
    if last < len(begins) - 1:
        line = f", and always from {begins[last + 1]}. In between,"
    else:
        line = ". From there, and even once it has failed,"
    line = f"never replace before {begins[first]}{line}"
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
