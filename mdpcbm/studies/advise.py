"""What to do now."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, InputWarning, brief, in_file
from mdpcbm.core.advice import Advice
from mdpcbm.core.policy import AnyPolicy, Policy
from mdpcbm.core.results import OPTIMAL
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.compare import best_row


def advise(
    model: Model,
    state: Sequence[float] | Mapping[str, float],
    policy: AnyPolicy | None = None,
    *,
    period: int = 0,
    ages: Sequence[float] | Mapping[str, float] | None = None,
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
    ages
        Each component's periods since renewal, for the wear laws that depend on age. A state from
        `latest_state` brings its own.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    family = family_of(model, settings)
    names = family.state_names(None)
    if isinstance(state, Mapping):
        given = {str(name): value for name, value in state.items()}
        names = family.state_names(list(given))
        if set(given) != set(names):
            raise InputError("state", f"has the names {brief(list(given))}; give {brief(names)}")
        state = [given[name] for name in names]
    seen = family.state(state)
    regime = None if policy is None else family.follow(policy)
    for field in ("discount", "horizon") if regime else ():
        if getattr(settings, field) not in (None, getattr(policy, field, None)):
            raise InputError(field, "differs from the given policy's own; leave one of them out")
    periods = policy.horizon if isinstance(policy, Policy) else settings.horizon
    if period != 0 and periods is None:
        raise InputError("period", "applies under a finite horizon only; give a horizon")
    period = whole_number("period", period, 0, (periods or 1) - 1)
    if regime:
        return regime.advise(names, seen, period, ages)
    best = best_row(family, settings)
    advice = family.follow(best.policy).advise(names, seen, period, ages)
    if best.name == OPTIMAL:
        return advice
    note = f"This follows {best.name}, the cheapest rule for this {model.kind}."
    return dataclasses.replace(advice, summary=f"{advice.summary} {note}")


def latest_state(model: Model, readings: Any = None, **columns: Any) -> dict[str, float]:
    """The state for `advise`: the wear of each component, or a fleet's units in each stage.

    `readings` and `columns` are as for `fit`, but one row a unit needs no time. Units are matched
    to components by name: "pump 2", or any name that starts with the group's. With one group, any
    names will do. A component's `gauge` turns its reading into wear.
    """
    from mdpcbm.readings.columns import file_name, read_readings

    family = family_of(model)
    with in_file(file_name(readings)):
        table = read_readings(readings, columns, timeless=True)
        state = family.latest_state(table)
    for doubt in table.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return state
