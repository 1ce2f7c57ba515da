"""Any kind of policy as one function from many states to their decisions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.checks import is_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.model import Fleet, Model, System
from mdpcbm.policies.rules import Clustering, Limits, Rule
from mdpcbm.policies.states import Action
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy

AnyPolicy = Rule | Policy | Callable[[tuple[Any, ...]], Any]
Decisions = tuple[Mask, Ints | None]


def check_policy(model: Model, policy: Any) -> None:
    """Refuse what is no policy for `model`, before any work is done."""
    if isinstance(policy, Policy):
        policy.check_fits(model)
        owner = policy.model
        if isinstance(model, System) and isinstance(owner, System):
            _check_inspections(model, owner)
    elif isinstance(policy, Rule):
        if isinstance(model, System):
            policy.limits(model)
        elif isinstance(policy, Clustering):
            policy.stage(model)
        else:
            raise InputError("policy", f"{policy.name} needs wear levels; a fleet takes clustering")
    elif not callable(policy) or isinstance(policy, type):
        raise InputError(
            "policy",
            f"{brief(policy)} is no policy; give a rule such as Threshold(4), a solution's "
            ".policy, or a function of the state",
        )
    if isinstance(model, Fleet) and not isinstance(policy, Rule):
        check_plain(model, "policy", "price a clustering rule instead")


def check_plain(fleet: Fleet, field: str, fix: str) -> None:
    """Choices by stage presume that stages are seen and that repairs renew."""
    for table in ("detection", "repair"):
        if getattr(fleet, table):
            raise InputError(field, f"a fleet with a {table} table has rules only; {fix}")


def _check_inspections(system: System, owner: System) -> None:
    if owner.max_interval > system.max_interval:
        raise InputError(
            "inspection.max_interval", f"the policy may wait {owner.max_interval} periods; raise it"
        )
    if system.must_replace_failed and not owner.must_replace_failed:
        raise InputError(
            "inspection.leave_failed", "the policy may leave failed components; set it to true"
        )


def decide_system(system: System, policy: AnyPolicy, wear: Floats, period: int = 0) -> Decisions:
    """For each row of `wear`: which components are replaced, and when the next inspection is."""
    if isinstance(policy, SystemPolicy):
        return policy.decide(wear, period)
    if isinstance(policy, Rule):
        return _by_limits(system, policy.limits(system), wear)
    kinds = [float if group.continuous else int for group in system.members]
    replace, intervals = np.empty(wear.shape, bool), np.ones(len(wear), np.int16)
    for row, levels in enumerate(wear.tolist()):
        state = tuple(kind(level) for kind, level in zip(kinds, levels, strict=True))
        replace[row], intervals[row] = _ask(system, policy, state)
    if system.must_replace_failed:
        left = ((wear >= system.failure_levels) & ~replace).any(axis=1)
        if left.any():
            raise InputError(
                "policy",
                f"leaves a failed component in state {tuple(wear[left][0].tolist())}; "
                "replace it, or set inspection.leave_failed",
            )
    return replace, intervals if system.inspection else None


def _by_limits(system: System, limits: Limits, wear: Floats) -> Decisions:
    group = np.repeat(np.arange(len(limits.join)), [each.count for each in system.components])
    visit = (wear >= limits.trigger[group]).any(axis=1, keepdims=True)
    replace = visit & (wear >= limits.join[group])
    if not system.inspection:
        return replace, None
    passed = (np.where(replace, 0, wear)[..., None] > limits.inspection[group]).sum(axis=2)
    return replace, limits.longest - passed.max(axis=1)


def _ask(system: System, function: Callable[..., Any], state: tuple[Any, ...]) -> tuple[Any, int]:
    answer = function(state)
    interval = answer.interval if isinstance(answer, Action) else None
    flags = _numbers(answer, [1] * len(state))
    if flags is None:
        raise InputError(
            "policy",
            f"returned {brief(answer)} for {state}; return true or false for each component",
        )
    if interval is None and not system.inspection:
        return flags, 1
    if not is_number(interval) or interval not in range(1, system.max_interval + 1):
        raise InputError(
            "policy",
            f"gave the interval {brief(interval)} for {state}; return Action(replace, interval) "
            f"with an interval from 1 to {system.max_interval}",
        )
    return flags, int(interval or 1)


def _numbers(answer: Any, limits: list[int]) -> list[int] | None:
    """`answer` as whole numbers from 0 up to `limits`, if that is what it is."""
    try:
        numbers = [int(item) for item in answer]
        pairs = zip(numbers, answer, limits, strict=True)
        return numbers if all(0 <= n == item <= limit for n, item, limit in pairs) else None
    except (TypeError, ValueError, OverflowError):
        return None


def decide_fleet(fleet: Fleet, policy: AnyPolicy, counts: Ints) -> Ints:
    """For each row of `counts`, the number of units renewed in each stage."""
    if isinstance(policy, FleetPolicy):
        return policy.decide(counts)
    renewed = np.zeros_like(counts)
    visit = counts[:, -1] > 0
    if isinstance(policy, Rule):
        assert isinstance(policy, Clustering)
        if (stage := policy.stage(fleet)) is None:
            renewed[visit, -1] = 1
        else:
            renewed[visit, stage:] = counts[visit, stage:]
        return renewed
    for row in np.flatnonzero(visit):
        state = tuple(counts[row].tolist())
        answer = policy(state)
        numbers = _numbers(answer, [0, *state[1:]])
        if numbers is None or numbers[-1] != state[-1]:
            raise InputError(
                "policy",
                f"returned {brief(answer)} for {state}; return how many to renew in each stage: "
                "none of the new and all of the alarmed",
            )
        renewed[row] = numbers
    return renewed
