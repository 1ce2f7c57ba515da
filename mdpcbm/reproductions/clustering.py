"""de Jonge et al. (2016): clustering on alarms and alerts."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq

from mdpcbm import Clustering, Fleet, simulate, solve
from mdpcbm.engine.settings import Settings
from mdpcbm.fleets.design import best_alert_lead, with_lead
from mdpcbm.reproductions import closed_forms
from mdpcbm.reproductions.records import Line, Record, block
from mdpcbm.reproductions.signal_fleets import (
    TOLERANCE,
    by_rule,
    cost,
    crossings,
    fleet,
    rule_names,
)
from mdpcbm.views import canvas

_GRONINGEN = fleet(20, (24, 3), 1, 1)
_CASE = ("units", "mean times", "delay", "setup_cost")
# The case; then reference costs of the optimum, of No Clustering, and from each signal backwards.
_COSTS = block("""
2  5        1   1   0.62321978 0.66666667  0.62321978
10 5        1   1   2.42094881 3.33333333  2.42094881
2  3,2      1   1   0.62052523 0.66666667  0.62052523 0.62684908
2  2,2      1   1   0.73621070 0.80000000  0.73621070 0.77049562
5  3,2      1   1   1.35405052 1.66666667  1.35405052 1.46714588
10 3,2      1   5   4.70311685 10.00000000 5.02272119 4.70319364
25 3,2      1   5   8.57689135 25.00000000 8.57689811 9.32107329
20 24,3     1   1   1.02872369 1.42857143  1.14330983 1.02872369
20 24,3     1   5   2.05169939 4.28571429  2.83829051 2.05169939
2  90,70,60 10  10  0.07287813 0.09565217  0.09195858 0.07825475 0.07287813
5  2,2,2    1   2   1.52914011 2.14285714  1.62685813 1.52914011 1.68350701
10 12,6,3   1   3   1.04610825 1.81818182  1.42064275 1.11438437 1.04610830
25 20,4,3   0.5 2   1.51088085 2.72727273  2.17498116 1.63222464 1.51088085
""")
# The case; then the best rule's cost, the optimum's, and the gain in %.
_GAINS = block("""
5  3,2    1 2  1.83327609 1.82489079 0.457
10 2,2,2  1 2  2.71764294 2.69007501 1.014
10 12,6,3 1 2  0.90559466 0.90176385 0.423
20 19,8   1 1  1.12585702 1.12510268 0.067
""")
_VARIATIONS = (1, 0.5, 0.25, 0.1, 0.05, 0.01)
_GAMMA_SAVINGS = {2: "6.4 7.0 7.3 10.8 21.9 24.6 25", 5: "18.2 18.9 18.8 20.6 28.7 39.4 40"}
# The references for gamma times are simulated too, with standard errors of up to 0.2 points.
_SIMULATION_SLACK = 0.6
_STEPS = 400_000


def _fleet(row: Sequence[str]) -> Fleet:
    means = [float(mean) for mean in row[1].split(",")]
    return fleet(int(row[0]), means, float(row[2]), float(row[3]))


def _saving(model: Fleet, signal: str) -> float:
    return 100 * (1 - cost(model, signal) / cost(model, "none"))


@cache
def _simulated_saving(model: Fleet, signal: str, *variations: float) -> float:
    varied = model.updated({f"signals.{at}.variation": cv for at, cv in enumerate(variations)})
    return 100 * (simulate(varied, Clustering(signal), seed=1, steps=_STEPS).saving or 0.0)


def _groningen() -> Iterator[Line]:
    def alert_advantage(lead: float) -> float:
        return cost(with_lead(_GRONINGEN, lead), "alarm") - cost(
            with_lead(_GRONINGEN, lead), "alert"
        )

    best = best_alert_lead(_GRONINGEN, Settings())
    yield Line((), "alert saving (%)", _saving(_GRONINGEN, "alert"), "28", "27.9893")
    yield Line((), "alarm saving (%)", _saving(_GRONINGEN, "alarm"), "20", "19.9683")
    yield Line(
        (), "lead at which alarm overtakes alert", brentq(alert_advantage, 3, 20), "8", "8.5060"
    )
    yield Line((), "best lead", best.lead, "3", "2.828")
    yield Line((), "alert saving at that lead (%)", 100 * best.saving, None, "28.0012")


def _costs() -> Iterator[Line]:
    for row in _COSTS:
        model = _fleet(row)
        yield Line(row[:4], "optimal", solve(model, tolerance=TOLERANCE).cost, None, row[4])
        for name, reference in zip(rule_names(model), row[5:], strict=True):
            yield Line(row[:4], f"clustering:{name}", cost(model, name), None, reference)


def _gains() -> Iterator[Line]:
    for row in _GAINS:
        model = _fleet(row)
        rule = min(cost(model, name) for name in rule_names(model))
        optimum = solve(model, tolerance=TOLERANCE).cost
        yield Line(row[:4], "best rule", rule, None, row[4])
        yield Line(row[:4], "optimal", optimum, None, row[5])
        yield Line(row[:4], "gain (%)", 100 * (1 - optimum / rule), None, row[6])


def _break_evens() -> Iterator[Line]:
    references = block("""
        2  1.1633 0.0898 0.5548
        5  1.9148 - -
        10 3.2914 - -
        25 8.2748 0.0906 0.6112
    """)
    for units, *values in references:
        found = crossings(fleet(int(units), (3, 2), 1, 1))
        pairs = ("alarm", "alert"), ("none", "alarm"), ("none", "alert")
        for (below, above), value in zip(pairs, values, strict=True):
            reference = None if value == "-" else value
            yield Line([units], f"{above} overtakes {below}", found[below, above], None, reference)


def _closed_forms() -> Iterator[Line]:
    def line(row: str, quantity: str, chain: float, formula: float) -> Line:
        return Line(row.split(), quantity, chain, None, f"{formula:.9f}")

    for row in ("2 5 1 1", "10 5 1 1"):
        model = _fleet(row.split())
        yield line(row, "clustering:alarm", cost(model, "alarm"), closed_forms.one_signal(model))
        crossing = crossings(model)["none", "alarm"]
        yield line(row, "break-even", crossing, closed_forms.one_signal_break_even(model))
    for row in ("2 3,2 1 1", "2 3,4 2 5"):
        model = _fleet(row.split())
        for stage, name in enumerate(model.stages[1:], start=1):
            yield line(
                row, f"clustering:{name}", cost(model, name), closed_forms.two_signals(model, stage)
            )


def _gamma_times() -> Iterator[Line]:
    for units, text in _GAMMA_SAVINGS.items():
        model, (*references, limit) = fleet(units, (5,), 1, 1), text.split()
        for variation, reference in zip(_VARIATIONS, references, strict=True):
            saving = _simulated_saving(model, "alarm", variation)
            case = (units, "5", variation)
            yield Line(case, "alarm saving (%)", saving, None, reference, slack=_SIMULATION_SLACK)
        yield Line(
            (units, "5", 0), "limit (%)", 100 * closed_forms.saving_bound(model), limit, limit
        )
    for name, reference in (("alert", "31.9"), ("alarm", "20.0")):
        saving = _simulated_saving(_GRONINGEN, name, 0.5, 0.5)
        yield Line(
            (20, "24,3", 0.5),
            f"{name} saving (%)",
            saving,
            None,
            reference,
            slack=_SIMULATION_SLACK,
        )


def tables() -> Iterator[Record]:
    note = "The paper gives its values as approximate. Leads are in months, out of 27 to the alarm."
    yield Record("groningen", "The Groningen case", (), list(_groningen()), note)
    yield Record("costs", "Exact costs of each rule and of the optimum", _CASE, list(_costs()))
    yield Record("gains", "Where the optimum beats the best rule", _CASE, list(_gains()))
    title = "Break-even set-up costs for mean times (3, 2), with a delay and unit cost of 1"
    yield Record("break-even", title, ["units"], list(_break_evens()))
    note = "The reference is the paper's formula; the computed value comes from the chain."
    yield Record("closed-forms", "The closed forms", _CASE, list(_closed_forms()), note)
    note = f"Simulated, {_STEPS:,} visits each. The delay, set-up cost and unit cost are 1."
    case = ("units", "mean times", "variation")
    yield Record("gamma-times", "Savings with gamma stage times", case, list(_gamma_times()), note)


def _against_setup_cost(ax: Axes, model: Fleet, label: str = "", first_style: int = 0) -> None:
    """A rule's cost is linear in the set-up cost, so one evaluation gives its whole curve."""
    ratios = np.linspace(0, 10, 201)
    lines = {
        name: r.cost + r.visits * (ratios - model.setup_cost) for name, r in by_rule(model).items()
    }
    for number, name in enumerate(rule_names(model)[1:], start=first_style):
        savings = 100 * (1 - lines[name] / lines["none"])
        ax.plot(
            ratios,
            savings,
            label=label or f"{name} clustering",
            markevery=20,
            **canvas.line_style(number),
        )
    ax.axhline(0, color=canvas.INK, linewidth=0.6)


def _two_signal_panels(cases: list[tuple[int, tuple[float, float], float]]) -> Any:
    axes = canvas.new_axes(len(cases) // 2, 2, (9.5, 1.9 * len(cases)))
    for ax, (units, means, delay) in zip(axes.flat, cases, strict=True):
        _against_setup_cost(ax, fleet(units, means, delay, 1))
        title = f"{units} units, mean times {means}, delay {delay}"
        canvas.finish(ax, title, "set-up cost / unit cost", "saving (%)")
    return axes


def figures() -> Iterator[tuple[str, Any]]:
    ax = canvas.new_axes()
    for number, units in enumerate((2, 10, 25)):
        _against_setup_cost(ax, fleet(units, (5,), 1, 1), f"{units} units", number)
    title = "Alarm clustering with one signal: mean time 5, delay 1"
    yield "one-signal", canvas.finish(ax, title, "set-up cost / unit cost", "saving (%)")
    two_units = [(2, (3, 2), 1), (2, (6, 2), 1), (2, (3, 4), 1), (2, (3, 2), 2)]
    yield "two-signals-two-units", _two_signal_panels(list(two_units))
    yield "two-signals-more-units", _two_signal_panels([(10, (3, 2), 1), (25, (3, 2), 1)])

    variations = (0.01, 0.05, 0.1, 0.175, 0.25, 0.5, 0.75, 1, 1.5)
    ax = canvas.new_axes()
    for number, units in enumerate((2, 5)):
        savings = [_simulated_saving(fleet(units, (5,), 1, 1), "alarm", cv) for cv in variations]
        ax.plot(variations, savings, label=f"{units} units", **canvas.line_style(number))
    title = "Alarm clustering with one signal of mean time 5 (simulated)"
    yield "variation-one-signal", canvas.finish(ax, title, "coefficient of variation", "saving (%)")

    axes = canvas.new_axes(2, 3, (12, 7))
    stages = {"the time to alert": (1, 0), "the time to alarm": (0, 1), "both times": (1, 1)}
    for row, units in zip(axes, (2, 5), strict=True):
        for ax, (which, varied) in zip(row, stages.items(), strict=True):
            model = fleet(units, (3, 2), 1, 1)
            for number, name in enumerate(("alarm", "alert")):
                each = ([cv if flag else 1 for flag in varied] for cv in variations)
                savings = [_simulated_saving(model, name, *cvs) for cvs in each]
                ax.plot(
                    variations, savings, label=f"{name} clustering", **canvas.line_style(number)
                )
            canvas.finish(
                ax, f"{units} units, varying {which}", "coefficient of variation", "saving (%)"
            )
    canvas.figure_of(axes).suptitle("Two signals with mean times (3, 2), delay 1 (simulated)")
    yield "variation-two-signals", axes

    ax, leads = canvas.new_axes(), [0.1, 0.5, *range(1, 14)]
    for number, name in enumerate(("alarm", "alert")):
        savings = [_saving(with_lead(_GRONINGEN, lead), name) for lead in leads]
        ax.plot(leads, savings, label=f"{name} clustering", **canvas.line_style(number))
    title = "The Groningen case: 27 months to the alarm"
    yield "alert-lead", canvas.finish(ax, title, "mean months from alert to alarm", "saving (%)")
