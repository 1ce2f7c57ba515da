"""Solved policies: a decision for every state, looked up from the state as users know it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.base.files import FilePath
from mdpcbm.base.tables import write_csv
from mdpcbm.chains.fleet import fleet_space
from mdpcbm.chains.space import StateSpace
from mdpcbm.model import Fleet, Model, System
from mdpcbm.policies import archive
from mdpcbm.policies.states import Action, fleet_state, system_state


class Policy:
    """What to do in every state of `model`. Call it with a state to get an `Action`.

    A policy for a finite `horizon` also depends on the period, counted from 0.
    """

    model: Model
    discount: float | None = None
    horizon: int | None = None

    def __call__(self, state: Sequence[float], period: int = 0) -> Action:
        raise NotImplementedError

    def _decision_table(self) -> tuple[list[str], Iterator[Sequence[Any]]]:
        raise NotImplementedError

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What a saved policy holds besides its model: plain values, and arrays."""
        raise NotImplementedError

    def _row(self, period: int) -> int:
        if self.horizon is None and period != 0:
            raise InputError("period", "applies to a policy for a finite horizon; leave it out")
        return whole_number("period", period, 0, (self.horizon or 1) - 1)

    def save(self, path: FilePath) -> None:
        """Write the policy, with its model, to a file that `load_policy` reads."""
        header, arrays = self._stored()
        archive.write(path, {"model": self.model.to_dict(), **header}, arrays)

    def to_csv(self, path: FilePath) -> None:
        """Write the decision table. Identical components are listed once, most worn first."""
        write_csv(path, *self._decision_table())

    def check_fits(self, model: Model) -> None:
        """Refuse a model of another shape. Costs, wear rates and load sharing may differ."""
        if _shape(model) != _shape(self.model):
            raise InputError(
                "policy",
                f"was solved for {_shape(self.model)}, but the model has {_shape(model)}; "
                "solve this model for a policy of its own",
            )

    def __repr__(self) -> str:
        return f"<Policy for {_shape(self.model)}>"


def _shape(model: Model) -> str:
    if isinstance(model, Fleet):
        return f"a fleet of {model.units} units with {len(model.signals)} signal(s)"
    groups = (
        f"{group.count} component(s) failing at {'wear' if group.continuous else 'level'} "
        f"{group.failure_level:.12g}"
        for group in model.components
    )
    return " and ".join(groups) + (", inspected" if model.inspection else "")


class SystemPolicy(Policy):
    """`after` and `values` have a row for each period of a finite horizon, or else one row."""

    model: System

    def __init__(
        self,
        system: System,
        space: StateSpace,
        after: Ints,
        values: Floats,
        intervals: Ints | None = None,
        discount: float | None = None,
        horizon: int | None = None,
    ) -> None:
        self.model, self.space = system, space
        self.after, self.values, self.intervals = after, values, intervals
        self.discount, self.horizon = discount, horizon

    def __call__(self, state: Sequence[float], period: int = 0) -> Action:
        replace, intervals = self.decide(system_state(self.model, state)[None], period)
        interval = None if intervals is None else int(intervals[0])
        return Action(replace[0].astype(int).tolist(), interval)

    def values_after(self, wear: Floats, period: int = 0) -> Floats:
        """The relative cost of going on from each row of `wear`."""
        values: Floats = self.values[self._row(period)][
            self.space.index(self.space.levels_of(wear))
        ]
        return values

    def decide(self, wear: Floats, period: int = 0) -> tuple[Mask, Ints | None]:
        """For each row of `wear`: which components to replace, and when to inspect next."""
        space = self.space
        capped = np.minimum(wear, self.model.failure_levels)
        # Most worn first within each group, and the lower index first among equals.
        order = np.hstack(
            [at.start + np.argsort(-capped[:, at], axis=1, kind="stable") for at in space.members]
        )
        levels = np.take_along_axis(space.levels_of(wear), order, axis=1)
        index = space.index(levels)
        after = self.after[self._row(period)][index].astype(np.int64)
        chosen = np.empty(levels.shape, bool)
        for axis, stride in zip(space.axes, space.strides, strict=True):
            own, ranks = levels[:, axis.members], after // stride % axis.size
            if axis.count == 1:
                chosen[:, axis.members] = own > (axis.top - ranks)[:, None]
                continue
            held = axis.counts(index // stride % axis.size)
            more_worn = axis.count - np.cumsum(held, axis=1)
            last_taken = np.take_along_axis(more_worn + held - axis.counts(ranks), own, axis=1)
            chosen[:, axis.members] = np.arange(axis.count) < last_taken
        replace = np.empty_like(chosen)
        np.put_along_axis(replace, order, chosen, axis=1)
        return replace, None if self.intervals is None else self.intervals[after]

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


class FleetPolicy(Policy):
    """`after` covers the states with an alarm, and `values` the states without."""

    model: Fleet

    def __init__(self, fleet: Fleet, after: Ints, values: Floats) -> None:
        self.model, self.space = fleet, fleet_space(fleet)
        self.after, self.values = after, values

    def __call__(self, state: Sequence[float], period: int = 0) -> Action:
        self._row(period)
        return Action(self.decide(fleet_state(self.model, state)[None])[0].tolist())

    def values_after(self, counts: Ints) -> Floats:
        values: Floats = self.values[self.space.rank(counts) - len(self.after)]
        return values

    def decide(self, counts: Ints) -> Ints:
        """For each row of `counts`, the units to renew in each stage. No alarm, no visit."""
        ranks = self.space.rank(counts)
        visit = ranks < len(self.after)
        ranks[visit] = self.after[ranks[visit]]
        return np.maximum(counts - self.space.counts(ranks), 0)

    def _decision_table(self) -> tuple[list[str], Iterator[Sequence[Any]]]:
        stages = self.model.stages
        counts = self.space.counts(slice(len(self.after)))[::-1]
        rows = np.hstack([counts, self.decide(counts)[:, 1:]])
        header = [*stages, *(f"replace {stage}" for stage in stages[1:])]
        return header, (row.tolist() for row in rows)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, {"after": self.after, "values": self.values}
