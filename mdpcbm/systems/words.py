"""A solved policy in plain words."""

import math

import numpy as np

from mdpcbm.base.arrays import Ints, Mask
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.systems.model import Component
from mdpcbm.systems.rule import wear_in_words
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.wear.scale import Scale


def table_instructions(policy: SystemPolicy) -> list[str]:
    """For each group, the range of wear in which the decision depends on the other components."""
    system, space = policy.model, policy.space
    taken, kept = policy.levels_met()
    others = ["the state of the others"] if system.size > 1 else []
    lines = [
        f"{group.name}: {_range(group, space.scales[at], taken[at], kept[at], others)}"
        for at, group in enumerate(system.components)
    ]
    if policy.intervals is not None:
        wait = counted(int(policy.intervals[-1]), "period")
        otherwise = "otherwise as the second chart shows"
        lines.append(f"With everything new, inspect after {wait}; {otherwise}.")
    if policy.horizon:
        lines.append("This holds for the first period. Less is replaced as the end comes near.")
    return lines


def _range(group: Component, scale: Scale, taken: Mask, kept: Mask, others: list[str]) -> str:
    """From the levels at which a component is ever taken, and ever kept."""
    if not taken.any():
        return "never replace."
    if group.wear.lifetime:
        begins = [f"an age of {counted(age, 'period')}" for age in scale.ages or ()] + ["failure"]
    else:
        levels = [0.0, *scale.edges] if scale.edges else scale.begins.tolist()
        begins = [wear_in_words(group, level) for level in levels]
    if scale.ages and scale.edges:
        others = ["its age", *others]
        taken, kept = (
            np.hstack([x[:1], x[1:-1].reshape(-1, scale.width).any(axis=0), x[-1:]])
            for x in (taken, kept)
        )
    first, last = np.flatnonzero(taken)[0], np.flatnonzero(kept)[-1]
    if first > last:
        failed_too = " or at failure" if group.wear.lifetime and begins[first] != "failure" else ""
        return f"replace at {begins[first]}{failed_too}."
    if last < len(begins) - 1:
        line = f", and always from {begins[last + 1]}. In between,"
    else:
        line = ". From there, and even once it has failed,"
    line = f"never replace before {begins[first]}{line}"
    return f"{line} it depends on {listed_names(others or ['its level'])}, as the chart shows."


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
