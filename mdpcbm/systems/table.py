"""A solved policy for a system: a decision for every state, looked up from the wear."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self
from zipfile import ZipFile

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.checks import fraction, whole_number
from mdpcbm.core.archive import check_range, read_array
from mdpcbm.core.policy import Action, Policy
from mdpcbm.systems.lots import Compiled, Layout, decide_rows, layout_of
from mdpcbm.systems.model import Component, System
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.states import system_ages, system_state
from mdpcbm.wear.scale import Scale


@dataclass(eq=False, repr=False)
class SystemPolicy(Policy):
    """`after` and `values` have a row for each period of a finite horizon, or else one row."""

    model: System
    space: StateSpace
    after: Ints
    values: Floats
    intervals: Ints | None = None
    discount: float | None = None
    horizon: int | None = None

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self.space)

    def compiled(self, period: int = 0) -> Compiled:
        table = Compiled(layout=self._layout, after=self.after[self._row(period)])
        return table if self.intervals is None else table._replace(intervals=self.intervals)

    def __call__(self, state: Sequence[float], period: int = 0, ages: Any = None) -> Action:
        wear, ages = system_state(self.model, state), system_ages(self.model, ages)
        replace, intervals = self.decide(wear[None], period, ages[None])
        interval = None if intervals is None else int(intervals[0])
        return Action(replace[0].astype(int).tolist(), interval)

    def values_after(self, wear: Floats, period: int = 0, ages: Floats | None = None) -> Floats:
        """The relative cost of going on from each row of `wear`."""
        levels = self.space.levels_of(wear, 0 * wear if ages is None else ages)
        return self.values[self._row(period)][self.space.index(levels)]

    def decide(
        self, wear: Floats, period: int = 0, ages: Floats | None = None
    ) -> tuple[Mask, Ints | None]:
        """For each row of `wear`: which components to replace, and when to inspect next."""
        capped = np.minimum(wear, self.model.failure_levels)
        ages = ages if ages is not None and self.model.needs_ages else 0 * capped
        # Within each group the most worn come first, then the oldest, then the lower index.
        keys = np.stack([-ages, -capped])
        order = np.hstack([at.start + np.lexsort(keys[..., at]) for at in self.space.members])
        wear, ages = (np.take_along_axis(each, order, axis=1) for each in (wear, ages))
        chosen, intervals = decide_rows(self.model, self.compiled(period), wear, ages)
        return np.take_along_axis(chosen, np.argsort(order), axis=1), intervals

    def levels_met(self) -> tuple[list[Mask], list[Mask]]:
        """By group: the levels at which a component is ever replaced, and ever kept."""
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
        labels, space = self.model.labels, self.space
        continuous = [group.continuous for group in self.model.members]
        header = ["period"] if self.horizon else []
        aged = [at for at, group in enumerate(self.model.members) if group.wear.needs_age]
        header += [*labels, *(f"age of {labels[at]}" for at in aged)]
        header += [*(f"replace {label}" for label in labels)]
        header += ["next inspection"] if self.intervals is not None else []

        def rows() -> Iterator[Sequence[Any]]:
            for period in range(self.horizon or 1):
                for index in space.chunks():
                    levels = space.levels(index)
                    for at in space.members:
                        levels = levels[(np.diff(levels[:, at], axis=1) <= 0).all(axis=1)]
                    wear, ages = space.wear_of(levels), space.ages_of(levels)
                    replace, intervals = self.decide(wear, period, ages)
                    columns = [np.full(len(wear), period)] if self.horizon else []
                    columns += [
                        column.round(12) if measured else column.astype(int)
                        for column, measured in zip(wear.T, continuous, strict=True)
                    ]
                    columns += list(ages[:, aged].T.astype(int))
                    columns += [*replace.T.astype(int), *([] if intervals is None else [intervals])]
                    yield from zip(*(column.tolist() for column in columns), strict=True)

        return header, rows()

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        scales: list[dict[str, Any]]
        scales = [{"pooled": scale.pooled, "edges": scale.edges} for scale in self.space.scales]
        arrays: dict[str, Any] = {"after": self.after, "values": self.values}
        if self.intervals is not None:
            arrays["intervals"] = self.intervals
        header = {"scales": scales, "discount": self.discount, "horizon": self.horizon}
        if self.model.needs_ages:
            aged = zip(scales, self.space.scales, strict=True)
            scales = [stored | {"ages": scale.ages} for stored, scale in aged]
            return header | {"format_version": 2, "scales": scales}, arrays
        return header, arrays

    @classmethod
    def read(cls, system: System, bundle: ZipFile, header: Mapping[str, Any]) -> Self:
        pairs = zip(system.components, header["scales"], strict=True)
        space = StateSpace([_scale(group, **stored) for group, stored in pairs])
        discount, horizon = header["discount"], header["horizon"]
        discount = None if discount is None else fraction("discount", discount)
        horizon = None if horizon is None else whole_number("horizon", horizon, 1)
        shape = (horizon or 1, space.size)
        after = read_array(bundle, "after", shape, np.int32)
        values = read_array(bundle, "values", shape, np.float64)
        check_range(after, np.arange(space.size), space.size - 1, values)
        intervals = None
        if system.inspection:
            intervals = read_array(bundle, "intervals", shape[1:], np.int16)
            check_range(intervals, 1, system.max_interval, values)
        return cls(system, space, after, values, intervals, discount, horizon)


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
