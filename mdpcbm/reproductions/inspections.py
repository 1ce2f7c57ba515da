"""Olde Keizer (2016), chapter 4: continuous wear and aperiodic inspections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from mdpcbm.model.system import Component, Inspection, System
from mdpcbm.model.wear import Gamma
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.rules import Block, MultiThreshold, PeriodicInspection, Rule, RunToFailure
from mdpcbm.reproductions.records import Line, Record, block
from mdpcbm.simulation.simulate import simulate
from mdpcbm.solvers.evaluate import policy_cost
from mdpcbm.solvers.settings import Settings
from mdpcbm.solvers.solve import solve
from mdpcbm.studies.compare import compare
from mdpcbm.views import canvas
from mdpcbm.views.curves import plot_failure_probability, plot_thresholds
from mdpcbm.views.heatmaps import plot_intervals, plot_policy

# Shape, rate, failure level, and the preventive, corrective and downtime costs.
_COMPONENTS = {
    "X": (1, 3, 2, 40, 100, 1000),
    "Y": (2, 10, 2, 40, 100, 1000),
    "Z": (0.5, 3, 2, 40, 100, 1000),
    "U": (2, 8, 3, 60, 150, 400),
}
# Components, inspection cost, longest interval; the optimum's cost and its interval when all new.
_CASES = {
    name: row
    for name, *row in block("""
        A XX  1  6  50.0347 1
        B XX  25 4  72.444  2
        C YY  5  8  19.0283 4
        D ZZ  5  4  26.372  2
        E XU  10 4  43.398  2
        F XXX 1  3  72.128  1
        G XUY 25 3  60.60   2
    """)
}
_FIXED: list[tuple[str, Rule, str]] = [
    ("A", MultiThreshold([], 0.8, 0.6), "50.1848"),
    ("A", MultiThreshold([], 0.81, 0.53), "50.0942"),
    ("A", MultiThreshold([0], 0.8, 0.8), "53.1652"),
    ("A", MultiThreshold([0, 0], 0.8, 0.8), "62.8481"),
    ("A", PeriodicInspection(2, 0.4, 0.4), "65.1637"),
    ("A", PeriodicInspection(3, 0.2, 0.2), "90.5764"),
    ("A", Block(1), "106.25495"),
    ("A", Block(3), "90.67797"),
    ("A", Block(4), "146.28747"),
    ("B", MultiThreshold([0.4], 0.8, 0.4), "73.6762"),
    ("B", MultiThreshold([0.2], 0.8, 0.4), "72.6263"),
    ("C", MultiThreshold([0.2, 0.4, 0.8, 1.0], 1.2, 0.8), "20.5404"),
    ("C", MultiThreshold([0.2, 0.6, 1.0], 1.4, 0.6), "19.2524"),
    ("D", MultiThreshold([0.4, 0.8], 1.2, 0.8), "30.8419"),
    ("D", MultiThreshold([0.2], 1.0, 0.6), "26.4850"),
    ("E", MultiThreshold([[0.4], [1.5]], [0.8, 2.1], [0.4, 1.5]), "45.0132"),
    ("F", MultiThreshold([], 0.8, 0.6), "72.3279"),
]
_CLASSICAL: list[tuple[Rule, str, str]] = [
    (RunToFailure(), "206.7", "320.5918"),
    (Block(2), "71.3", "71.3711"),
    (PeriodicInspection(1, 0.6, 0.4), "58.2", "52.8023"),
]
_APERIODIC: list[tuple[Rule, str, str]] = [
    (MultiThreshold([0], 0.6, 0.2), "54.3", "60.6244"),
    (MultiThreshold([0, 0.2], 0.6, 0.2), "35.4", "87.7191"),
]
_STEPS = 4_000_000
_NOTE = f"Simulated costs draw continuous wear for {_STEPS:,} periods."


def case(name: str) -> System:
    kinds, cost, longest = _CASES[name][:3]
    groups = []
    for kind in dict.fromkeys(kinds):
        shape, rate, failure, preventive, corrective, downtime = _COMPONENTS[kind]
        groups.append(
            Component(
                name="component" if len(set(kinds)) == 1 else kind,
                count=kinds.count(kind),
                failure_level=failure,
                preventive_cost=preventive,
                corrective_cost=corrective,
                downtime_cost=downtime,
                wear=Gamma(shape=shape, rate=rate),
            )
        )
    inspection = Inspection(cost=float(cost), max_interval=int(longest))
    return System(setup_cost=20, inspection=inspection, components=tuple(groups))


def _cost(system: System, policy: AnyPolicy) -> float:
    return policy_cost(system, policy, Settings())


def _line(
    labels: Sequence[object],
    system: System,
    policy: AnyPolicy,
    cost: float,
    printed: str | None,
    reference: str | None,
) -> Line:
    run = simulate(system, policy, seed=1, steps=_STEPS)
    relative, simulated = 1e-3 if system.size < 3 else 3e-3, (run.cost, run.standard_error)
    return Line(
        labels, "cost", cost, printed, reference, relative=relative, simulated=simulated, digits=3
    )


def tables() -> Iterator[Record]:
    base = case("A")
    for name, title, rules in (
        ("table-4.1", "Table 4.1: the classical policies, at their printed parameters", _CLASSICAL),
        ("aperiodic", "The printed policies with n = 2 and n = 3", _APERIODIC),
    ):
        lines = [_line([rule], base, rule, _cost(base, rule), *values) for rule, *values in rules]
        yield Record(name, title, ["policy"], lines, _NOTE)

    lines = [
        _line([row.setting], base, row.policy, row.cost, None, None) for row in compare(base).rows
    ]
    yield Record(
        "best-settings", "The base case, each policy at its best", ["policy"], lines, _NOTE
    )

    lines = []
    for name, (kinds, cost, longest, reference, interval) in _CASES.items():
        system, labels = case(name), (name, kinds, cost, longest)
        best = solve(system)
        first = best.policy([0] * system.size).interval or 0
        lines.append(_line(labels, system, best.policy, best.cost, None, reference))
        lines.append(Line(labels, "interval when all new", first, None, interval, digits=0))
    header = ("case", "components", "inspection cost", "max_interval")
    yield Record("optima", "The unrestricted optimum", header, lines, _NOTE)

    lines = [
        Line(
            (name, rule), "cost", _cost(case(name), rule), None, reference, relative=1e-3, digits=3
        )
        for name, rule, reference in _FIXED
    ]
    yield Record("fixed-policies", "Fixed policies", ("case", "policy"), lines)

    grids = {10: "50.26351", 20: "50.12237", 40: "50.05520", 100: "50.03797", 200: "50.03585"}
    lines = []
    for cells, reference in grids.items():
        best = solve(base.updated({"cells": cells}), tolerance=1e-8)
        lines.append(Line([cells], "optimal cost", best.cost, None, reference))
        lines.append(Line([cells], "estimated grid error", best.grid_error or 0, digits=4))
    note = "The limit is 50.0347."
    yield Record("grid", "The base case's optimum on finer grids", ["cells"], lines, note)


def figures() -> Iterator[tuple[str, Any]]:
    base, steady = case("A"), case("C")
    printed = _APERIODIC[1][0]
    for name, system, policy, title in (
        ("printed-policy", base, printed, "The printed policy with n = 3"),
        ("optimal-policy", base, solve(base).policy, "The optimum of the base case"),
        ("optimal-policy-steady-wear", steady, solve(steady).policy, "The optimum of case C"),
    ):
        axes = canvas.new_axes(1, 2, (13.5, 4.6))
        plot_policy(policy, axes[0], model=system)
        plot_intervals(policy, axes[1], model=system)
        canvas.figure_of(axes).suptitle(title)
        yield name, axes
    yield "failure-probability", plot_failure_probability(base)
    axes = canvas.new_axes(1, 2, (12, 4.6))
    plot_thresholds(base, MultiThreshold([0], 0.8, 0.6), axes[0])
    plot_thresholds(steady, MultiThreshold([0.2, 0.6, 1.0], 1.4, 0.6), axes[1])
    canvas.figure_of(axes).suptitle(
        "The base case with n = 2 (left), and case C with n = 4 (right)"
    )
    yield "thresholds", axes
