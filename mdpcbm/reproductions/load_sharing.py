"""Olde Keizer, Teunter, Veldman and Babai (2018): load sharing and a set-up cost."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import mdpcbm
from mdpcbm.reproductions.records import Line, Record, block
from mdpcbm.views import canvas

_TOLERANCE = 1e-9
_SHARING = (0, 0.5, 1, 1.5)
_CASE = ("setup_cost", "components", "load_sharing")
# Set-up cost, N, c; then printed and reference costs of the optimum, of the best threshold (with
# that threshold), and of the optimum for c = 0.
_POISSON = block("""
4 2 0    3.42 3.424552  3.77 3.777101 3  3.42 3.424552
4 2 0.5  2.33 2.330859  2.52 2.520486 4  2.35 2.346957
4 2 1    1.60 1.604329  1.69 1.689532 4  1.64 1.642696
4 2 1.5  1.10 1.103974  1.16 1.162143 4  1.16 1.155871
4 3 0    3.42 3.424552  4.89 4.891875 4  3.42 3.424552
4 3 0.5  2.33 2.330859  2.80 2.797943 4  2.35 2.346957
4 3 1    1.45 1.445601  1.60 1.602896 4  1.64 1.642696
4 3 1.5  0.84 0.839263  0.92 0.919665 4  1.15 1.155871
8 2 0    4.29 4.291928  5.15 5.131685 4  4.29 4.291928
8 2 0.5  3.02 3.021574  3.40 3.398434 4  3.03 3.030594
8 2 1    2.09 2.088220  2.34 2.332080 4  2.17 2.179036
8 2 1.5  1.46 1.455271  1.62 1.627857 4  1.58 1.570180
8 3 0    4.29 4.291928  6.52 6.528841 4  4.29 4.291928
8 3 0.5  2.94 2.934789  3.84 3.844631 4  3.03 3.030594
8 3 1    1.72 1.724892  2.24 2.245235 4  2.18 2.179036
8 3 1.5  1.01 1.013720  1.31 1.304099 4  1.56 1.570180
""")
# Trials, c; then the optimum and the best threshold's excess in %, printed and reference; then T.
_BINOMIAL = block("""
1  0    1.68 1.575000  92 92.2  4
1  0.5  1.57 1.575000  38 37.5  4
1  1    1.45 1.450464   6  6.5  4
1  1.5  1.04 1.043922   6  5.2  4
2  0    1.98 1.983209  77 77.2  4
2  0.5  1.98 1.983209  18 18.4  4
2  1    1.52 1.520416   6  6.5  4
2  1.5  1.07 1.071270   5  5.6  4
5  0    2.99 2.994695  26 25.6  3
5  0.5  2.28 2.282842   7  7.5  4
5  1    1.58 1.577080   5  5.4  4
5  1.5  1.09 1.092302   5  5.3  4
20 0    3.38 3.378094  11 11.7  3
20 0.5  2.32 2.320562   7  7.9  4
20 1    1.60 1.597647   5  5.3  4
20 1.5  1.10 1.101090   5  5.3  4
""")
_SIMULATED = "The paper simulated these costs, which explains differences of up to 0.02."


def base_case(
    count: int, load_sharing: float, setup_cost: float = 4, trials: int = 0
) -> mdpcbm.System:
    wear = mdpcbm.Binomial(mean=0.7, trials=trials) if trials else mdpcbm.Poisson(mean=0.7)
    group = mdpcbm.Component(
        count=count, failure_level=5, preventive_cost=5, corrective_cost=11, wear=wear
    )
    return mdpcbm.System(
        setup_cost=setup_cost, failure_penalty=300, load_sharing=load_sharing, components=(group,)
    )


@cache
def _optimum(system: mdpcbm.System) -> mdpcbm.Solution:
    return mdpcbm.solve(system, tolerance=_TOLERANCE)


def _system(row: Sequence[str]) -> mdpcbm.System:
    return base_case(int(row[1]), float(row[2]), float(row[0]))


def _best_threshold(system: mdpcbm.System) -> tuple[float, int]:
    costs = (
        (mdpcbm.evaluate(system, mdpcbm.Threshold(t), tolerance=_TOLERANCE).cost, t)
        for t in range(1, 6)
    )
    return min(costs)


def _excess(system: mdpcbm.System, cost: float) -> float:
    return 100 * (cost / _optimum(system).cost - 1)


def _optimal_lines(setup_cost: str, counts: str) -> Iterator[Line]:
    for row in (row for row in _POISSON if row[0] == setup_cost and row[1] in counts):
        system = _system(row)
        cost = _optimum(system).cost
        yield Line(row[:3], "optimal cost", cost, *row[3:5])
        if system.size == 3:
            two = _optimum(system.updated({"components.0.count": 2})).cost
            yield Line(row[:3], "saving over two components (%)", 100 * (1 - cost / two), digits=2)


def _threshold_lines(setup_cost: str) -> Iterator[Line]:
    for row in (row for row in _POISSON if row[0] == setup_cost):
        cost, level = _best_threshold(_system(row))
        yield Line(row[:3], "best threshold", level, row[7], row[7], digits=0)
        yield Line(row[:3], "cost", cost, *row[5:7])
        yield Line(row[:3], "excess over the optimum (%)", _excess(_system(row), cost), digits=2)


def _ignoring_lines() -> Iterator[Line]:
    for row in _POISSON:
        system = _system(row)
        policy = _optimum(system.updated({"load_sharing": 0})).policy
        cost = mdpcbm.evaluate(system, policy, tolerance=_TOLERANCE).cost
        yield Line(row[:3], "cost", cost, *row[8:10])
        yield Line(row[:3], "excess over the optimum (%)", _excess(system, cost), digits=2)


def tables() -> Iterator[Record]:
    def poisson(number: int, title: str, lines: Iterator[Line], note: str = "") -> Record:
        return Record(f"table-{number}", f"Table {number}: {title}", _CASE, list(lines), note)

    yield poisson(1, "the optimum for two components", _optimal_lines("4", "2"))
    yield poisson(2, "the optimum for three components", _optimal_lines("4", "3"))
    yield poisson(3, "the best threshold policy", _threshold_lines("4"), _SIMULATED)
    note = "The printed 2.94 is 2.934789, which rounds to 2.93."
    yield poisson(4, "the optimum with a set-up cost of 8", _optimal_lines("8", "23"), note)
    yield poisson(
        5, "the best threshold with a set-up cost of 8", _threshold_lines("8"), _SIMULATED
    )
    yield poisson(6, "ignoring load sharing", _ignoring_lines(), _SIMULATED)

    optimal, excess = [], []
    for row in _BINOMIAL:
        system = base_case(2, float(row[1]), trials=int(row[0]))
        cost, level = _best_threshold(system)
        optimal.append(Line(row[:2], "optimal cost", _optimum(system).cost, *row[2:4]))
        excess.append(Line(row[:2], "best threshold", level, row[6], row[6], digits=0))
        excess.append(
            Line(row[:2], "excess over the optimum (%)", _excess(system, cost), *row[4:6])
        )
    case = ("trials", "load_sharing")
    note = (
        "The printed 1.68 appears to be a misprint: running one component and replacing it at "
        "level 4 costs 9 x 0.7 / 4 = 1.575, and the printed excess of 92% needs that value."
    )
    yield Record("table-7", "Table 7: the optimum with binomial wear", case, optimal, note)
    yield Record("table-8", "Table 8: the best threshold with binomial wear", case, excess)


def _four_policies(title: str, systems: dict[str, mdpcbm.System]) -> Any:
    axes = canvas.new_axes(2, 2, (7.4, 7.6))
    for ax, (name, system) in zip(axes.flat, systems.items(), strict=True):
        mdpcbm.plot_policy(_optimum(system).policy, ax, legend=False).set_title(
            name, fontsize="medium"
        )
    key = "A cell lists the components to replace; \u2013 means none."
    canvas.figure_of(axes).suptitle(f"{title}\n{key}", fontsize="medium")
    return axes


def figures() -> Iterator[tuple[str, Any]]:
    ax, working = canvas.new_axes(), range(1, 11)
    for number, sharing in enumerate(_SHARING):
        loads = [base_case(10, sharing).load(k) for k in working]
        ax.plot(working, loads, label=f"c = {sharing:g}", **canvas.line_style(number))
    title = "Figure 1: the load on each working component"
    yield "figure-1", canvas.finish(ax, title, "components working, k", "g(k) = (1/k)^c")

    def by_sharing(setup_cost: float) -> dict[str, mdpcbm.System]:
        return {f"load sharing {c:g}": base_case(2, c, setup_cost) for c in _SHARING}

    yield "figure-2", _four_policies("Figure 2: optimal policies, set-up cost 4", by_sharing(4))
    axes = mdpcbm.plot_policy(_optimum(base_case(3, 1)).policy)
    canvas.figure_of(axes).suptitle(
        "Figure 3: the optimal policy for three components, load sharing 1"
    )
    yield "figure-3", axes
    yield "figure-4", _four_policies("Figure 4: optimal policies, set-up cost 8", by_sharing(8))
    binomial = {f"{m} trial{'s' * (m > 1)}": base_case(2, 0.5, trials=m) for m in (1, 2, 5, 20)}
    yield "figure-5", _four_policies("Figure 5: binomial wear, load sharing 0.5", binomial)
