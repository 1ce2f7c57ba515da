"""A solved policy for a fleet."""

from collections.abc import Iterator, Sequence
from typing import Any, Self
from zipfile import ZipFile

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.core.archive import check_range, read_array
from mdpcbm.core.policy import Action, Policy, state_entries
from mdpcbm.fleets.dynamics import fleet_space
from mdpcbm.fleets.model import Fleet


def fleet_state(fleet: Fleet, state: Any) -> Ints:
    """The number of units in each stage, the one that caused the visit included."""
    entries = state_entries(state, fleet.stages, "the number of units in each stage")
    counts = [
        whole_number(f"state ({stage})", value, 0, fleet.units)
        for stage, value in zip(fleet.stages, entries, strict=True)
    ]
    if sum(counts) != fleet.units:
        raise InputError("state", f"counts {sum(counts)} units; make them sum to {fleet.units}")
    return np.array(counts)


class FleetPolicy(Policy):
    """`after` covers the states with an alarm, and `values` the states without."""

    model: Fleet

    def __init__(self, fleet: Fleet, after: Ints, values: Floats) -> None:
        self.model, self.space = fleet, fleet_space(fleet)
        self.after, self.values = after, values

    def __call__(self, state: Sequence[float], period: int = 0, ages: Any = None) -> Action:
        self._row(period)
        return Action(self.decide(fleet_state(self.model, state)[None])[0].tolist())

    def relative_value(self, state: Sequence[float], period: int = 0, ages: Any = None) -> float:
        fleet, renewed = self.model, np.array(self(state, period))
        left = fleet_state(fleet, state) - renewed
        left[0] += (total := renewed.sum())
        paid = fleet.setup_cost + fleet.unit_cost * total if total else 0.0
        return float(paid + self.values_after(left[None])[0] - self.values[-1])

    def values_after(self, counts: Ints) -> Floats:
        return self.values[self.space.rank(counts) - len(self.after)]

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

    @staticmethod
    def _shape(model: Fleet) -> str:
        return f"a fleet of {model.units} units with {len(model.signals)} signal(s)"

    @classmethod
    def read(cls, fleet: Fleet, bundle: ZipFile) -> Self:
        space = fleet_space(fleet)
        alarmed = space.prefix(fleet.units - 1)
        after = read_array(bundle, "after", (alarmed,), np.int32)
        values = read_array(bundle, "values", (space.size - alarmed,), np.float64)
        check_range(after, alarmed, space.size - 1, values)
        return cls(fleet, after, values)
