"""Benchmarks that others have published for their own solvers: replacement by age."""

from collections.abc import Iterator
from typing import Any

from mdpcbm import System, Weibull, compare
from mdpcbm.reproductions.records import Line, Record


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
