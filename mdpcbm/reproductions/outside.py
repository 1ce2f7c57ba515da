"""Benchmarks that others have published for their own solvers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mdpcbm import System, Transitions, Weibull, compare, solve
from mdpcbm.reproductions.records import Line, Record

# Nguyen's groups: the count, the set-up and replacement costs, the chance that a component keeps
# its level beside new neighbours, and who those are.
_ELEVEN = {
    "a": (1, 10, 60, 0.8, "ab"),
    "b": (2, 5, 40, 0.7, "ab"),
    "c": (3, 15, 35, 0.65, "c"),
    "d": (2, 10, 30, 0.6, "de"),
    "e": (3, 5, 35, 0.55, "de"),
}
# Each level of a neighbour takes this share off that chance. The study's inspections cost the same
# in every period.
_PER_LEVEL, _INSPECTIONS = 1 / 30, 42


def _beside(stays: float, levels: int) -> list[list[float]]:
    """What the chance of staying loses goes to the other outcomes in proportion."""
    moves = np.diag([0.9 - stays, 0.9 - stays, 0.9 - stays], 1)
    moves[:3, 3] += [0.05, 0.1, 0.1]
    moves[0, 2] = 0.05
    left = stays * (1 - _PER_LEVEL * levels)
    return (moves * (1 - left) / (1 - stays) + np.diag([left, left, left, 1])).tolist()


def eleven_components() -> System:
    """Five parallel groups in series, with four levels each."""
    groups = []
    for name, (count, setup_cost, price, stays, feels) in _ELEVEN.items():
        others = sum(_ELEVEN[each][0] for each in feels) - 1
        wear = Transitions(by_others=[_beside(stays, levels) for levels in range(3 * others + 1)])
        costs = {"setup_cost": setup_cost, "preventive_cost": price, "corrective_cost": price}
        own = {"name": name, "count": count, "failure_level": 3, "feels": list(feels)}
        groups.append({**own, **costs, "wear": wear})
    return System(
        setup_cost=150, failure_penalty=600, works_if={"all": list(_ELEVEN)}, components=groups
    )


def lifetime_model(shape: float, scale: float, preventive: float, corrective: float) -> System:
    """The corrective cost is paid as downtime, again in every period that a failed component is
    left. So it is replaced at once, as the sources demand."""
    costs = {"preventive_cost": preventive, "corrective_cost": 0, "downtime_cost": corrective}
    return System(setup_cost=0, components=[{"wear": Weibull(shape=shape, scale=scale), **costs}])


def _lines() -> Iterator[Line]:
    thesis, package = "Schouten et al. (2022)", "the reliability package"
    for source, model, periods, cost, age in (
        (thesis, (2, 12, 10, 50), 12, ("40.098", "40.0981"), ("6", "6")),
        (thesis, (2, 36, 10, 50), 12, ("13.530", "13.5304"), ("19", "19")),
        (package, (2.5, 1000, 1, 5), 1, ("0.0034620", "0.0034615"), ("493.19", "493")),
    ):
        found = compare(lifetime_model(*model), tolerance=1e-9)
        rule: Any = found["age"].policy
        case, name = (source, *model), "cost per period" if periods == 1 else "cost per year"
        yield Line(case, f"optimal {name}", periods * found["optimal"].cost, *cost)
        yield Line(case, f"{name} under the best age", periods * found["age"].cost, *cost)
        yield Line(case, "best age", rule.age, *age)


def tables() -> Iterator[Record]:
    cost = solve(eleven_components()).cost
    yield Record(
        "eleven-components",
        "Eleven components, against deep reinforcement learning (Nguyen)",
        ["published figure"],
        [
            Line(["none"], "optimal cost without inspections", cost, None, "223.68062"),
            Line(["last 50 checkpoints"], "optimal cost", cost + _INSPECTIONS, "279.7", "265.68"),
            Line(["lowest checkpoint"], "optimal cost", cost + _INSPECTIONS, "270.0", "265.68"),
        ],
        "The printed values are those of the study's best learner, after 27.5 hours of training. "
        "They come from its training logs, not from the paper. The study's inspections add a "
        "constant 42 a period. It also allows a partial repair with a random outcome, which this "
        "model leaves out; with that, the independently computed optimum is 265.43.",
    )
    yield Record(
        "age-replacement",
        "One component with a Weibull lifetime",
        ["source", "shape", "scale", "preventive cost", "corrective cost"],
        list(_lines()),
        "The first two cases count in months, and their printed values are as quoted in a thesis "
        "by Gheorghiu. The last is printed for continuous time, and computed with periods of 1.",
    )


def figures() -> Iterator[tuple[str, Any]]:
    return iter(())
