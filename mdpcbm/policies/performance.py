"""What a policy costs and does, whether found exactly or by simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table
from mdpcbm.chains import interface as kinds
from mdpcbm.chains.visits import fleet_tariff, unclustered_rate
from mdpcbm.model import Fleet, Model

PART_NAMES = {
    kinds.SETUP: "set-up",
    kinds.PREVENTIVE: "preventive replacement",
    kinds.CORRECTIVE: "corrective replacement",
    kinds.DOWNTIME: "component downtime",
    kinds.FAILURE_PENALTY: "system failure",
    kinds.INSPECTION: "inspection",
    kinds.MISSED_SIGNALS: "missed signals",
}
# The kinds of event whose frequency is reported.
COUNTED = (kinds.SETUP, kinds.PREVENTIVE, kinds.CORRECTIVE, kinds.FAILURE_PENALTY, kinds.INSPECTION)


@dataclass(frozen=True, kw_only=True)
class Performance(Result):
    """Frequencies are per period of a system, or per unit of time of a fleet.

    Attributes
    ----------
    cost, split
        The cost, and its parts by cause.
    availability
        The share of periods in which enough components work, or of time outside a fleet's visits.
    visits, preventive_replacements, corrective_replacements, inspections
        How often each happens. `inspections` is None if the model has none.
    units_per_visit
        Replacements per visit; None without visits.
    saving
        For a fleet, the share of No Clustering's cost that is saved.
    """

    cost: float
    split: dict[str, float]
    availability: float
    visits: float
    preventive_replacements: float
    corrective_replacements: float
    inspections: float | None
    units_per_visit: float | None
    saving: float | None

    @property
    def _per(self) -> str:
        return "per period" if self.saving is None else "per unit of time"

    @property
    def cost_name(self) -> str:
        return f"cost {self._per}"

    def cost_table(self) -> Table:
        rows = [(PART_NAMES[kind], part) for kind, part in self.split.items() if part]
        return Table(
            [self.cost_name, "amount", "share"],
            [
                (name, part, f"{part / self.cost:.1%}" if self.cost else "")
                for name, part in (*rows, ("total", self.cost))
            ],
        )

    def activity_table(self) -> Table:
        rows = [
            ("availability", self.availability),
            (f"visits {self._per}", self.visits),
            (f"preventive replacements {self._per}", self.preventive_replacements),
            (f"corrective replacements {self._per}", self.corrective_replacements),
            (f"inspections {self._per}", self.inspections),
            ("replacements per visit", self.units_per_visit),
            ("saving over no clustering", None if self.saving is None else f"{self.saving:z.2%}"),
        ]
        return Table(["measure", "value"], [row for row in rows if row[1] is not None])


def performance_fields(
    model: Model, cost: float, split: Mapping[str, float], counts: Mapping[str, float]
) -> dict[str, Any]:
    """The fields of a Performance, from the cost and the frequency of each kind of event."""
    visits = counts[kinds.SETUP]
    preventive, corrective = counts[kinds.PREVENTIVE], counts.get(kinds.CORRECTIVE, 0.0)
    if isinstance(model, Fleet):
        down, base = model.visit_duration * visits, unclustered_cost(model)
        saving: float | None = 1 - cost / base if base else 0.0
    else:
        down, saving = counts[kinds.FAILURE_PENALTY], None
    return {
        "cost": cost,
        "split": dict(split),
        "availability": min(max(1 - down, 0.0), 1.0),
        "visits": visits,
        "preventive_replacements": preventive,
        "corrective_replacements": corrective,
        "inspections": counts.get(kinds.INSPECTION),
        "units_per_visit": (preventive + corrective) / visits if visits else None,
        "saving": saving,
    }


def unclustered_cost(fleet: Fleet, tariff: kinds.Tariff | None = None) -> float:
    tariff = tariff or fleet_tariff(fleet)
    return sum(chance * unclustered_rate(known, tariff) for chance, known in fleet.types())
