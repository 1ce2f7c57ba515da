"""A solved policy in plain words."""

import math

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.base.tables import counted
from mdpcbm.systems.rule import wear_in_words
from mdpcbm.systems.table import SystemPolicy


def table_instructions(policy: SystemPolicy) -> list[str]:
    """For each group, the range of wear in which the decision depends on the other components."""
    system, space = policy.model, policy.space
    least = [scale.top + 1 for scale in space.scales]
    most = [0] * len(least)
    for index in space.chunks():
        after = policy.after[0][index]
        for axis, stride in zip(space.axes, space.strides, strict=True):
            pairs = np.unique(index // stride % axis.size * axis.size + after // stride % axis.size)
            held, kept = (axis.counts(ranks) for ranks in np.divmod(pairs, axis.size))
            taken = np.flatnonzero((held > kept).any(axis=0))
            least[axis.group] = min([least[axis.group], *taken.tolist()])
            most[axis.group] = max(most[axis.group], int(np.flatnonzero(kept.any(axis=0))[-1]))
    lines = []
    for group, scale, first, last in zip(system.components, space.scales, least, most, strict=True):
        begins = [
            wear_in_words(group, wear)
            for wear in ([0.0, *scale.edges] if scale.edges else scale.begins)
        ]
        if first > scale.top:
            lines.append(f"{group.name}: never replace.")
        elif first > last:
            lines.append(f"{group.name}: replace at {begins[first]}.")
        else:
            line = f"{group.name}: never replace before {begins[first]}"
            if last < scale.top:
                line += f", and always from {begins[last + 1]}. In between, it depends"
            else:
                line += ". From there, and even once it has failed, it depends"
            lines.append(f"{line} on the state of the others, as the chart shows.")
    if policy.intervals is not None:
        wait = counted(int(policy.intervals[-1]), "period")
        otherwise = "otherwise as the second chart shows"
        lines.append(f"With everything new, inspect after {wait}; {otherwise}.")
    if policy.horizon:
        lines.append("This holds for the first period. Less is replaced as the end comes near.")
    return lines


def _left_failed(failed: Ints, after: Ints) -> int:
    """The largest j such that, with at least j failed, the policy always leaves at least j."""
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
