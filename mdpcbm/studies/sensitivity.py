"""What a policy costs if the model that it was made for is wrong."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from mdpcbm.base.errors import ConvergenceError, InputError, collecting_warnings
from mdpcbm.core.evaluation import policy_cost
from mdpcbm.core.family import Family, Regime
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.engine.settings import Settings
from mdpcbm.families import family_of
from mdpcbm.studies.compare import best_row

_SLOWER, _FASTER = 20, 25  # percent
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Misjudgement:
    """`cost` of keeping the policy if `truth` holds, and the `least` cost had it been known."""

    truth: str
    cost: float
    least: float


def misjudgements(regime: Regime, settings: Settings) -> tuple[list[Misjudgement], list[str]]:
    """With a sentence for each case that could not be priced."""
    found, notes = [], list[str]()
    for truth, make in [*_speeds(regime.family, notes), *regime.family.other_doubts()]:
        case = f"The case \u201c{truth}\u201d"
        try:
            with collecting_warnings() as cautions:
                found.append(_misjudgement(truth, family_of(make()), regime.policy, settings))
            notes += [f"{case} is rough: {text.partition(';')[0]}." for text in cautions[:1]]
        except InputError:
            notes.append(f"{case} is missing, as the model cannot be priced with that change.")
        except ConvergenceError:
            notes.append(f"{case} is missing, as its cost did not converge.")
    return found, notes


def _misjudgement(truth: str, true: Family, policy: AnyPolicy, settings: Settings) -> Misjudgement:
    cost = policy_cost(true.follow(policy), settings)
    # Errors of the grid or of simulation can put the best a little above this policy.
    rows = true.likely_best(settings) if settings.exact is False else [best_row(true, settings)]
    return Misjudgement(truth, cost, min(cost, *(row.cost for row in rows)))


def _speeds(family: Family, notes: list[str]) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Some laws have a top speed, such as a binomial mean at its trials."""
    yield f"Wear is {_SLOWER}% slower", partial(family.faster, 1 - _SLOWER / 100)
    for percent in range(_FASTER, 0, -1):
        try:
            family.faster(1 + percent / 100)
        except InputError:
            continue
        yield f"Wear is {percent}% faster", partial(family.faster, 1 + percent / 100)
        if percent < _FASTER:
            notes.append(f"The wear law cannot go {_FASTER}% faster; {percent}% is its limit.")
        return
    notes.append(
        "Faster wear is missing, as the wear law is at its top speed already. This table therefore "
        "understates the risk."
    )


class Ranges(NamedTuple):
    """About 95% intervals, from the errors of a fit. The saving is a share of the other's cost."""

    cost: tuple[float, float]
    saving: tuple[float, float]


def fit_ranges(
    regime: Regime, other: AnyPolicy, stated: tuple[float, float], settings: Settings
) -> Ranges | None:
    """Around the `stated` cost and saving of a policy over an `other`; None without a fit.

    Each independent error is tried in both directions. The rises add in squares, and so do the
    falls: the delta method, with steps wide enough to show that costs are not symmetric.
    """
    family = regime.family
    sides = list(zip(family.off_by(-_NORMAL_95), family.off_by(_NORMAL_95), strict=True))
    if not sides:
        return None

    def figures(model: Any) -> tuple[float, float]:
        true = family_of(model)
        own = policy_cost(true.follow(regime.policy), settings)
        others = own if other is regime.policy else policy_cost(true.follow(other), settings)
        return own, 1 - own / others if others else 0.0

    # Priced in the same way as the rest, so that a simulation's luck cancels.
    middle, tried = figures(family.model), [[figures(model) for model in pair] for pair in sides]
    ends = []
    for at, centre in enumerate(stated):
        moves = [[0.0, *(each[at] - middle[at] for each in pair)] for pair in tried]
        ends.append((centre - math.hypot(*map(min, moves)), centre + math.hypot(*map(max, moves))))
    (low, high), (least, most) = ends
    return Ranges((max(low, 0.0), high), (least, min(most, 1.0)))
