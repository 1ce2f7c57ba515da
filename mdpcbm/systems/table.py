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
from mdpcbm.systems.states import system_state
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

    def __call__(self, state: Sequence[float], period: int = 0) -> Action:
        replace, intervals = self.decide(system_state(self.model, state)[None], period)
        interval = None if intervals is None else int(intervals[0])
        return Action(replace[0].astype(int).tolist(), interval)

    def values_after(self, wear: Floats, period: int = 0) -> Floats:
        """The relative cost of going on from each row of `wear`."""
        return self.values[self._row(period)][self.space.index(self.space.levels_of(wear))]

    def decide(self, wear: Floats, period: int = 0) -> tuple[Mask, Ints | None]:
        """For each row of `wear`: which components to replace, and when to inspect next."""
        space = self.space
        capped = np.minimum(wear, self.model.failure_levels)
        # Most worn first within each group, and the lower index first among equals.
        order = np.hstack(
            [at.start + np.argsort(-capped[:, at], axis=1, kind="stable") for at in space.members]
        )
        in_order = np.take_along_axis(wear, order, axis=1)
        chosen, intervals = decide_rows(self.model, self.compiled(period), in_order)
        return np.take_along_axis(chosen, np.argsort(order), axis=1), intervals

    @staticmethod
    def _shape(model: System) -> str:
        groups = (
            f"{group.count} component(s) failing at {'wear' if group.continuous else 'level'} "
            f"{group.failure_level:.12g}"
            for group in model.components
        )
        return " and ".join(groups) + (", inspected" if model.inspection else "")

    def _decision_table(self) -> tuple[list[str], Iterator[Sequence[Any]]]:
        labels, space = self.model.labels, self.space
        continuous = [group.continuous for group in self.model.members]
        header = ["period"] if self.horizon else []
        header += [*labels, *(f"replace {label}" for label in labels)]
        header += ["next inspection"] if self.intervals is not None else []

        def rows() -> Iterator[Sequence[Any]]:
            for period in range(self.horizon or 1):
                for index in space.chunks():
                    levels = space.levels(index)
                    for at in space.members:
                        levels = levels[(np.diff(levels[:, at], axis=1) <= 0).all(axis=1)]
                    wear = space.wear_of(levels)
                    replace, intervals = self.decide(wear, period)
                    columns = [np.full(len(wear), period)] if self.horizon else []
                    columns += [
                        column.round(12) if measured else column.astype(int)
                        for column, measured in zip(wear.T, continuous, strict=True)
                    ]
                    columns += [*replace.T.astype(int), *([] if intervals is None else [intervals])]
                    yield from zip(*(column.tolist() for column in columns), strict=True)

        return header, rows()

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        scales = [{"pooled": scale.pooled, "edges": scale.edges} for scale in self.space.scales]
        arrays: dict[str, Any] = {"after": self.after, "values": self.values}
        if self.intervals is not None:
            arrays["intervals"] = self.intervals
        return {"scales": scales, "discount": self.discount, "horizon": self.horizon}, arrays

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


def _scale(group: Component, pooled: bool, edges: list[float] | None) -> Scale:
    if not group.continuous:
        return Scale(group.count, int(group.failure_level), bool(pooled))
    if not edges or (edges[0], edges[-1]) != (0, group.failure_level) or min(np.diff(edges)) <= 0:
        raise ValueError("not a grid")
    return Scale(group.count, len(edges), False, tuple(edges))
