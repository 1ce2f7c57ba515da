"""A component's condition in the units that people read."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from mdpcbm.systems.component import Component, Gauge


def gauge_of(group: Component) -> Gauge | None:
    """The group's gauge, if its readings are anything but plain wear."""
    gauge = group.gauge
    named = gauge and (gauge.new or gauge.falling or gauge.unit or gauge.name)
    return gauge if named and not group.wear.lifetime else None


def reading(group: Component, wear: float, rounding: int = 0, finer: int = 0) -> str:
    """As on the dial: "9.25 mm", in steps of at most a 300th of the way to failure.

    A `rounding` of 1 goes to the worse side and -1 to the better. A limit that is rounded away from
    what it excludes sorts every reading of that precision as the true limit does.
    """
    gauge = gauge_of(group) or Gauge()
    places = finer - math.floor(math.log10(group.failure_level / 300))
    places = places if group.continuous else 6
    way = {0: ROUND_HALF_EVEN, 1: ROUND_CEILING, -1: ROUND_FLOOR}[
        -rounding if gauge.falling else rounding
    ]
    steps = Decimal(f"{gauge.reading(wear):.12g}").scaleb(places).to_integral_value(way)
    number = f"{steps.scaleb(-places).normalize():zf}"
    return f"{number} {gauge.unit}" if gauge.unit else number


def condition(group: Component, wear: float, rounding: int = 1) -> str:
    """ "9.25 mm", "level 3" or "failure"."""
    if wear >= group.failure_level:
        return "failure"
    if group.wear.lifetime:
        return "any age"
    gauge, shown = gauge_of(group), reading(group, wear, rounding)
    if gauge:
        return shown if gauge.unit else f"a reading of {shown}"
    return f"{'wear' if group.continuous else 'level'} {shown}"


def reached(group: Component, wear: float) -> str:
    """That condition or a worse one: "at 9.25 mm or less", "from level 3" or "if failed"."""
    if wear >= group.failure_level:
        return "if failed"
    if wear <= 0 or group.wear.lifetime:
        return "in any condition"
    if gauge := gauge_of(group):
        return f"at {condition(group, wear)} or {'less' if gauge.falling else 'more'}"
    return f"from {condition(group, wear)}"


def short_of(group: Component, wear: float) -> str:
    """A better condition only."""
    gauge = gauge_of(group) if wear < group.failure_level else None
    side = "before" if not gauge else "above" if gauge.falling else "below"
    return f"{side} {condition(group, wear)}"


def passed(group: Component, wear: float) -> str:
    """A worse condition only."""
    gauge = gauge_of(group)
    return f"{'below' if gauge and gauge.falling else 'above'} {condition(group, wear, -1)}"


def measured(group: Component) -> str:
    """What to look at: "wall thickness (mm)"."""
    if group.wear.lifetime:
        return "age"
    if not (gauge := gauge_of(group)):
        return "wear" if group.continuous else "wear level"
    return (gauge.name or "reading") + (f" ({gauge.unit})" if gauge.unit else "")
