"""Finding a good scorecard.

A first draft comes from solving each component alone, with a few numbers tuned by a simplex search
(Nelder and Mead 1965). Then spares are given up while that pays. Last, the points themselves are
improved: one at a time where costs are exact, and all together by an evolution strategy (Hansen
2016, without adaptation) where they are simulated and one point's effect would drown in the noise.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.rules._card_drafts import WORKING_BANDS, Draft, Drafts, Opportune, Recipe, Scheduled
from mdpcbm.rules._card_spares import other_leaves
from mdpcbm.systems.alone import Alone, Outlook
from mdpcbm.systems.lots import ACT, Compiled
from mdpcbm.systems.rule import LevelRule
from mdpcbm.systems.search import Search
from mdpcbm.systems.site import Supplies, site_of
from mdpcbm.systems.supplies import supplies_with

_FEW_GROUPS = 14
# From so many components on, visits may be regular; and beyond so many, they surely are.
_REGULAR, _CROWDED = 8, 200
# A rounder card, or an early end to an exact search, may cost this much more.
_CLOSE_ENOUGH = 5e-4
_CLOSE_CALL = 0.04
_MOST_EXACT_TRIES = 400


class Tuned(NamedTuple):
    cost: float
    recipe: Recipe
    draft: Draft


def _cost(tuned: Tuned) -> float:
    return tuned.cost


def best_card(search: Search, make: Any) -> Any:
    return _CardSearch(search, make).run()


class _CardSearch:
    def __init__(self, search: Search, make: Any) -> None:
        self._search, self._system, self._make = search, search.system, make
        self._lattice = search.for_many_tries()
        self._drafts, self._trials = Drafts(self._lattice), self._lattice.trials
        self._settings = dict(search.supplies)
        self._supplies: Supplies = supplies_with(self._system, **self._settings)
        self._site = site_of(self._system, self._supplies) if self._system.explicit else None
        self._alone = cache(self._new_alone)
        self._usual_chance = min(1.0, 4 / self._system.longest_life)
        self._known: dict[bytes, float] = {}

    def run(self) -> Any:
        first, *others = self._first_drafts()
        found = sorted([*self._give_up_spares(self._space_inspections(first)), *others], key=_cost)
        # A first draft can misjudge a close call.
        near = found[0].cost * (1 + _CLOSE_CALL * (1 if self._trials else 3))
        close, few = (
            [each for each in found if each.cost <= near],
            len(first.draft.join) <= _FEW_GROUPS,
        )
        drafts = [
            self._tuned(
                [each.recipe], each.draft.leave, each.draft.interval, *((40, 1) if few else (90, 3))
            ).draft
            for each in close[: 2 if self._trials else 3]
        ]
        if self._system.lead_time:  # a bar of 0 keeps a visit booked at all times
            drafts.append(drafts[0]._replace(bar=0))
        if not self._trials:
            drafts = [self._polished(each) for each in self._from_simpler_rules() + drafts]
        else:
            drafts += [
                self._evolved(each) for each in drafts if few and each.bar
            ] + self._from_simpler_rules()
        return self._rule(self._rounded(self._cheapest(drafts, 20)[1]))

    def _from_simpler_rules(self) -> list[Draft]:
        rules: Any = [row.policy for row in sorted(self._search.rows, key=lambda row: row.cost)]
        levelled = [rule for rule in rules if isinstance(rule, LevelRule)]
        if any(group.wear.lifetime for group in self._system.components):
            return []
        return [self._drafts.of_levels(rule.limits(self._system)) for rule in levelled[:1]]

    def _rule(self, draft: Draft) -> Any:
        return dataclasses.replace(self._drafts.rule(draft, self._make), **self._settings)

    def _new_alone(self, leave: tuple[int, ...]) -> Alone:
        lattice, preferred = self._lattice, self._supplies.preferred
        return Alone(self._system, lattice.space, lattice.sketch, np.array(leave), preferred)

    def _costs(self, drafts: Sequence[Draft], effort: float = 1, draw: int = 0) -> list[float]:
        """Exact, or else from trials whose length is in proportion to `effort`."""
        if not self._trials:
            return [self._lattice.quick_cost(self._rule(each)) for each in drafts]
        address, laid = ACT.address(self._make.act), list(map(self._drafts.parameters, drafts))
        keys = [each.tobytes() + np.array([effort, draw], float).tobytes() for each in laid]
        new = {key: each for key, each in zip(keys, laid, strict=True) if key not in self._known}
        trials = [(Compiled(address, each), self._site) for each in new.values()]
        work = effort * self._lattice.work
        self._known.update(
            zip(new, self._trials.costs(trials, work, draw) if new else (), strict=True)
        )
        self._search.tick()
        return [self._known[key] for key in keys]

    def _cheapest(self, drafts: Sequence[Draft], effort: float = 1) -> tuple[float, Draft]:
        costs = self._costs(drafts, effort)
        return min(costs), drafts[int(np.argmin(costs))]

    def _tuned(
        self, recipes: Sequence[Recipe], leave: Ints, interval: int, tries: int, effort: float = 1
    ) -> Tuned:
        """From the best of some `recipes`, by so many `tries` of a simplex search."""
        from scipy.optimize import minimize

        alone, found = self._alone(tuple(leave)), list[Tuned]()
        if self._trials:
            self._trials.guide(
                alone.values(Outlook(min(recipes[0].chance, 1), 0.5, recipes[0].urgency))
            )

        def tried(*recipes: Recipe) -> float:
            drafts = [self._drafts.drafted(alone, each, leave, interval) for each in recipes]
            found.extend(map(Tuned, self._costs(drafts, effort), recipes, drafts))
            return found[-1].cost

        tried(*recipes)
        start = min(found, key=_cost).recipe
        redundant = self._system.failure_penalty and not alone.critical.all()
        fields = [field for field in start._fields if redundant or field != "urgency"]
        logs = np.log([getattr(start, field) for field in fields])
        steps = np.diag([1.2 if field == "urgency" else 0.4 for field in fields])
        options = {
            "maxfev": tries,
            "initial_simplex": np.vstack([logs, logs + steps]),
            "fatol": 2e-5 * found[0].cost,
            "xatol": np.inf,
        }

        def cost_at(logs: Any) -> float:
            return tried(start._replace(**dict(zip(fields, np.exp(logs), strict=True))))

        if tries:
            with np.errstate(invalid="ignore"):  # a cost may be infinite
                minimize(cost_at, logs, method="Nelder-Mead", options=options)
        return min(found, key=_cost)

    def _first_drafts(self) -> list[Tuned]:
        """For each kind of recipe that suits the plant, the cheapest first."""
        none, size, life = 0 * self._drafts.tops, self._system.size, self._system.longest_life
        chances = [min(1.0, each / life) for each in (8, 2, 4, 16, 32)]
        kinds: list[list[Recipe]] = [
            [
                Opportune(bar, 4, chance, min(2.5 * chance, 1))
                for chance in chances[:3]
                for bar in (0.25, 0.6, 1.5)
            ]
        ]
        if size >= _REGULAR:
            kinds.append([Scheduled(chance=chance) for chance in chances])
        found = [self._tuned(recipes, none, 1, 20) for recipes in kinds[size > _CROWDED :]]
        return sorted(found, key=_cost)

    def _space_inspections(self, best: Tuned) -> Tuned:
        found = {1: best}

        def cost_at(interval: int) -> float:
            if interval not in found:
                near = found[min(found, key=lambda other: abs(other - interval))]
                found[interval] = self._tuned([near.recipe], near.draft.leave, interval, 12)
            return found[interval].cost

        return found[self._search.interval(cost_at)]

    def _give_up_spares(self, best: Tuned) -> list[Tuned]:
        """The best for each choice that was tuned, the cheapest first."""
        seen, found = {tuple(best.draft.leave)}, [best]
        while not self._system.must_replace_failed:
            leaves = {
                tuple(each)
                for each in other_leaves(
                    self._system, best.draft.leave, self._alone(tuple(best.draft.leave)).rates
                )
            } - seen
            seen |= leaves
            urgent = best.recipe._replace(urgency=8 * best.recipe.urgency)
            recipes, interval = (
                [best.recipe, urgent, Opportune(chance=self._usual_chance)],
                best.draft.interval,
            )
            rough = [self._tuned(recipes, np.array(leave), interval, 0) for leave in sorted(leaves)]
            for each in sorted(rough, key=_cost)[:3]:
                found.append(self._tuned([each.recipe], each.draft.leave, interval, 20))
            found.sort(key=_cost)
            if found[0] is best:
                break
            best = found[0]
        return found

    def _moves(self, draft: Draft, step: float) -> Iterator[Callable[[Draft], Draft]]:
        def shifted(field: str, place: Any, by: Any) -> Callable[[Draft], Draft]:
            def move(draft: Draft) -> Draft:
                (values := getattr(draft, field).copy())[place] += by
                return self._drafts.tidied(draft._replace(**{field: values}))

            return move

        def scaled(by: float) -> Callable[[Draft], Draft]:
            return lambda draft: draft._replace(points=draft.points * by)

        yield from (scaled(1 + step), scaled(1 - step))
        for at, group in enumerate(self._system.components):
            top, rungs = self._drafts.tops[at], max(1, round(step * self._drafts.tops[at] / 4))
            for sign in (1, -1) if draft.leave[at] < group.count else ():
                yield shifted("join", at, sign * rungs)
                for band in [WORKING_BANDS, *np.flatnonzero(draft.edges[at] < top)[::-1]]:
                    yield shifted("points", (at, band), sign * step)
                    if self._drafts.banded[at] and band < WORKING_BANDS:
                        yield shifted("edges", (at, band), sign * rungs)
                    elif len(draft.join) == 1:  # up here, and down in all lower bands
                        yield shifted(
                            "points",
                            (at, np.s_[: band + 1]),
                            sign * step * (2 * (np.arange(band + 1) == band) - 1),
                        )

    def _polished(self, draft: Draft) -> Draft:
        """Move one number at a time while that helps, with ever smaller steps."""
        (cost,), tries = self._costs([draft]), _MOST_EXACT_TRIES
        steps = [0.8, 0.4, 0.2, 0.1, 0.05, 0.02]
        enough = self._search.least_cost * (1 + _CLOSE_ENOUGH)
        for step in steps * 2:
            improved = True
            while improved and tries > 0 and cost > enough:
                improved = False
                for move in self._moves(draft, step):
                    ceiling, tries = cost * (1 - 1e-5), tries - 1
                    tried = self._lattice.quick_cost(self._rule(moved := move(draft)), ceiling)
                    if tried < ceiling:
                        cost, draft, improved = tried, moved, True
        return draft

    def _evolved(self, start: Draft) -> Draft:
        drafts, random = self._drafts, np.random.default_rng([self._search.settings.seed, 1])
        varied = int((start.leave < [group.count for group in self._system.components]).sum())
        generations, pairs = (16, 12) if varied > 2 else (10, 6)
        mean = np.column_stack([start.points, start.join, start.edges]).astype(float)
        points, join, edges = np.s_[..., :6], np.s_[..., 6], np.s_[..., 7:]
        rungs = np.maximum(drafts.tops / 16, 1.0)
        small = 0.4 / max(self._system.size - start.leave.sum(), 4)
        weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))

        def draft(numbers: Any) -> Draft:
            whole = np.rint(numbers).astype(int)
            return drafts.tidied(
                start._replace(points=numbers[points], join=whole[join], edges=whole[edges])
            )

        means = []
        for generation, scale in enumerate(np.geomspace(1.0, 0.35, generations), start=1):
            noise, spread = random.normal(size=(pairs, *mean.shape)), np.empty_like(mean)
            spread[points] = small + 0.2 * np.minimum(np.abs(mean[points]), 1.0)
            spread[join], spread[edges] = 0.4 * rungs, (0.7 * rungs * drafts.banded)[:, None]
            tried = mean + scale * spread * np.concatenate([noise, -noise])
            order = np.argsort(self._costs(list(map(draft, tried)), 1.5, generation))
            mean = np.average(tried[order[: len(weights)]], axis=0, weights=weights)
            # A number beyond what can have an effect would never find its way back.
            mean[points], mean[join] = (
                np.clip(mean[points], -1, 1.3),
                np.clip(mean[join], 0.8, drafts.tops + 0.2),
            )
            means.append(mean)
        return draft(np.mean(means[-generations // 4 :], axis=0))

    def _rounded(self, draft: Draft) -> Draft:
        """With the lowest bar, and no points below 0, as far as that costs hardly more."""
        both = np.maximum(draft.points, 0), draft.points
        drafts = [
            draft._replace(points=p, bar=draft.bar // by) for p in both for by in (10, 5, 2, 1)
        ]
        costs = self._costs(drafts, 10)
        return next(
            d
            for d, cost in zip(drafts, costs, strict=True)
            if cost <= min(costs) + _CLOSE_ENOUGH * abs(min(costs))
        )
