"""A group of identical components: its wear, its costs, and what can be done to it."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mdpcbm.base.arrays import Floats
from mdpcbm.base.description import (
    Count,
    Description,
    Finite,
    Name,
    NonNegative,
    Positive,
    Probability,
    RelativeError,
    Switch,
)
from mdpcbm.base.errors import InputError, brief
from mdpcbm.wear.law import Wear, WearLaw, is_lifetime
from mdpcbm.wear.scale import MAX_LEVELS

# A component's action is a number: these two, and then its group's repairs in order.
KEEP, REPLACE, FIRST_REPAIR = range(3)
_ACTION_NAMES = ("keep", "replace")


class Gauge(Description):
    """How a reading becomes wear: by its distance from the reading of a `new` component.

    `noise` is the standard deviation of a reading's error. `period` is the length of a period in
    the readings' unit of time (days, for dates), by which their times become ages. `name` and
    `unit` say what is read, as in "wall thickness" and "mm".
    """

    new: Finite = 0.0
    falling: Switch = False
    noise: Annotated[Positive, Field(ge=1e-30)] | None = None
    period: Positive | None = None
    name: Name | None = None
    unit: Name | None = None

    def wear(self, reading: float) -> float:
        return self.new - reading if self.falling else reading - self.new

    def reading(self, wear: float) -> float:
        return self.new - wear if self.falling else self.new + wear


class Errors(Description):
    """A fit's standard errors of the mean `life` and of the `scatter` between lives, as shares of
    each, and their `correlation`. A report turns them into a range of cost."""

    life: RelativeError
    scatter: RelativeError = 0.0
    correlation: Annotated[Finite, Field(ge=-1, le=1)] = 0.0


class PartialRepair(Description):
    """Takes wear back `to` a level, or back `by` an amount. It is offered where it lowers wear,
    and to a failed component only `when_failed`. It takes no spare, and leaves age as it is."""

    name: Name
    cost: NonNegative
    to: NonNegative | None = None
    by: Positive | None = None
    when_failed: Switch = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.to is None) == (self.by is None):
            raise InputError("to", "give either to, the wear after it, or by, the wear it removes")
        if self.name in _ACTION_NAMES:
            raise InputError("name", f"{brief(self.name)} is another action; choose another name")
        if set(self.name) & set(",[]{}") or self.name != self.name.strip():
            raise InputError("name", "goes into rules; leave out commas, brackets and outer spaces")
        return self


class Spares(Description):
    """A group's stock. On hand and on order together stay within `max`. Each spare on hand costs
    `holding_cost` a period. An order of any size costs `order_cost`, and takes `lead_time`."""

    max: Annotated[Count, Field(le=1000)]
    lead_time: Annotated[Count, Field(le=1000)]
    holding_cost: NonNegative = 0.0
    order_cost: NonNegative = 0.0


class Component(Description):
    """A group of `count` identical components, failed from `failure_level` on."""

    name: Name = "component"
    count: Count = 1
    failure_level: Positive
    preventive_cost: NonNegative
    corrective_cost: NonNegative
    downtime_cost: NonNegative = 0.0
    wear: Wear
    gauge: Gauge | None = None
    required: Count = 1
    setup_cost: NonNegative = 0.0
    running_cost: (
        Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_LEVELS)] | None
    ) = None
    shock: Probability = 0.0
    repairs: Annotated[tuple[PartialRepair, ...], Field(max_length=20)] = ()
    spares: Spares | None = None
    feels: Annotated[tuple[Name, ...], Field(max_length=1000)] = ()
    errors: Errors | None = None
    _written_if_used: ClassVar[tuple[str, ...]] = (
        *("required", "setup_cost", "shock", "repairs", "feels"),
    )

    @property
    def continuous(self) -> bool:
        return self.wear.continuous

    @property
    def actions(self) -> list[str]:
        """The name of each action, by its number."""
        return [*_ACTION_NAMES, *(repair.name for repair in self.repairs)]

    def wear_after(self, action: int, wear: Floats) -> Floats:
        """What an action leaves of each `wear`; NaN where it is not offered."""
        if action < FIRST_REPAIR:
            return wear if action == KEEP else np.zeros_like(wear)
        repair, wear = self.repairs[action - FIRST_REPAIR], np.minimum(wear, self.failure_level)
        left = np.maximum(wear - repair.by, 0.0) if repair.by else np.full_like(wear, repair.to)
        offered = (left < wear) & (repair.when_failed | (wear < self.failure_level))
        return np.where(offered, left, np.nan)

    def running_at(self, wear: Floats, costs: Floats) -> Floats:
        """The running cost at each `wear`, from `costs` laid out as `running_cost` is."""
        last = self.failure_level if self.continuous else len(costs) - 1
        cost = np.interp(wear, np.linspace(0, last, len(costs)), costs)
        return np.where(wear < self.failure_level, cost, 0.0)

    @model_validator(mode="before")
    @classmethod
    def _lifetimes_fail_at_1(cls, given: Any) -> Any:
        lifetime = isinstance(given, dict) and is_lifetime(given.get("wear"))
        return {"failure_level": 1, **given} if lifetime else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        top = self.failure_level
        self.wear.check_levels(top)
        if self.gauge and self.gauge.noise and type(self.wear).track is WearLaw.track:
            problem = f"does not apply to {self.wear.distribution} wear; remove it"
            raise InputError("gauge.noise", problem)
        if self.required > self.count:
            problem = f"{self.required} is more than the group's {self.count}; lower it"
            raise InputError("required", problem)
        if self.running_cost and not self.continuous and len(self.running_cost) != top:
            raise InputError(
                "running_cost",
                f"has {len(self.running_cost)} values; give {top:g}, for levels 0 to {top - 1:g}",
            )
        if self.feels and not self.wear.feels_others:
            raise InputError(
                "feels", "needs transitions wear with by_others; add it, or remove feels"
            )
        if self.wear.feels_others and not self.feels:
            raise InputError("feels", "is missing; name the groups whose levels by_others goes by")
        for at, repair in enumerate(self.repairs):
            self._check_repair(f"repairs.{at}", repair)
        return self

    def _check_repair(self, field: str, repair: PartialRepair) -> None:
        top, key = self.failure_level, "by" if repair.by else "to"
        if self.actions.count(repair.name) > 1:
            raise InputError(f"{field}.name", f"{brief(repair.name)} is used twice; rename one")
        if reason := self.wear.why_unrepairable:
            raise InputError(field, f"cannot be made exact, as {reason}; remove it")
        if repair.when_failed and self.wear.needs_age:
            problem = "cannot be made exact, as a failed component's age is not followed; remove it"
            raise InputError(f"{field}.when_failed", problem)
        if not self.continuous and getattr(repair, key) % 1:
            raise InputError(f"{field}.{key}", "must be a whole number, as the levels are")
        worst = top if self.continuous or repair.when_failed else top - 1
        if (repair.to or 0) >= worst:
            fix = f"give a level below {worst:g}" if worst else "set when_failed = true"
            raise InputError(f"{field}.{key}", f"would never lower wear; {fix}")
