"""A system of wearing components that share a load and a set-up cost."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mdpcbm.base.description import (
    Count,
    Description,
    Finite,
    Name,
    NonNegative,
    Positive,
    Remarks,
    Switch,
)
from mdpcbm.base.errors import InputError, brief
from mdpcbm.wear.law import Wear, WearLaw, is_lifetime
from mdpcbm.wear.scale import MAX_LEVELS

MAX_COMPONENTS = 10_000


def _natural(name: str) -> list[str]:
    """A name's words and numbers, such that "Pump-9" sorts before "pump 10"."""
    return [w.zfill(20) if w.isdigit() else w for w in re.findall(r"[^\W\d_]+|\d+", name.lower())]


class Gauge(Description):
    """How a reading becomes wear: by its distance from the reading of a `new` component.

    `noise` is the standard deviation of a reading's error. `period` is the length of a period in
    the readings' unit of time (days, for dates), by which their times become ages.
    """

    new: Finite = 0.0
    falling: Switch = False
    noise: Annotated[Positive, Field(ge=1e-30)] | None = None
    period: Positive | None = None

    def wear(self, reading: float) -> float:
        return self.new - reading if self.falling else reading - self.new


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

    @property
    def continuous(self) -> bool:
        return self.wear.continuous

    @model_validator(mode="before")
    @classmethod
    def _lifetimes_fail_at_1(cls, given: Any) -> Any:
        lifetime = isinstance(given, dict) and is_lifetime(given.get("wear"))
        return {"failure_level": 1, **given} if lifetime else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.wear.check_levels(self.failure_level)
        if self.gauge and self.gauge.noise and type(self.wear).track is WearLaw.track:
            problem = f"does not apply to {self.wear.distribution} wear; remove it"
            raise InputError("gauge.noise", problem)
        return self


class Inspection(Description):
    """Wear is hidden between inspections, which are 1 to `max_interval` periods apart."""

    cost: NonNegative
    max_interval: Count
    leave_failed: Switch = False


class System(Description):
    """Components that wear in whole periods; `required` of them must work.

    With k working, each wears at the share (1/k)**load_sharing of its own law. `cells` overrides
    the grid that is otherwise chosen for gamma wear and lifetimes. `warnings` are those of the fit
    that the model came from; advice and reports repeat them.
    """

    kind: Literal["system"] = "system"
    setup_cost: NonNegative
    failure_penalty: NonNegative = 0.0
    required: Count = 1
    load_sharing: Annotated[NonNegative, Field(le=20)] = 0.0
    inspection: Inspection | None = None
    cells: Annotated[Count, Field(ge=2, le=MAX_LEVELS)] | None = None
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=1000)]
    warnings: Remarks | None = None

    @property
    def size(self) -> int:
        """The number of components in all groups."""
        return sum(group.count for group in self.components)

    @property
    def continuous(self) -> bool:
        return any(group.continuous for group in self.components)

    @property
    def needs_ages(self) -> bool:
        return any(group.wear.needs_age for group in self.components)

    @property
    def gridded(self) -> bool:
        """Whether the chain needs a grid, of wear or of age."""
        return any(group.continuous or group.wear.needs_age for group in self.components)

    @property
    def max_interval(self) -> int:
        return self.inspection.max_interval if self.inspection else 1

    @property
    def must_replace_failed(self) -> bool:
        return self.inspection is not None and not self.inspection.leave_failed

    @property
    def members(self) -> list[Component]:
        """The group of each component, in the order of a state (x1, ..., xN)."""
        return [group for group in self.components for _ in range(group.count)]

    @property
    def failure_levels(self) -> list[float]:
        """The failure level of each component."""
        return [group.failure_level for group in self.members]

    @property
    def labels(self) -> list[str]:
        """A name for each component, numbered where several share one."""
        names = [group.name for group in self.members]
        total = Counter(names)
        seen: Counter[str] = Counter()
        labels = []
        for name in names:
            seen[name] += 1
            labels.append(name if total[name] == 1 else f"{name} {seen[name]}")
        return labels

    def match(self, names: Sequence[str], field: str) -> list[str]:
        """The names that stand for the components, in their order.

        A name belongs to the group whose name it starts with. With one group, any names will do.
        """
        names = sorted(names, key=_natural)
        if len(names) == self.size and (
            len(self.components) == 1 or set(names) == set(self.labels)
        ):
            return names if len(self.components) == 1 else self.labels
        matched: dict[int, list[str]] = {}
        # The longest first, so that "pump seal 1" is no "pump".
        for at, group in sorted(enumerate(self.components), key=lambda pair: -len(pair[1].name)):
            start, taken = _natural(group.name), {n for found in matched.values() for n in found}
            own = [n for n in names if _natural(n)[: len(start)] == start and n not in taken]
            if len(own) != group.count:
                raise InputError(
                    field,
                    f"the model has {group.count} of {brief(group.name)}, but the units given are "
                    f"{brief(names)}; name the units after the components",
                )
            matched[at] = own
        return [name for at in sorted(matched) for name in matched[at]]

    @property
    def longest_life(self) -> float:
        """Roughly the longest mean life of a component, in periods."""
        load = self.load(self.size)
        return max(group.wear.life(group.failure_level, load) for group in self.components)

    @property
    def wear_varies_with_working(self) -> bool:
        return self.load_sharing > 0 or any(g.wear.varies_with_working for g in self.components)

    def load(self, working: int) -> float:
        """g(k): the share of its full wear that each of k working components takes."""
        return float(max(working, 1) ** -self.load_sharing)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.size > MAX_COMPONENTS:
            raise InputError(
                "components", f"count {self.size:,} in all; keep to {MAX_COMPONENTS:,}"
            )
        if self.required > self.size:
            raise InputError(
                "required",
                f"{self.required} is more than the {self.size} components; "
                "lower it or add components",
            )
        if self.cells is not None and not self.gridded:
            raise InputError("cells", "applies to gamma wear and lifetimes only; remove it")
        for position, group in enumerate(self.components):
            group.wear.check_system(f"components.{position}.wear", self.size, self.load_sharing)
        if self.load_sharing and not any(group.wear.takes_load for group in self.components):
            raise InputError(
                "load_sharing", "has no effect, as by_working already gives every law; remove it"
            )
        return self


def only_system(model: object, fix: str) -> System:
    """For the public functions that mean nothing for other models."""
    if not isinstance(model, System):
        raise InputError("kind", fix)
    return model
