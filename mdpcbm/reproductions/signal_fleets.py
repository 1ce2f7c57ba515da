"""What the reproductions of the clustering papers share."""

from collections.abc import Sequence
from typing import Any

from mdpcbm import Clustering, Evaluation, Fleet, evaluate
from mdpcbm.core.evaluation import policy_cost
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of
from mdpcbm.fleets.design import break_evens
from mdpcbm.fleets.model import NO_SIGNAL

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
    return policy_cost(family_of(model).follow(Clustering(signal)), Settings(TOLERANCE))


def by_rule(model: Fleet) -> dict[str, Evaluation]:
    return {
        name: evaluate(model, Clustering(name), tolerance=TOLERANCE) for name in rule_names(model)
    }


def crossings(model: Fleet) -> dict[tuple[str, str], float]:
    """The set-up cost at which the second rule of each pair overtakes the first."""
    return {(b.below, b.above): b.setup_cost for b in break_evens(model, by_rule(model))}
