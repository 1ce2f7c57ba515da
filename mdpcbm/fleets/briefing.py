"""A fleet in sentences, for those who will not read its model file."""

from collections.abc import Iterator

from mdpcbm.base.periods import duration
from mdpcbm.base.tables import Table, counted, digits, listed_names
from mdpcbm.core.results import Wording
from mdpcbm.fleets.model import Fleet


def _time(fleet: Fleet, time: float) -> str:
    if fleet.period:
        return duration(time, fleet.period, 3)
    return f"{counted(digits(time, 3), 'unit')} of time"


def _quoted(name: str) -> str:
    return f"\u201c{name}\u201d"


def no_risk(fleet: Fleet) -> str:
    return (
        f"The delay from {_quoted(fleet.stages[-1])} to the visit carries no risk in this model: "
        "no unit fails or costs anything while it waits. A longer delay therefore lowers the cost "
        "here, which is no reason to wait."
    )


def availability(fleet: Fleet) -> list[str]:
    meaning = (
        "Availability is the share of time outside visits. All units stand still during a visit."
    )
    always = "" if fleet.visit_duration else " Visits take no time here, so it is always 100%."
    return [meaning + always, no_risk(fleet)]


def measuring(fleet: Fleet) -> list[Table | str]:
    signals = listed_names([_quoted(name) for name in fleet.stages[1:]])
    return [f"Note the latest signal of each of the {counted(fleet.units, 'unit')}: {signals}."]


def when_to_visit(fleet: Fleet) -> str:
    when = f"{_time(fleet, fleet.delay)} later" if fleet.delay else "at once"
    return f"When a unit gives {_quoted(fleet.stages[-1])}, call a visit. It comes {when}."


def assumptions(fleet: Fleet) -> list[Table | str]:
    return [*_sentences(fleet)]


def _sentences(fleet: Fleet) -> Iterator[str]:
    money = Wording(currency=fleet.currency).price
    yield f"The fleet has {counted(fleet.units, 'unit')}, all alike, which wear independently."
    for signal, before in zip(
        fleet.signals, ["renewal", *map(_quoted, fleet.stages[1:])], strict=False
    ):
        law = "at random (exponential law)"
        law = (
            law
            if signal.variation == 1
            else f"with a scatter of {signal.variation:.0%} (gamma law)"
        )
        after = f"{_time(fleet, signal.mean_time)} after {before}"
        yield f"A unit gives {_quoted(signal.name)} on average {after}, {law}."
    takes = _time(fleet, fleet.visit_duration) if fleet.visit_duration else "no time"
    yield (
        f"A visit comes {_time(fleet, fleet.delay)} after the first {_quoted(fleet.stages[-1])}, "
        f"and takes {takes}. It costs {money(fleet.setup_cost)}, plus {money(fleet.unit_cost)} for "
        "each unit maintained."
    )
    if seen := fleet.detection:
        missed = listed_names([money(cost) for cost in seen.missed_costs])
        yield (
            f"At a visit, {100 * seen.false_positive:.3g}% of the units that need no work are "
            f"flagged, and {100 * seen.false_negative:.3g}% of those that do are missed. Each "
            f"flagged unit costs {money(seen.inspection_cost)} to check. A missed "
            f"{_quoted(fleet.stages[-1])} costs {money(seen.failure_cost)}"
            + (f", and the earlier signals {missed}." if seen.missed_costs else ".")
        )
    if repair := fleet.repair:
        yield (
            f"{100 * repair.good:.3g}% of repairs are good. {100 * repair.minimal:.3g}% only clear "
            f"the last signal and cost {money(repair.minimal_cost)}. The rest are botched, cost "
            f"{money(repair.botched_cost)} and renew the unit."
        )
        if repair.trigger_target or repair.other_target:
            own, other = (
                _quoted(fleet.stages[at]) for at in (repair.trigger_target, repair.other_target)
            )
            yield (
                f"A good repair takes the unit that caused the visit back to {own}, and others to "
                f"{other}. One that stops short of new costs {money(repair.partial_cost)}."
            )
    else:
        yield "A maintained unit is as good as new."
    if fleet.weak:
        times = listed_names([_time(fleet, mean) for mean in fleet.weak.mean_times])
        yield (
            f"With a chance of {100 * fleet.weak_probability:.3g}%, all units are weak, and the "
            f"mean times are {times} instead."
        )
