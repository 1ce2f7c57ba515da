"""A solved policy for a system: a decision for every state, looked up from the wear."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self
from zipfile import ZipFile

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask, Records
from mdpcbm.base.checks import fraction, whole_number
from mdpcbm.core.archive import check_range, read_array
from mdpcbm.core.policy import Action, Policy
from mdpcbm.systems.actions import (
    Decisions,
    Effects,
    action_costs,
    as_action,
    count_events,
    level_costs,
    system_tariff,
)
from mdpcbm.systems.component import REPLACE, Component
from mdpcbm.systems.listing import decision_table
from mdpcbm.systems.logistics import (
    Situation,
    first_situation,
    require_few_situations,
    situation_count,
    visit_situation,
)
from mdpcbm.systems.lots import Compiled, Layout, compiled_table, layout_of
from mdpcbm.systems.model import System
from mdpcbm.systems.site import Site, decide_rows, site_of
from mdpcbm.systems.slots import Explicit, slots_of
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.states import system_ages, system_situation, system_state
from mdpcbm.wear.scale import Scale


@dataclass(eq=False, repr=False)
class SystemPolicy(Policy):
    """`after` and `values` have a row for each period of a finite horizon, or else one row.

    Where the state after a decision does not show all that was done, that is kept as `explicit`.
    """

    model: System
    space: StateSpace
    after: Ints
    values: Floats
    intervals: Ints | None = None
    discount: float | None = None
    horizon: int | None = None
    explicit: Explicit | None = None

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self.space)

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.model, self.space)

    @cached_property
    def slots(self) -> Records:
        return slots_of(self.effects)

    def compiled(self, period: int, system: System) -> tuple[Compiled, Site | None]:
        """For use on `system`, which may have limits of its own."""
        row = self._row(period)
        table = compiled_table(self._layout, self.after[row], self.intervals)
        if not self.explicit:
            return table, site_of(system) if system.explicit else None
        made = self.explicit.each(lambda array: array[row])
        return table, site_of(system).with_table(self.model, self.slots, made, self.space.size)

    def __call__(
        self,
        state: Sequence[float],
        period: int = 0,
        ages: Any = None,
        *,
        stock: Any = None,
        on_order: Any = None,
        booked: int | None = None,
    ) -> Action:
        wear, ages = system_state(self.model, state), system_ages(self.model, ages)
        situation = system_situation(self.model, stock, on_order, booked)
        return as_action(self.model, self.decisions(wear[None], ages[None], situation, period))

    def relative_value(
        self,
        state: Sequence[float],
        period: int = 0,
        ages: Any = None,
        *,
        stock: Any = None,
        on_order: Any = None,
        booked: int | None = None,
    ) -> float:
        system, new = self.model, np.zeros(self.model.size)
        now = system_situation(system, stock, on_order, booked)
        value = self._value(system_state(system, state), system_ages(system, ages), now, period)
        return value - self._value(new, new, first_situation(system), period)

    def _value(self, wear: Floats, ages: Floats, now: Situation, period: int) -> float:
        system, space, tariff = self.model, self.space, system_tariff(self.model)
        levels = space.levels_of(wear[None], ages[None])
        made, index = self.decisions(wear[None], ages[None], now, period), space.index(levels)
        own = zip(level_costs(system, tariff, space), space.members, strict=True)
        cost = sum(costs[levels[0, members]].sum() for costs, members in own)
        cost += system.failure_penalty * space.down(system)[index[0]]
        cost += action_costs(tariff, count_events(system, wear[None], now, made))[0]
        return float(cost + self.values[period][self.effects.after(levels, index, now, made)[0]])

    def _in_words(self) -> list[str]:
        from mdpcbm.systems.words import table_instructions

        return table_instructions(self)

    def values_after(self, wear: Floats, period: int = 0, ages: Floats | None = None) -> Floats:
        """The relative cost of going on from each row of `wear`, in the first situation."""
        levels = self.space.levels_of(wear, 0 * wear if ages is None else ages)
        first = self.effects.logistics.first * self.space.size
        return self.values[self._row(period)][first + self.space.index(levels)]

    def decisions(
        self,
        wear: Floats,
        ages: Floats,
        situation: Situation,
        period: int = 0,
        system: System | None = None,
    ) -> Decisions:
        """For each row of `wear`, on the policy's own model unless another `system` is given."""
        system, capped = system or self.model, np.minimum(wear, self.model.failure_levels)
        # Within each group the most worn come first, then the oldest, then the lower index.
        keys = np.stack([-ages if self.model.needs_ages else 0 * capped, -capped])
        order = np.hstack([at.start + np.lexsort(keys[..., at]) for at in self.space.members])
        wear, ages = (np.take_along_axis(each, order, axis=1) for each in (wear, ages))
        made = decide_rows(system, *self.compiled(period, system), (wear, ages), situation, period)
        return made._replace(actions=np.take_along_axis(made.actions, np.argsort(order), axis=1))

    def decide(
        self, wear: Floats, period: int = 0, ages: Floats | None = None
    ) -> tuple[Mask, Ints | None]:
        """For each row of `wear`: which components to replace, and when to inspect next."""
        ages = 0 * wear if ages is None else ages
        made = self.decisions(wear, ages, visit_situation(self.model), period)
        return made.actions == REPLACE, made.intervals

    def levels_met(self) -> tuple[list[Mask], list[Mask]]:
        """By group: the levels at which a component is ever replaced, and ever kept. For
        policies that are not `explicit`."""
        space = self.space
        taken = [np.zeros(scale.top + 1, bool) for scale in space.scales]
        kept = [each.copy() for each in taken]
        for index in space.chunks():
            after = self.after[0][index]
            for axis, stride in zip(space.axes, space.strides, strict=True):
                was, now = index // stride % axis.size, after // stride % axis.size
                pairs = np.unique(was * axis.size + now)
                held, left = (axis.counts(ranks) for ranks in np.divmod(pairs, axis.size))
                taken[axis.group] |= (held > left).any(axis=0)
                kept[axis.group] |= left.any(axis=0)
        return taken, kept

    def replaced_by(self) -> list[float]:
        """For each group of lifetimes, an age that no component is kept to, with a margin."""
        if self.explicit:  # a limit can keep one for any time
            return [np.inf] * len(self.space.scales)
        ages = []
        for scale, kept in zip(self.space.scales, self.levels_met()[1], strict=True):
            always = scale.edges is None and scale.ages and not kept[-2] and not self.horizon
            ages.append(1.1 * scale.age[kept[:-1].nonzero()[0][-1] + 1] + 1 if always else np.inf)
        return ages

    @staticmethod
    def _shape(model: System) -> str:
        groups = (
            f"{group.count} component(s) with a lifetime"
            if group.wear.lifetime
            else f"{group.count} component(s) failing at {'wear' if group.continuous else 'level'} "
            f"{group.failure_level:.12g}"
            for group in model.components
        )
        return " and ".join(groups) + (", inspected" if model.inspection else "")

    def _decision_table(self) -> tuple[list[str], Iterator[Sequence[Any]]]:
        return decision_table(self.effects, self.decisions, self.horizon)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        scales = [{"pooled": s.pooled, "edges": s.edges, "ages": s.ages} for s in self.space.scales]
        arrays: dict[str, Any] = {"after": self.after, "values": self.values}
        if self.intervals is not None:
            arrays["intervals"] = self.intervals
        arrays |= self.explicit._asdict() if self.explicit else {}
        return {"scales": scales, "discount": self.discount, "horizon": self.horizon}, arrays

    @classmethod
    def read(cls, system: System, bundle: ZipFile, header: Mapping[str, Any]) -> Self:
        pairs = zip(system.components, header["scales"], strict=True)
        space = StateSpace([_scale(group, **stored) for group, stored in pairs])
        discount, horizon = header["discount"], header["horizon"]
        discount = None if discount is None else fraction("discount", discount)
        horizon = None if horizon is None else whole_number("horizon", horizon, 1)
        require_few_situations(system)
        shape = (horizon or 1, size := space.size * situation_count(system))
        after = read_array(bundle, "after", shape, np.int32)
        values = read_array(bundle, "values", shape, np.float64)
        check_range(after, 0 if system.explicit else np.arange(size), size - 1, values)
        intervals = None
        if system.inspection:
            intervals = read_array(bundle, "intervals", shape[1:], np.int16)
            check_range(intervals, 1, system.max_interval, values)
        policy = cls(system, space, after, values, intervals, discount, horizon)
        if system.explicit:
            policy.explicit = Explicit(
                read_array(bundle, "done", (*shape, len(policy.slots)), np.int16),
                read_array(bundle, "orders", (*shape, len(system.components)), np.int16),
                read_array(bundle, "book", shape, bool),
            )
            check_range(policy.explicit.done, 0, system.size, values)
            check_range(policy.explicit.orders, 0, first_situation(system).stock.max(), values)
        return policy


def _scale(
    group: Component, pooled: bool, edges: list[float] | None, ages: list[int] | None = None
) -> Scale:
    if (edges is not None, ages is not None) != (group.continuous, group.wear.needs_age):
        raise ValueError("another law's scale")
    if edges is None and ages is None:
        return Scale(group.count, int(group.failure_level), bool(pooled))
    if edges is not None and (edges[:1], edges[-1:]) != ([0], [group.failure_level]):
        raise ValueError("not a grid")
    if min(np.diff(edges or [0, 1])) <= 0 or min(np.diff(ages or [0, 1])) <= 0:
        raise ValueError("not in order")
    if ages is not None and ages[:2] != [0, 1]:
        raise ValueError("not from new")
    top = 1 + (len(edges) - 1 if edges else 1) * (len(ages) - 1 if ages else 1)
    bands = None if ages is None else tuple(ages)
    return Scale(
        group.count, top, bool(pooled), None if edges is None else tuple(edges), ages=bands
    )
