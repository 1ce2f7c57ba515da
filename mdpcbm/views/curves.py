"""Line plots: failure over time, cost against thresholds, and sweeps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mdpcbm.base.checks import is_number
from mdpcbm.base.threads import capped
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.families import Model, parse_rule
from mdpcbm.studies.trends import curves, main_field
from mdpcbm.systems.model import only_system
from mdpcbm.systems.profiles import failure_probabilities, threshold_profiles
from mdpcbm.views import canvas
from mdpcbm.views.canvas import finish, label, line_style

if TYPE_CHECKING:
    from mdpcbm.studies.sweep import Sweep

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (8, 3)))
_LEGEND_ENTRIES = 24
_FOR_SYSTEMS = "this plot is for systems of wearing components; plot the policy"


@capped
def plot_failure_probability(system: Model, ax: Axes | None = None) -> Axes:
    """Draw the chance of failure over time, from all new and without maintenance."""
    system = only_system(system, _FOR_SYSTEMS)
    some, down = failure_probabilities(system)
    ax = ax or canvas.new_axes()
    every = max(1, len(some) // 25)
    if system.works_if or system.required < system.size:
        ax.plot(some, label="some component has failed", **line_style(0), markevery=every)
    short = "no component works" if system.required == 1 else f"fewer than {system.required} work"
    ax.plot(
        down,
        label="the system has failed" if system.works_if else short,
        **line_style(1),
        markevery=every,
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "Failure without maintenance", "periods since all were new", "probability")


@capped
def plot_thresholds(system: Model, rule: AnyPolicy | str, ax: Axes | None = None) -> Axes:
    """Draw a rule's cost against each of its thresholds, with the others kept where they are."""
    system = only_system(system, _FOR_SYSTEMS)
    rule = parse_rule(rule) if isinstance(rule, str) else rule
    profiles = list(threshold_profiles(system, rule))
    ax = ax or canvas.new_axes()
    own = 0.0
    for number, (name, levels, costs, chosen) in enumerate(profiles):
        own = costs[levels.index(chosen)]
        ax.plot(levels, costs, label=label(f" {name} ({chosen:.4g})"), **line_style(number))
        ax.plot(
            chosen, own, "o", markersize=10, fillstyle="none", color=line_style(number)["color"]
        )
    costs = [cost for profile in profiles for cost in profile.costs]
    if max(costs) > 1.4 * own > 0:  # far-off levels would flatten the part that matters
        ax.set_ylim(min(costs) - 0.02 * own, 1.4 * own)
    title = f"Cost against each threshold\n{label(str(rule), 70)}"
    return finish(ax, title, "wear level (rings mark the rule's own)", "cost per period")


def plot_sweep(sweep: Sweep, ax: Axes | None = None) -> Axes:
    """Draw cost along one varied field, with a line for each other case and each policy."""
    along, cases = main_field(sweep.fields, sweep.rows), curves(sweep.fields, sweep.rows)
    policies = list(dict.fromkeys(name for case in cases.values() for name in case))
    values = [row[along] for row in sweep.rows]
    numeric = all(map(is_number, values))
    ax = ax or canvas.new_axes(size=(7.6, 4.6))
    for number, (case, found) in enumerate(cases.items()):
        for name, points in found.items():
            points = sorted(points) if numeric else [(label(str(x), 24), y) for x, y in points]
            style = line_style(number if len(cases) > 1 else policies.index(name))
            text = ", ".join(filter(None, [case, name if len(policies) > 1 or not case else ""]))
            dashes = _DASHES[policies.index(name) % len(_DASHES)]
            ax.plot(*zip(*points, strict=True), label=label(f" {text}", 70), ls=dashes, **style)
    if all(isinstance(value, int) for value in values):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, label(f"Cost against {along}"), label(along), "cost", legend=False)
    if 0 < len(ax.lines) <= _LEGEND_ENTRIES:
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    return canvas.finished(ax)
