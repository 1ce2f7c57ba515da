"""Finding a good scorecard.

A first draft comes from solving each component alone, with a few numbers tuned by a simplex search
(Nelder and Mead 1965). Then spares are given up while that pays. Last, the card's own numbers are
improved.
"""

from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.rules._card_drafts import Draft, Opportune, Recipe, Scheduled
from mdpcbm.rules._card_judge import Judge
from mdpcbm.rules._card_points import evolved, polished, rounded
from mdpcbm.rules._card_spares import other_leaves
from mdpcbm.systems.alone import Alone, Outlook
from mdpcbm.systems.lattice import FEW_GROUPS
from mdpcbm.systems.rule import LevelRule
from mdpcbm.systems.search import Search

# From so many components on, visits may be regular; and beyond so many, they surely are.
_REGULAR, _CROWDED = 8, 200
# First drafts within this share of the best are worth improving too.
_CLOSE_CALL = 0.04
_cost = attrgetter("cost")


class Tuned(NamedTuple):
    cost: float
    recipe: Recipe
    draft: Draft


def best_card(search: Search, make: Any) -> Any:
    judge = Judge(search, make)
    drafts, simpler = _Drafting(judge).best(), _from_simpler_rules(judge)
    if search.system.lead_time:  # a bar of 0 keeps a visit booked at all times
        drafts.append(drafts[0]._replace(bar=0))
    if not judge.trials:
        drafts = [polished(judge, each) for each in simpler + drafts]
    elif len(search.system.components) <= FEW_GROUPS:
        drafts += [evolved(judge, each) for each in drafts if each.bar] + simpler
    else:
        drafts += simpler
    return judge.rule(rounded(judge, judge.cheapest(drafts, effort=20)))


def _from_simpler_rules(judge: Judge) -> list[Draft]:
    if any(group.wear.lifetime for group in judge.system.components):
        return []
    rules = [row.policy for row in sorted(judge.search.rows, key=_cost)]
    levelled = [rule for rule in rules if isinstance(rule, LevelRule)]
    # The best rule for inspections varies its interval, which a card cannot.
    best = levelled[: 2 if judge.system.inspection else 1]
    return [judge.drafts.of_levels(rule.limits(judge.system)) for rule in best]


class _Drafting:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._system, self._alone = judge, judge.system, cache(self._new_alone)

    def best(self) -> list[Draft]:
        """The few drafts that are worth going on with."""
        first, *others = self._first_drafts()
        found = sorted([*self._give_up_spares(self._space_inspections(first)), *others], key=_cost)
        # Exact costs come cheaper, and so allow a wider net.
        share, most = (_CLOSE_CALL, 2) if self._judge.trials else (3 * _CLOSE_CALL, 3)
        tries, effort = 40, 1
        if len(self._system.components) > FEW_GROUPS:  # then this tuning is the last
            tries, effort, share = 90, 3, share / 8
        close = [each for each in found[:most] if each.cost <= found[0].cost * (1 + share)]
        return [self._retuned(each, tries, effort).draft for each in close or found[:1]]

    def _new_alone(self, leave: tuple[int, ...]) -> Alone:
        lattice, preferred = self._judge.lattice, self._judge.supplies.preferred
        return Alone(self._system, lattice.space, lattice.sketch, np.array(leave), preferred)

    def _retuned(self, tuned: Tuned, tries: int, effort: float = 1) -> Tuned:
        leave, interval = tuple(tuned.draft.leave), tuned.draft.interval
        return self._tuned([tuned.recipe], leave, interval, tries, effort)

    def _tuned(
        self,
        recipes: Sequence[Recipe],
        leave: tuple[int, ...],
        interval: int,
        tries: int,
        effort: float = 1,
    ) -> Tuned:
        """From the best of some `recipes`, by so many `tries` of a simplex search."""
        from scipy.optimize import minimize

        judge, alone, found = self._judge, self._alone(leave), list[Tuned]()
        if judge.trials:
            outlook = Outlook(min(recipes[0].chance, 1), urgency=recipes[0].urgency)
            judge.trials.guide(alone.values(outlook))

        def tried(*recipes: Recipe) -> float:
            drafts = [judge.drafts.drafted(alone, x, np.array(leave), interval) for x in recipes]
            found.extend(map(Tuned, judge.costs(drafts, effort), recipes, drafts))
            return found[-1].cost

        tried(*recipes)
        start = min(found, key=_cost).recipe
        redundant = self._system.failure_penalty and not alone.critical.all()
        fields = [field for field in start._fields if redundant or field != "urgency"]
        logs = np.log([getattr(start, field) for field in fields])
        steps = np.diag([1.2 if field == "urgency" else 0.4 for field in fields])
        options = {"maxfev": tries, "initial_simplex": np.vstack([logs, logs + steps])}
        options |= {"fatol": 2e-5 * found[0].cost, "xatol": np.inf}

        def cost_at(logs: Floats) -> float:
            return tried(start._replace(**dict(zip(fields, np.exp(logs), strict=True))))

        if tries:
            with np.errstate(invalid="ignore"):  # a cost may be infinite
                minimize(cost_at, logs, method="Nelder-Mead", options=options)
        return min(found, key=_cost)

    def _chance(self, visits: float) -> float:
        """Of a visit in a period, with so many in the longest life."""
        return min(1.0, visits / max(self._system.longest_life, 1))

    def _first_drafts(self) -> list[Tuned]:
        """For each kind of recipe that suits the plant, the cheapest first."""
        chances, kinds = list(map(self._chance, (8, 2, 4, 16, 32))), list[Sequence[Recipe]]()
        if self._system.size <= _CROWDED:
            starts = ((bar, chance) for chance in chances[:3] for bar in (0.25, 0.6, 1.5))
            kinds.append([Opportune(bar, 4, x, min(2.5 * x, 1)) for bar, x in starts])
        if self._system.size >= _REGULAR:
            kinds.append([Scheduled(chance=chance) for chance in chances])
        none = (0,) * len(self._system.components)
        return sorted((self._tuned(recipes, none, 1, tries=20) for recipes in kinds), key=_cost)

    def _space_inspections(self, best: Tuned) -> Tuned:
        found = {1: best}

        def cost_at(interval: int) -> float:
            if interval not in found:
                near = found[min(found, key=lambda other: abs(other - interval))]
                near = near._replace(draft=near.draft._replace(interval=interval))
                found[interval] = self._retuned(near, tries=12)
            return found[interval].cost

        return found[self._judge.search.interval(cost_at)]

    def _give_up_spares(self, best: Tuned) -> list[Tuned]:
        """The best for each choice that was tuned, the cheapest first."""
        seen, found = {tuple(best.draft.leave)}, [best]
        while not self._system.must_replace_failed:
            leave, interval = best.draft.leave, best.draft.interval
            others = other_leaves(self._system, leave, self._alone(tuple(leave)).rates)
            leaves = sorted(set(map(tuple, others)) - seen)
            seen.update(leaves)
            urgent = best.recipe._replace(urgency=8 * best.recipe.urgency)
            recipes = best.recipe, urgent, Opportune(chance=self._chance(4))
            rough = sorted((self._tuned(recipes, x, interval, tries=0) for x in leaves), key=_cost)
            found = sorted(found + [self._retuned(each, tries=20) for each in rough[:3]], key=_cost)
            if found[0] is best:
                break
            best = found[0]
        return found
