"""What to do now, and what the next-best choice would cost."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, InputWarning, brief
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table, listed_names
from mdpcbm.model import Fleet, Model, System, check_model
from mdpcbm.policies.deciders import AnyPolicy, check_policy, decide_fleet, decide_system
from mdpcbm.policies.states import fleet_state, system_state
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy
from mdpcbm.solvers.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.solvers.solve import find_optimum, has_optimum
from mdpcbm.solvers.summary import no_clustering_wins
from mdpcbm.studies.compare import compare_with

_CHUNK = 20_000


@dataclass(frozen=True, kw_only=True)
class Advice(Result):
    """The decision in one state.

    Attributes
    ----------
    names, state, replace
        For each component, or each stage of a fleet: its name, its entry in the state, and how
        many to replace.
    interval
        With inspections, the periods until the next.
    next_best, extra_cost
        The best other choice of what to replace, and how much more it would cost, once, if the
        optimum is followed afterwards. None for a rule, or if there is no other choice.
    """

    names: list[str]
    state: list[float]
    replace: list[int]
    interval: int | None
    next_best: list[int] | None
    extra_cost: float | None
    summary: str

    def _blocks(self) -> list[Table | str]:
        columns = {"": self.names, "state": self.state, "replace": self.replace}
        if self.next_best is not None:
            columns["next best"] = self.next_best
        return [self.summary, Table(list(columns), list(zip(*columns.values(), strict=True)))]


def advise(
    model: Model,
    state: Sequence[float] | Mapping[str, float],
    policy: AnyPolicy | None = None,
    *,
    period: int = 0,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
) -> Advice:
    """Say what to replace in `state`, and with inspections when to look again.

    Parameters
    ----------
    model
        A System or a Fleet.
    state
        The wear of each component, or a fleet's number of units in each stage from new to alarmed.
        A mapping, such as `latest_state` gives, also names the entries.
    policy
        The policy to follow. By default the model is solved; a fleet follows its best rule if it
        has no optimum or that rule is cheaper.
    period
        Under a finite horizon, the current period, counted from 0.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    settings.check(check_model(model))
    names = model.stages if isinstance(model, Fleet) else model.labels
    if isinstance(state, Mapping):
        given = {str(name): value for name, value in state.items()}
        names = names if isinstance(model, Fleet) else model.match(list(given), "state")
        if set(given) != set(names):
            raise InputError("state", f"has the names {brief(list(given))}; give {brief(names)}")
        state = [given[name] for name in names]
    seen = fleet_state(model, state) if isinstance(model, Fleet) else system_state(model, state)
    if policy is not None:
        check_policy(model, policy)
        for field in ("discount", "horizon"):
            if getattr(settings, field) not in (None, getattr(policy, field, None)):
                raise InputError(
                    field, "differs from the given policy's own; leave one of them out"
                )
    periods = policy.horizon if isinstance(policy, Policy) else settings.horizon
    if period != 0 and periods is None:
        raise InputError("period", "applies under a finite horizon only; give a horizon")
    period = whole_number("period", period, 0, (periods or 1) - 1)

    notes: list[str] = []
    if policy is None:
        policy, notes = _best_policy(model, settings)
    if isinstance(model, Fleet):
        return _fleet_advice(model, seen.astype(int), policy, notes)
    return _system_advice(model, names, seen.astype(float), policy, period)


def _best_policy(model: Model, settings: Settings) -> tuple[AnyPolicy, list[str]]:
    if has_optimum(model):
        solution = find_optimum(model, settings)
        if not (isinstance(model, Fleet) and no_clustering_wins(model, solution.bounds)):
            return solution.policy, []
    comparison = compare_with(model, settings)
    best = comparison[comparison.best_rule]
    return best.policy, [f"This follows {best.name}, the cheapest rule for this fleet."]


def _next_best(
    limits: Sequence[int], chosen: Ints, cost_of: Callable[[Ints], Floats]
) -> tuple[Ints, float] | None:
    """The cheapest other way to take from 0 to `limits` of each kind, and its extra cost."""
    shape = [limit + 1 for limit in limits]
    best, least = chosen, math.inf
    for start in range(0, math.prod(shape) if limits else 0, _CHUNK):
        flat = np.arange(start, min(start + _CHUNK, math.prod(shape)))
        choices = np.column_stack(np.unravel_index(flat, shape))
        costs = np.where((choices == chosen).all(axis=1), np.inf, cost_of(choices))
        if costs.min() < least:
            best, least = choices[costs.argmin()], float(costs.min())
    if least == math.inf:
        return None
    return best, max(least - float(cost_of(chosen[None])[0]), 0.0)


def _system_advice(
    system: System, labels: list[str], wear: Floats, policy: AnyPolicy, period: int
) -> Advice:
    for name, level, group in zip(labels, wear, system.members, strict=True):
        if level > 2 * group.failure_level:
            message = f"{name} is at over twice its failure level; a state is wear, not a reading"
            warnings.warn(message, InputWarning, stacklevel=3)
    replaced, intervals = decide_system(system, policy, wear[None], period)
    interval = None if intervals is None else int(intervals[0])

    def phrase(replace: Sequence[int]) -> str:
        return listed_names([label for label, taken in zip(labels, replace, strict=True) if taken])

    replace = replaced[0].astype(int).tolist()
    sentences = [f"Replace {phrase(replace)} now."]
    if interval is not None:
        sentences.append(f"Inspect again in {interval} period{'s' * (interval > 1)}.")
    next_best = extra_cost = None
    if isinstance(policy, SystemPolicy) and policy.model != system:
        sentences.append("The policy was solved for other costs or wear than this model's.")
    elif isinstance(policy, SystemPolicy) and (
        other := _system_alternative(policy, wear, replaced[0], period)
    ):
        next_best, extra_cost = other
        sentences.append(_alternative(phrase(next_best), extra_cost))
    pairs = zip(wear.tolist(), system.members, strict=True)
    return Advice(
        names=labels,
        state=[level if group.continuous else int(level) for level, group in pairs],
        replace=replace,
        interval=interval,
        next_best=next_best,
        extra_cost=extra_cost,
        summary=" ".join(sentences),
    )


def _system_alternative(
    policy: SystemPolicy, wear: Floats, replace: Ints, period: int
) -> tuple[list[int], float] | None:
    """Equally worn components of a group are one kind: swapping them is no other choice."""
    system, members = policy.model, policy.model.members
    failure = np.array(system.failure_levels)
    failed = wear >= failure
    forced = failed & system.must_replace_failed
    prices = np.where(
        failed, [g.corrective_cost for g in members], [g.preventive_cost for g in members]
    )
    kinds = defaultdict(list)
    for group, positions in enumerate(policy.space.members):
        for member in range(positions.start, positions.stop):
            if wear[member] > 0 and not forced[member]:
                kinds[group, min(wear[member], failure[member])].append(member)

    def masks(choices: Ints) -> Ints:
        taken = np.tile(forced, (len(choices), 1))
        for column, alike in enumerate(kinds.values()):
            taken[:, alike] = np.arange(len(alike)) < choices[:, column, None]
        return taken.astype(int)

    def cost_of(choices: Ints) -> Floats:
        taken = masks(choices)
        now: Floats = system.setup_cost * taken.any(axis=1) + taken @ prices
        return now + policy.values_after(np.where(taken, 0, wear), period)

    chosen = np.array([replace[alike].sum() for alike in kinds.values()])
    other = _next_best([len(alike) for alike in kinds.values()], chosen, cost_of)
    return other and (masks(other[0][None])[0].tolist(), other[1])


def _fleet_advice(fleet: Fleet, counts: Ints, policy: AnyPolicy, notes: list[str]) -> Advice:
    def phrase(replace: Sequence[int]) -> str:
        pairs = zip(reversed(replace), reversed(fleet.stages), strict=True)
        return listed_names([f"{n} unit{'s' * (n > 1)} at {stage}" for n, stage in pairs if n])

    replace = decide_fleet(fleet, policy, counts[None])[0].tolist()
    sentences = [f"At this visit, replace {phrase(replace)}."]
    next_best = extra_cost = None
    if not counts[-1]:
        sentences = [f"No unit has given {fleet.stages[-1]}, so no visit is due: replace nothing."]
    elif isinstance(policy, FleetPolicy) and policy.model != fleet:
        sentences.append("The policy was solved for other costs or times than this model's.")
    elif isinstance(policy, FleetPolicy):

        def cost_of(choices: Ints) -> Floats:
            left = counts[1:-1] - choices
            after = np.column_stack([fleet.units - left.sum(axis=1), left, 0 * left[:, 0]])
            now: Floats = fleet.unit_cost * choices.sum(axis=1)
            return now + policy.values_after(after)

        if other := _next_best(counts[1:-1].tolist(), np.array(replace[1:-1]), cost_of):
            next_best, extra_cost = [0, *other[0].tolist(), replace[-1]], other[1]
            sentences.append(_alternative(phrase(next_best), extra_cost))
    return Advice(
        names=fleet.stages,
        state=counts.tolist(),
        replace=replace,
        interval=None,
        next_best=next_best,
        extra_cost=extra_cost,
        summary=" ".join(sentences + notes),
    )


def _alternative(what: str, extra_cost: float) -> str:
    return f"The next-best choice, to replace {what}, would cost {extra_cost:.4g} more."
