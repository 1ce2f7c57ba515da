"""Olde Keizer (2016), chapter 4: continuous wear and aperiodic inspections."""

from collections.abc import Iterator, Sequence
from typing import Any

import mdpcbm
from mdpcbm.core.evaluation import policy_cost
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.rule import Rule
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of
from mdpcbm.reproductions.records import Line, Record, block
from mdpcbm.views import canvas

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
    ("A", mdpcbm.MultiThreshold([], 0.8, 0.6), "50.1848"),
    ("A", mdpcbm.MultiThreshold([], 0.81, 0.53), "50.0942"),
    ("A", mdpcbm.MultiThreshold([0], 0.8, 0.8), "53.1652"),
    ("A", mdpcbm.MultiThreshold([0, 0], 0.8, 0.8), "62.8481"),
    ("A", mdpcbm.PeriodicInspection(2, 0.4, 0.4), "65.1637"),
    ("A", mdpcbm.PeriodicInspection(3, 0.2, 0.2), "90.5764"),
    ("A", mdpcbm.Block(1), "106.25495"),
    ("A", mdpcbm.Block(3), "90.67797"),
    ("A", mdpcbm.Block(4), "146.28747"),
    ("B", mdpcbm.MultiThreshold([0.4], 0.8, 0.4), "73.6762"),
    ("B", mdpcbm.MultiThreshold([0.2], 0.8, 0.4), "72.6263"),
    ("C", mdpcbm.MultiThreshold([0.2, 0.4, 0.8, 1.0], 1.2, 0.8), "20.5404"),
    ("C", mdpcbm.MultiThreshold([0.2, 0.6, 1.0], 1.4, 0.6), "19.2524"),
    ("D", mdpcbm.MultiThreshold([0.4, 0.8], 1.2, 0.8), "30.8419"),
    ("D", mdpcbm.MultiThreshold([0.2], 1.0, 0.6), "26.4850"),
    ("E", mdpcbm.MultiThreshold([[0.4], [1.5]], [0.8, 2.1], [0.4, 1.5]), "45.0132"),
    ("F", mdpcbm.MultiThreshold([], 0.8, 0.6), "72.3279"),
]
_CLASSICAL: list[tuple[Rule, str, str]] = [
    (mdpcbm.RunToFailure(), "206.7", "320.5918"),
    (mdpcbm.Block(2), "71.3", "71.3711"),
    (mdpcbm.PeriodicInspection(1, 0.6, 0.4), "58.2", "52.8023"),
]
_APERIODIC: list[tuple[Rule, str, str]] = [
    (mdpcbm.MultiThreshold([0], 0.6, 0.2), "54.3", "60.6244"),
    (mdpcbm.MultiThreshold([0, 0.2], 0.6, 0.2), "35.4", "87.7191"),
]
_STEPS = 4_000_000
_NOTE = f"Simulated costs draw continuous wear for {_STEPS:,} periods."


def case(name: str) -> mdpcbm.System:
    kinds, cost, longest = _CASES[name][:3]
    groups = []
    for kind in dict.fromkeys(kinds):
        shape, rate, failure, preventive, corrective, downtime = _COMPONENTS[kind]
        groups.append(
            mdpcbm.Component(
                name="component" if len(set(kinds)) == 1 else kind,
                count=kinds.count(kind),
                failure_level=failure,
                preventive_cost=preventive,
                corrective_cost=corrective,
                downtime_cost=downtime,
                wear=mdpcbm.Gamma(shape=shape, rate=rate),
            )
        )
    inspection = mdpcbm.Inspection(cost=float(cost), max_interval=int(longest))
    return mdpcbm.System(setup_cost=20, inspection=inspection, components=tuple(groups))


def _cost(system: mdpcbm.System, policy: AnyPolicy) -> float:
    return policy_cost(family_of(system).follow(policy), Settings())


def _line(
    labels: Sequence[object],
    system: mdpcbm.System,
    policy: AnyPolicy,
    cost: float,
    printed: str | None,
    reference: str | None,
) -> Line:
    run = mdpcbm.simulate(system, policy, seed=1, steps=_STEPS)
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
        _line([row.setting], base, row.policy, row.cost, None, None)
        for row in mdpcbm.compare(base).rows
        if row.name != "scorecard"  # which is not among the study's policies
    ]
    yield Record(
        "best-settings", "The base case, each policy at its best", ["policy"], lines, _NOTE
    )

    lines = []
    for name, (kinds, cost, longest, reference, interval) in _CASES.items():
        system, labels = case(name), (name, kinds, cost, longest)
        best = mdpcbm.solve(system)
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
        best = mdpcbm.solve(base.updated({"cells": cells}), tolerance=1e-8)
        lines.append(Line([cells], "optimal cost", best.cost, None, reference))
        lines.append(Line([cells], "estimated grid error", best.grid_error or 0, digits=4))
    note = "The limit is 50.0347."
    yield Record("grid", "The base case's optimum on finer grids", ["cells"], lines, note)


def figures() -> Iterator[tuple[str, Any]]:
    base, steady = case("A"), case("C")
    printed = _APERIODIC[1][0]
    for name, system, policy, title in (
        ("printed-policy", base, printed, "The printed policy with n = 3"),
        ("optimal-policy", base, mdpcbm.solve(base).policy, "The optimum of the base case"),
        (
            "optimal-policy-steady-wear",
            steady,
            mdpcbm.solve(steady).policy,
            "The optimum of case C",
        ),
    ):
        axes = canvas.new_axes(1, 2, (13.5, 4.6))
        mdpcbm.plot_policy(policy, axes[0], model=system)
        mdpcbm.plot_intervals(policy, axes[1], model=system)
        canvas.figure_of(axes).suptitle(title)
        yield name, axes
    yield "failure-probability", mdpcbm.plot_failure_probability(base)
    axes = canvas.new_axes(1, 2, (12, 4.6))
    mdpcbm.plot_thresholds(base, mdpcbm.MultiThreshold([0], 0.8, 0.6), axes[0])
    mdpcbm.plot_thresholds(steady, mdpcbm.MultiThreshold([0.2, 0.6, 1.0], 1.4, 0.6), axes[1])
    canvas.figure_of(axes).suptitle(
        "The base case with n = 2 (left), and case C with n = 4 (right)"
    )
    yield "thresholds", axes
