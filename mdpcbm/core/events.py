"""The kinds of event that cost money."""

from collections.abc import Mapping

from mdpcbm.base.arrays import Floats

# The price of each kind of event, as one number or one per sub-kind. Kinds left out are free.
# Counting events is pricing them at 1.
Tariff = Mapping[str, Floats]

SETUP, PREVENTIVE, CORRECTIVE, INSPECTION = "setup", "preventive", "corrective", "inspection"
DOWNTIME, FAILURE_PENALTY, MISSED_SIGNALS = "downtime", "failure_penalty", "missed_signals"
GROUP_SETUP, REPAIR, RUNNING = "group_setup", "repair", "running"
HOLDING, ORDER = "holding", "order"
NAMES = {
    SETUP: "set-up",
    GROUP_SETUP: "group set-up",
    PREVENTIVE: "preventive replacement",
    CORRECTIVE: "corrective replacement",
    REPAIR: "repair",
    RUNNING: "running",
    HOLDING: "holding spares",
    ORDER: "ordering spares",
    DOWNTIME: "component downtime",
    FAILURE_PENALTY: "system failure",
    INSPECTION: "inspection",
    MISSED_SIGNALS: "missed signals",
}
# The kinds whose frequency is reported.
COUNTED = (
    *(SETUP, PREVENTIVE, CORRECTIVE, FAILURE_PENALTY, INSPECTION),
    *(GROUP_SETUP, REPAIR, HOLDING, ORDER, DOWNTIME),
)


def price_of(tariff: Tariff, kind: str, part: int = 0) -> float:
    return float(tariff[kind][part]) if kind in tariff else 0.0


def lowest_price(tariff: Tariff) -> float:
    """The lowest price above 0."""
    return min((p for prices in tariff.values() for p in prices.tolist() if p > 0), default=1.0)
