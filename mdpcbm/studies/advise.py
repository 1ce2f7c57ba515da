"""What to do now."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, brief, in_file, warn
from mdpcbm.base.threads import capped
from mdpcbm.core.advice import Advice, Arrangements
from mdpcbm.core.evaluation import decided
from mdpcbm.core.policy import AnyPolicy, Policy
from mdpcbm.core.results import OPTIMAL
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.compare import best_row
from mdpcbm.studies.solve import regime_of


@capped
def advise(
    model: Model,
    state: Sequence[float] | Mapping[str, float],
    policy: AnyPolicy | str | None = None,
    *,
    period: int = 0,
    ages: Sequence[float] | Mapping[str, float] | None = None,
    stock: int | Mapping[str, int] | None = None,
    on_order: Sequence[int] | Mapping[str, Sequence[int]] | None = None,
    booked: int | None = None,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
    exact: bool | None = None,
    seed: int = 0,
) -> Advice:
    """Say what to replace, repair, order and book in `state`, and when to inspect again.

    Parameters
    ----------
    model
        A System or a Fleet.
    state
        The wear of each component, or a fleet's number of units in each stage from new to alarmed.
        A mapping, such as `latest_state` gives, also names the entries. For a model of one
        component it may name any number of units, which are then listed most urgent first.
    policy
        The policy to follow. By default the model is solved; a fleet follows its best rule if it
        has no optimum or that rule is cheaper.
    period
        Under a finite horizon, the current period, counted from 0. For a rule by the calendar, the
        periods since its last visit.
    ages
        Each component's periods since renewal, for the wear laws that depend on age. A state from
        `latest_state` brings its own. A list follows the order of `state`, or of its file.
    stock, on_order
        The spares on hand, and a list of those that are due in 1, 2, ... periods. If several groups
        have spares, give each by the group's name. By default the stock is as full as it can be.
    booked
        The periods until the booked visit: 0 on the day itself, and None if there is none.
    exact, seed
        As for `compare`.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress, exact, seed)
    family = family_of(model, settings)
    names = family.state_names(None)
    if isinstance(state, Mapping):
        ages = getattr(state, "ages", None) if ages is None else ages
        if isinstance(ages, Sequence | np.ndarray) and len(ages) == len(state):
            ages = dict(zip(getattr(state, "listed", None) or state, ages, strict=True))
        names = family.state_names([str(name) for name in state])
    ages = _in_order("ages", ages, names)
    seen = family.state(_in_order("state", state, names), names, ages)
    family.check_arrangements(arrangements := Arrangements(stock, on_order, booked))
    for warning in model.warnings or ():
        warn(f"from the fit: {warning}")
    regime = None if policy is None else regime_of(family, policy, settings)
    policy = regime.policy if regime else None
    for field in ("discount", "horizon") if isinstance(policy, Policy) else ():
        if getattr(settings, field) not in (None, getattr(policy, field, None)):
            raise InputError(field, "differs from the given policy's own; leave one of them out")
    periods = policy.horizon if isinstance(policy, Policy) else settings.horizon
    periods = regime.cycle + 1 if regime and regime.cycle else periods
    if period != 0 and periods is None:
        raise InputError("period", "applies under a finite horizon only; give a horizon")
    period = whole_number("period", period, 0, (periods or 1) - 1)
    if regime:
        return regime.advise(names, seen, period, ages, arrangements)
    best = best_row(family, settings := decided(family, settings, 1))
    advice = family.follow(best.policy).advise(names, seen, period, ages, arrangements)
    if best.name == OPTIMAL:
        return advice
    note = f"This follows {best.name}, the cheapest rule for this {model.kind}."
    if settings.exact is False:
        why = "that was asked for" if exact is False else family.wording.why_simulated
        note = f"This follows the best {best.name} found by simulation, as {why}."
    return dataclasses.replace(advice, summary=f"{advice.summary} {note}")


def _in_order(field: str, entries: Any, names: list[str]) -> Any:
    if not isinstance(entries, Mapping):
        return entries
    given = {str(name): value for name, value in entries.items()}
    if set(given) != set(names):
        raise InputError(field, f"has the names {brief(list(given))}; give {brief(names)}")
    return [given[name] for name in names]


def latest_state(model: Model, readings: Any = None, **columns: Any) -> dict[str, float]:
    """The state for `advise`: the wear of each component, or a fleet's units in each stage.

    `readings` and `columns` are as for `fit`, but one row a unit needs no time. Units are matched
    to components by name: "pump 2", or any name that starts with the group's. With one group, any
    names will do. A component's `gauge` turns its reading into wear. Where it has `noise`, wear is
    estimated from all readings of this life. Where ages matter, the result has them as `.ages`.
    """
    from mdpcbm.readings.columns import file_name, read_readings

    family = family_of(model)
    with in_file(file_name(readings)):
        table = read_readings(readings, columns, timeless=True, lifetimes=family.lifetimes)
        state = family.latest_state(table)
    for doubt in table.doubts + table.gaps:
        warn(doubt)
    return state
