"""Policies in the words of the people who carry them out."""

from __future__ import annotations

import numpy as np

from mdpcbm.model import Fleet, Model, System
from mdpcbm.model.system import Component
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.rules import Block, Clustering, Limits, Rule
from mdpcbm.policies.table import FleetPolicy, SystemPolicy


def instructions(model: Model, policy: AnyPolicy) -> list[str]:
    if isinstance(model, Fleet):
        return _fleet(model, policy)
    if isinstance(policy, Block):
        return [f"Replace everything at intervals of {_periods(policy.interval)}."]
    if isinstance(policy, Rule):
        return _rule(model, policy.limits(model))
    assert isinstance(policy, SystemPolicy)
    return _optimum(policy)


def _periods(count: int) -> str:
    return f"{count} period{'s' * (count != 1)}"


def _wear(group: Component, wear: float) -> str:
    if wear >= group.failure_level:
        return "failure"
    text = f"wear {wear:.3g}" if group.continuous else f"level {wear:g}"
    if gauge := group.gauge:
        text += f" (a reading of {gauge.new + (-wear if gauge.falling else wear):.4g})"
    return text


def _rule(system: System, limits: Limits) -> list[str]:
    lines = []
    for at, group in enumerate(system.components):
        line = f"{group.name}: replace at {_wear(group, limits.trigger[at])}."
        if limits.join[at] < limits.trigger[at] and system.size > 1:
            line += f" During a visit, also replace from {_wear(group, limits.join[at])}."
        if levels := [f"{x:.3g}" for x in limits.inspection[at] if x < limits.trigger[at]]:
            line += f" Inspect a period sooner for each wear level passed of {', '.join(levels)}."
        lines.append(line)
    if system.inspection:
        lines.append(f"With everything new, inspect after {_periods(limits.longest)}.")
    return lines


def _optimum(policy: SystemPolicy) -> list[str]:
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
        begins = [0.0, *scale.edges] if scale.edges else range(scale.top + 1)
        if first > scale.top:
            lines.append(f"{group.name}: never replace.")
        elif first > last:
            lines.append(f"{group.name}: replace at {_wear(group, begins[first])}.")
        else:
            line = f"{group.name}: never replace before {_wear(group, begins[first])}"
            if last < scale.top:
                line += (
                    f", and always from {_wear(group, begins[last + 1])}. In between, it depends"
                )
            else:
                line += ". From there, and even once it has failed, it depends"
            lines.append(f"{line} on the state of the others, as the chart shows.")
    if policy.intervals is not None:
        lines.append(
            f"With everything new, inspect after {_periods(int(policy.intervals[-1]))}; "
            "otherwise as the second chart shows."
        )
    if policy.horizon:
        lines.append("This holds for the first period. Less is replaced as the end comes near.")
    return lines


def _fleet(fleet: Fleet, policy: AnyPolicy) -> list[str]:
    last = fleet.stages[-1]
    if isinstance(policy, FleetPolicy):
        return [
            f"At each visit, replace every unit that has given {last}.",
            "Whether to take other units along depends on their number, as the chart shows.",
        ]
    assert isinstance(policy, Clustering)
    if policy.stage(fleet) is None:
        return [f"At each visit, maintain only the unit whose {last} caused it."]
    later = " or a later signal" * (policy.signal != last)
    return [
        f"At each visit, maintain every unit that has given \u201c{policy.signal}\u201d{later}."
    ]
