"""What a policy costs if the model that it was made for is wrong."""

from contextlib import suppress
from dataclasses import dataclass

from mdpcbm.base.errors import InputError
from mdpcbm.core.evaluation import policy_cost
from mdpcbm.core.family import Regime
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of
from mdpcbm.studies.compare import best_row

_WEAR_FACTORS = {"20% slower": 0.8, "25% faster": 1.25}


@dataclass(frozen=True)
class Misjudgement:
    """`cost` of keeping the policy if `truth` holds, and the `least` cost had it been known."""

    truth: str
    cost: float
    least: float


def misjudgements(regime: Regime, settings: Settings) -> list[Misjudgement]:
    models, found = [], []
    for words, factor in _WEAR_FACTORS.items():
        with suppress(InputError):  # such as a binomial mean beyond its trials
            models.append((f"Wear is {words}", regime.family.faster(factor)))
    for truth, model in [*models, *regime.family.other_doubts()]:
        true = family_of(model)
        cost = policy_cost(true.follow(regime.policy), settings)
        # Errors of the grid or of simulation can put the best a little above this policy.
        rows = true.likely_best(settings) if settings.exact is False else [best_row(true, settings)]
        found.append(Misjudgement(truth, cost, min(cost, *(row.cost for row in rows))))
    return found
