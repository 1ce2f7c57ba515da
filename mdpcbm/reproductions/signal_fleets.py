"""What the reproductions of the clustering papers share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from mdpcbm.model.fleet import NO_SIGNAL, Fleet
from mdpcbm.policies.rules import Clustering
from mdpcbm.solvers.evaluate import Evaluation, evaluate, policy_cost
from mdpcbm.solvers.settings import Settings
from mdpcbm.studies.fleets import break_evens

TOLERANCE = 1e-10
_NAMES = ("signal", "alert", "alarm")


def fleet(
    units: int, means: Sequence[float], delay: float, setup_cost: float, **more: Any
) -> Fleet:
    """With the papers' names for the signals, and a unit cost of 1."""
    signals = [
        {"name": name, "mean_time": mean}
        for name, mean in zip(_NAMES[-len(means) :], means, strict=True)
    ]
    fields = {"units": units, "delay": delay, "setup_cost": setup_cost, "signals": signals}
    return Fleet(**{"unit_cost": 1, **fields, **more})


def rule_names(model: Fleet) -> list[str]:
    return [NO_SIGNAL, *reversed(model.stages[1:])]


def cost(model: Fleet, signal: str) -> float:
    return policy_cost(model, Clustering(signal), Settings(TOLERANCE))


def by_rule(model: Fleet) -> dict[str, Evaluation]:
    return {
        name: evaluate(model, Clustering(name), tolerance=TOLERANCE) for name in rule_names(model)
    }


def crossings(model: Fleet) -> dict[tuple[str, str], float]:
    """The set-up cost at which the second rule of each pair overtakes the first."""
    return {(b.below, b.above): b.setup_cost for b in break_evens(model, by_rule(model))}
