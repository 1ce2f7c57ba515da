"""A component's condition in the units that people read."""

from mdpcbm.base.tables import digits
from mdpcbm.systems.component import Component, Gauge


def gauge_of(group: Component) -> Gauge | None:
    """The group's gauge, if its readings are anything but plain wear."""
    gauge = group.gauge
    named = gauge and (gauge.new or gauge.falling or gauge.unit or gauge.name)
    return gauge if named and not group.wear.lifetime else None


def reading(group: Component, wear: float, figures: int = 6) -> str:
    """As on the dial: "9.25 mm". `figures` count from new, so a large offset loses none."""
    gauge = gauge_of(group) or Gauge()
    number = digits(gauge.reading(float(f"{wear:.{figures}g}")), 12).replace(",", "")
    return f"{number} {gauge.unit}" if gauge.unit else number


def condition(group: Component, wear: float, figures: int = 6) -> str:
    """ "9.25 mm", "level 3" or "failure"."""
    if wear >= group.failure_level:
        return "failure"
    if group.wear.lifetime:
        return "any age"
    gauge, shown = gauge_of(group), reading(group, wear, figures)
    if gauge:
        return shown if gauge.unit else f"a reading of {shown}"
    return f"{'wear' if group.continuous else 'level'} {shown}"


def reached(group: Component, wear: float, figures: int = 6) -> str:
    """That condition or a worse one: "at 9.25 mm or less", "from level 3" or "if failed"."""
    if wear >= group.failure_level:
        return "if failed"
    if wear <= 0 or group.wear.lifetime:
        return "in any condition"
    if gauge := gauge_of(group):
        return f"at {condition(group, wear, figures)} or {'less' if gauge.falling else 'more'}"
    return f"from {condition(group, wear, figures)}"


def passed(group: Component, wear: float) -> str:
    """A worse condition only."""
    gauge = gauge_of(group)
    return f"{'below' if gauge and gauge.falling else 'above'} {condition(group, wear)}"


def measured(group: Component) -> str:
    """What to look at: "wall thickness (mm)"."""
    if group.wear.lifetime:
        return "age"
    if not (gauge := gauge_of(group)):
        return "wear" if group.continuous else "wear level"
    return (gauge.name or "reading") + (f" ({gauge.unit})" if gauge.unit else "")
