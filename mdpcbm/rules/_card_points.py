"""Improving a scorecard's own numbers.

Where costs are exact, one number moves at a time. Where they are simulated, one number's effect
would drown in the noise, so all move together, by an evolution strategy (Hansen 2016, without
adaptation).
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.rules._card_drafts import WORKING_BANDS, Draft
from mdpcbm.rules._card_judge import Judge

# A rounder card, or an early end to an exact search, may cost this much more.
_CLOSE_ENOUGH = 5e-4
_MOST_TRIES, _STEPS = 400, (0.8, 0.4, 0.2, 0.1, 0.05, 0.02)
# Where a group's numbers are in one row.
_POINTS, _JOIN = np.s_[:, : WORKING_BANDS + 1], np.s_[:, WORKING_BANDS + 1]
_EDGES = np.s_[:, WORKING_BANDS + 2 :]


def _scaled(by: float, draft: Draft) -> Draft:
    return draft._replace(points=draft.points * by)


def _shifted(field: str, place: Any, by: Any, draft: Draft) -> Draft:
    values = getattr(draft, field).copy()
    values[place] += by
    return draft._replace(**{field: values})


def _moves(judge: Judge, draft: Draft, step: float) -> Iterator[Callable[[Draft], Draft]]:
    yield from (partial(_scaled, 1 + step), partial(_scaled, 1 - step))
    for at, group in enumerate(judge.system.components):
        top = judge.drafts.tops[at]
        rungs = max(1, round(step * top / 4))
        for sign in (1, -1) if draft.leave[at] < group.count else ():
            yield partial(_shifted, "join", at, sign * rungs)
            for band in [WORKING_BANDS, *np.flatnonzero(draft.edges[at] < top)[::-1]]:
                yield partial(_shifted, "points", (at, band), sign * step)
                if judge.drafts.banded[at] and band < WORKING_BANDS:
                    yield partial(_shifted, "edges", (at, band), sign * rungs)
                elif len(draft.join) == 1:
                    against_lower = sign * step * np.append(-np.ones(band), 1)
                    yield partial(_shifted, "points", np.s_[at, : band + 1], against_lower)


def polished(judge: Judge, draft: Draft) -> Draft:
    """Move one number at a time while that helps, with ever smaller steps."""
    cost, tries = judge.exact_cost(draft), _MOST_TRIES
    enough = judge.search.least_cost * (1 + _CLOSE_ENOUGH)
    for step in _STEPS * 2:
        improved = True
        while improved and tries > 0 and cost > enough:
            improved = False
            for move in _moves(judge, draft, step):
                moved, ceiling, tries = (
                    judge.drafts.tidied(move(draft)),
                    cost * (1 - 1e-5),
                    tries - 1,
                )
                if (tried := judge.exact_cost(moved, ceiling)) < ceiling:
                    cost, draft, improved = tried, moved, True
    return draft


def evolved(judge: Judge, start: Draft) -> Draft:
    """Each generation tries mirrored pairs of changes, and moves to a mean of the better half."""
    system, drafts = judge.system, judge.drafts
    random = np.random.default_rng([judge.search.settings.seed, 1])
    kept = (start.leave < [group.count for group in system.components]).sum()
    generations, pairs = (16, 12) if kept > 2 else (10, 6)
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    mean = np.column_stack([start.points, start.join, start.edges]).astype(float)
    spread, rungs = np.empty_like(mean), np.maximum(drafts.tops / 16, 1.0)
    spread[_JOIN], spread[_EDGES] = 0.4 * rungs, (0.7 * rungs * drafts.banded)[:, None]
    least_spread = 0.4 / max(system.size - start.leave.sum(), 4)

    def draft(numbers: Floats) -> Draft:
        whole = np.rint(numbers).astype(int)
        changed = start._replace(points=numbers[_POINTS], join=whole[_JOIN], edges=whole[_EDGES])
        return drafts.tidied(changed)

    means = []
    for generation, scale in enumerate(np.geomspace(1.0, 0.35, generations), start=1):
        noise = random.normal(size=(pairs, *mean.shape))
        spread[_POINTS] = least_spread + 0.2 * np.minimum(np.abs(mean[_POINTS]), 1.0)
        tried = mean + scale * spread * np.concatenate([noise, -noise])
        order = np.argsort(judge.costs(list(map(draft, tried)), 1.5, generation))
        mean = np.average(tried[order[:pairs]], axis=0, weights=weights)
        # A number beyond what can have an effect would never find its way back.
        mean[_POINTS] = np.clip(mean[_POINTS], -1, 1.3)
        mean[_JOIN] = np.clip(mean[_JOIN], 0.8, drafts.tops + 0.2)
        means.append(mean)
    return draft(np.mean(means[-generations // 4 :], axis=0))


def rounded(judge: Judge, draft: Draft) -> Draft:
    """With no points below 0, and the lowest bar, as far as that costs hardly more."""
    drafts = [
        draft._replace(points=points, bar=draft.bar // by)
        for points in (np.maximum(draft.points, 0), draft.points)
        for by in (10, 5, 2, 1)
    ]
    costs = np.array(judge.costs(drafts, effort=10))
    return drafts[int(np.argmax(costs <= costs.min() + _CLOSE_ENOUGH * abs(costs.min())))]
