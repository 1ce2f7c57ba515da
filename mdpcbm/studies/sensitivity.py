"""What a policy costs if the model that it was made for is wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mdpcbm.base.errors import InputError
from mdpcbm.model import Fleet, Model, System
from mdpcbm.model.wear import Binomial, Gamma, Increments, Poisson
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.solvers.evaluate import policy_cost
from mdpcbm.solvers.settings import Settings
from mdpcbm.solvers.solve import find_optimum
from mdpcbm.studies.compare import compare_with

_WEAR_FACTORS = {"20% slower": 0.8, "25% faster": 1.25}
_LOAD_SHARING_STEP = 0.25


@dataclass(frozen=True)
class Misjudgement:
    """`cost` of keeping the policy if `truth` holds, and the `least` cost had it been known."""

    truth: str
    cost: float
    least: float


def misjudgements(model: Model, policy: AnyPolicy, settings: Settings) -> list[Misjudgement]:
    found = []
    for truth, changes in _alternatives(model):
        try:
            true = model.updated(changes)
        except InputError:  # such as a binomial mean beyond its trials
            continue
        cost = policy_cost(true, policy, settings)
        if isinstance(true, Fleet):
            least = min(row.cost for row in compare_with(true, settings).rows)
        else:
            least = find_optimum(true, settings).cost
        found.append(Misjudgement(truth, cost, min(least, cost)))
    return found


def _alternatives(model: Model) -> Iterator[tuple[str, dict[str, object]]]:
    for words, factor in _WEAR_FACTORS.items():
        yield f"Wear is {words}", _faster(model, factor)
    if isinstance(model, System) and model.size > 1:
        stated = model.load_sharing
        for true in (max(stated - _LOAD_SHARING_STEP, 0), stated + _LOAD_SHARING_STEP):
            if true != stated:
                yield f"Load sharing is {true:.3g}, not {stated:.3g}", {"load_sharing": true}


def _faster(model: Model, factor: float) -> dict[str, object]:
    changes: dict[str, object] = {}
    if isinstance(model, Fleet):
        for at, signal in enumerate(model.signals):
            changes[f"signals.{at}.mean_time"] = signal.mean_time / factor
        if model.weak:
            means = [mean / factor for mean in model.weak.mean_times]
            changes["weak"] = {"probability": model.weak_probability, "mean_times": means}
        return changes
    for at, group in enumerate(model.components):
        wear, key = group.wear, f"components.{at}.wear"
        if isinstance(wear, Poisson | Binomial):
            changes[f"{key}.mean"] = wear.mean * factor
        elif isinstance(wear, Gamma):
            changes[f"{key}.shape"] = wear.shape * factor
        elif isinstance(wear, Increments):
            changes |= {f"{key}.{field}": _scaled(law, 0, factor) for field, law in wear.laws()}
        else:
            for field, matrix in wear.laws():
                changes[f"{key}.{field}"] = [
                    _scaled(row, i, factor) for i, row in enumerate(matrix)
                ]
    return changes


def _scaled(chances: Sequence[float], stay: int, factor: float) -> list[float]:
    """A user's own law with every chance of moving scaled, and the rest left to staying."""
    return [factor * chance + (1 - factor) * (at == stay) for at, chance in enumerate(chances)]
