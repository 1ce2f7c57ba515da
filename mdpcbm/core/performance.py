"""What a policy costs and does, whether found exactly or by simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdpcbm.base.tables import Table
from mdpcbm.core import events
from mdpcbm.core.family import Family
from mdpcbm.core.results import Worded


@dataclass(frozen=True, kw_only=True)
class Performance(Worded):
    """Frequencies are per period of a system, or per unit of time of a fleet.

    Attributes
    ----------
    cost, split
        The cost, and its parts by cause.
    availability
        The share of periods in which enough components work, or of time outside a fleet's visits.
    component_availability
        For a system, the mean share of its components that are found working.
    visits, preventive_replacements, corrective_replacements, inspections
        How often each happens. `inspections` is None if the model has none.
    units_per_visit
        Replacements per visit; None without visits.
    saving
        For a fleet, the share of No Clustering's cost that is saved.
    repairs, group_setups, orders, spares_held
        How often the first three happen, and the mean number of spares on hand. Each is None if
        the model has no such thing.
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
    repairs: float | None = None
    group_setups: float | None = None
    orders: float | None = None
    spares_held: float | None = None
    component_availability: float | None = None

    @property
    def cost_name(self) -> str:
        return self.wording.cost_name()

    def cost_table(self) -> Table:
        rows = [(events.NAMES[kind], part) for kind, part in self.split.items() if part]
        return Table(
            [self.cost_name, "amount", "share"],
            [
                (name, part, f"{part / self.cost:.1%}" if self.cost else "")
                for name, part in (*rows, ("total", self.cost))
            ],
        )

    def activity_table(self) -> Table:
        per = self.wording.per
        rows = [
            ("availability", self.availability),
            ("availability of components", self.component_availability),
            (f"visits {per}", self.visits),
            (f"preventive replacements {per}", self.preventive_replacements),
            (f"corrective replacements {per}", self.corrective_replacements),
            (f"repairs {per}", self.repairs),
            (f"group set-ups {per}", self.group_setups),
            (f"orders {per}", self.orders),
            ("spares on hand", self.spares_held),
            (f"inspections {per}", self.inspections),
            ("replacements per visit", self.units_per_visit),
            ("saving over no clustering", None if self.saving is None else f"{self.saving:z.2%}"),
        ]
        return Table(["measure", "value"], [row for row in rows if row[1] is not None])


def performance_fields(
    family: Family, cost: float, split: Mapping[str, float], counts: Mapping[str, float]
) -> dict[str, Any]:
    """The fields of a Performance, from the cost and the frequency of each kind of event."""
    visits = counts[events.SETUP]
    preventive, corrective = counts[events.PREVENTIVE], counts.get(events.CORRECTIVE, 0.0)
    return {
        "cost": cost,
        "split": dict(split),
        "availability": min(max(family.availability(counts), 0.0), 1.0),
        "component_availability": family.component_availability(counts),
        "visits": visits,
        "preventive_replacements": preventive,
        "corrective_replacements": corrective,
        "inspections": counts.get(events.INSPECTION),
        "units_per_visit": (preventive + corrective) / visits if visits else None,
        "saving": family.saving(cost),
        "repairs": counts.get(events.REPAIR),
        "group_setups": counts.get(events.GROUP_SETUP),
        "orders": counts.get(events.ORDER),
        "spares_held": counts.get(events.HOLDING),
        "wording": family.wording,
    }
