"""A system of wearing components that share a load and a set-up cost."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mdpcbm.base.checks import whole_number
from mdpcbm.base.description import Count, Description, Index, Name, NonNegative, Remarks, Switch
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.result import blocks_as_html
from mdpcbm.base.spelling import suggest
from mdpcbm.systems.component import Component
from mdpcbm.systems.structure import Node, names_in
from mdpcbm.wear.scale import MAX_LEVELS

MAX_COMPONENTS = 10_000
ALL = "all"


def _natural(name: str) -> list[str]:
    """A name's words and numbers, such that "Pump-9" sorts before "pump 10"."""
    return [w.zfill(20) if w.isdigit() else w for w in re.findall(r"[^\W\d_]+|\d+", name.lower())]


def _numbered(names: list[str]) -> list[str]:
    total = Counter(names)
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if total[name] == 1 else f"{name} {seen[name]}")
    return labels


def _number_working(given: Any) -> int | str:
    return ALL if given == ALL else whole_number("", given, 1, MAX_COMPONENTS)


class Inspection(Description):
    """Wear is hidden between inspections, which are 1 to `max_interval` periods apart."""

    cost: NonNegative
    max_interval: Count
    leave_failed: Switch = False


class System(Description):
    """Components that wear in whole periods; `required` of them must work, or else `works_if`.

    With k working, each wears at (measured_with/k)**load_sharing times its own law. `cells`
    overrides the grid that is otherwise chosen for gamma wear and lifetimes. `warnings` are those
    of the fit that the model came from; advice and reports repeat them. `load_sharing_error` is its
    standard error of `load_sharing`. The manual's page on real plants has the other fields.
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
    works_if: Node | None = None
    max_per_visit: Count | None = None
    lead_time: Annotated[Index, Field(le=1000)] = 0
    leave_failed: Switch | None = None
    # "all" waits for load sharing, and then becomes the number of components.
    measured_with: Annotated[Any, BeforeValidator(_number_working)] = 1
    start: tuple[NonNegative, ...] | None = None
    start_ages: tuple[Annotated[Index, Field(le=10**12)], ...] | None = None
    period: Name | None = None
    currency: Name | None = None
    load_sharing_error: Annotated[NonNegative, Field(le=20)] | None = None
    _written_if_used: ClassVar[tuple[str, ...]] = ("lead_time", "measured_with")

    def _unused(self) -> list[str]:
        return super()._unused() + (["required"] if self.works_if else [])

    def updated(self, changes: Mapping[str, Any]) -> Self:
        if self.required == 1 and not self.works_if and changes.get("works_if"):
            # The default of `required` gives way.
            return self._unchecked_copy({"works_if": self.components[0].name}).updated(changes)
        changed = super().updated(changes)
        if "required" not in {*self.model_fields_set, *changes}:
            changed.model_fields_set.discard("required")  # it is still left out
        return changed

    @property
    def spares_by_default(self) -> bool:
        """Whether different groups stand in for each other only because nothing else was said."""
        stated = self.works_if or "required" in self.model_fields_set
        return len(self.components) > 1 and self.failure_penalty > 0 and not stated

    def _repr_html_(self) -> str:
        from mdpcbm.systems.briefing import assumptions

        return blocks_as_html(assumptions(self))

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
        """Whether doing nothing to a failed component is forbidden."""
        if self.leave_failed is not None:
            return not self.leave_failed
        return self.inspection is not None and not self.inspection.leave_failed

    @property
    def crew(self) -> int | None:
        """`max_per_visit`, if it is a limit at all."""
        return self.max_per_visit if (self.max_per_visit or self.size) < self.size else None

    @property
    def has_logistics(self) -> bool:
        """Whether the state holds a stock or a booking besides wear."""
        return self.lead_time > 0 or any(group.spares for group in self.components)

    @property
    def explicit(self) -> bool:
        """Whether a decision is more than a free choice of components to replace."""
        repairs = any(group.repairs for group in self.components)
        return repairs or self.has_logistics or self.crew is not None

    @property
    def coupled(self) -> bool:
        """Whether some group's wear depends on the levels of others."""
        return any(group.feels for group in self.components)

    def felt_by(self, group: Component) -> list[int]:
        """The positions of the groups that `group` feels."""
        return [at for at, other in enumerate(self.components) if other.name in group.feels]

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
        return _numbered([group.name for group in self.members])

    @property
    def stocked(self) -> dict[str, int]:
        """The position of each group that has spares, by its name; numbered as `labels` are."""
        groups = {at: group.name for at, group in enumerate(self.components) if group.spares}
        return dict(zip(_numbered(list(groups.values())), groups, strict=True))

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
        """g(k): the multiple of its law's wear that each of k working components takes."""
        if not self.load_sharing:
            return 1.0
        return float((max(working, 1) / self.measured_with) ** -self.load_sharing)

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
        if self.measured_with == ALL and self.load_sharing:
            vars(self)["measured_with"] = self.size
        for position, group in enumerate(self.components):
            field = f"components.{position}.wear"
            group.wear.check_system(field, self.size, self.load_sharing)
            group.wear.check_load(field, self.load(1))
        if self.load_sharing and not any(group.wear.takes_load for group in self.components):
            raise InputError(
                "load_sharing", "has no effect, as by_working already gives every law; remove it"
            )
        self._check_structure()
        self._check_leave_failed()
        self._check_start()
        return self

    def _group_named(self, field: str, name: str) -> Component:
        names = [group.name for group in self.components]
        if name not in names:
            raise InputError(field, f"there is no group {brief(name)}; {suggest(name, names)}")
        if names.count(name) > 1:
            raise InputError(field, f"several groups are called {brief(name)}; rename them")
        return self.components[names.index(name)]

    def _check_structure(self) -> None:
        if self.works_if is not None and "required" in self.model_fields_set:
            raise InputError("works_if", "takes the place of required; remove one of the two")
        named = [] if self.works_if is None else list(dict.fromkeys(names_in(self.works_if)))
        for name in named:
            self._group_named("works_if", name)
        for at, group in enumerate(self.components):
            if group.required > 1 and group.name not in named:
                fix = "name it there, or give required for the whole system"
                raise InputError(f"components.{at}.required", f"needs the group in works_if; {fix}")
            for name in group.feels:
                if self._group_named(field := f"components.{at}.feels", name).continuous:
                    raise InputError(field, f"{brief(name)} has no whole levels to sum; remove it")

    def _check_leave_failed(self) -> None:
        if self.leave_failed is False and self.inspection and self.inspection.leave_failed:
            raise InputError("leave_failed", "contradicts inspection.leave_failed; remove one")
        limits = {"max_per_visit": self.crew, "lead_time": self.lead_time}
        for at, group in enumerate(self.components):
            mendable = any(repair.when_failed for repair in group.repairs)
            limits[f"components.{at}.spares"] = 0 if mendable else group.spares is not None
        for limit in (
            key for key, limited in limits.items() if limited and self.must_replace_failed
        ):
            raise InputError(
                "inspection.leave_failed" if self.leave_failed is None else "leave_failed",
                f"is false, but {limit} can keep a failed component waiting; set it to true",
            )

    def _check_start(self) -> None:
        for field in ("start", "start_ages"):
            if (given := getattr(self, field)) is not None and len(given) != self.size:
                problem = f"has {len(given)} entries; give {self.size}, one for each component"
                raise InputError(field, problem)
        for at, (wear, group) in enumerate(zip(self.start or (), self.members, strict=False)):
            if not group.continuous and (wear % 1 or wear > group.failure_level):
                problem = f"must be a whole level from 0 to {group.failure_level:g}, not {wear:g}"
                raise InputError(f"start.{at}", problem)
        if self.start_ages and not self.needs_ages:
            raise InputError("start_ages", "applies to wear that depends on age only; remove it")
        if self.start and self.needs_ages and not self.start_ages:
            fix = "give each component's periods since its renewal"
            raise InputError("start_ages", f"is missing, and the wear here depends on age; {fix}")


def only_system(model: object, fix: str) -> System:
    """For the public functions that mean nothing for other models."""
    if not isinstance(model, System):
        raise InputError("kind", fix)
    return model
