"""Scorecards as a search varies them, and first drafts from components that are solved alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.rules._card_layout import laid_out
from mdpcbm.systems.alone import Alone, Outlook
from mdpcbm.systems.lattice import Lattice
from mdpcbm.systems.rule import Limits
from mdpcbm.systems.rungs import Rungs

# Failure is a sixth.
WORKING_BANDS = 5
_LONGEST_GAP = 300


class Draft(NamedTuple):
    """By group. Conditions are rungs of its ladder, and the rung above the last stands for none.
    Points are shares of the bar, with those for failure last."""

    edges: Ints
    points: Floats
    join: Ints
    leave: Ints
    interval: int = 1
    bar: int = 100


class Opportune(NamedTuple):
    """A recipe for a first draft, in which each component expects visits by chance: one for its
    join level, and one for its points. `bar` is in set-up costs."""

    bar: float = 0.5
    urgency: float = 4.0
    chance: float = 0.2
    points_chance: float = 0.5
    share: float = 0.4

    def solved(self, alone: Alone, ahead: int) -> tuple[Floats, Floats, float]:
        """By level, the excess and the points; and the bar."""
        joining, scoring = (
            Outlook(min(chance, 1.0), self.share, self.urgency)
            for chance in (self.chance, self.points_chance)
        )
        points = np.maximum(alone.excess(scoring, ahead), 0.0)
        return alone.excess(joining), points, self.bar * alone.visit_cost


class Scheduled(NamedTuple):
    """A recipe for many components, whose visits come so regularly that each can count on them.
    `chance` is one over the periods between them."""

    bar: float = 1.0
    urgency: float = 4.0
    chance: float = 0.2

    def solved(self, alone: Alone, ahead: int) -> tuple[Floats, Floats, float]:
        gap = min(max(1 / self.chance, 1.0), _LONGEST_GAP)
        excess, points, bar = alone.scheduled(gap, self.urgency, ahead)
        return excess, points, self.bar * max(bar, 0.01 * alone.visit_cost / gap)


Recipe = Opportune | Scheduled


class Drafts:
    def __init__(self, lattice: Lattice) -> None:
        self.system, self.rungs = lattice.system, Rungs(lattice)
        self.tops, self.banded = self.rungs.tops, self.rungs.tops > WORKING_BANDS + 1
        # So that a component's points still differ when many add up.
        self.bar = 100 * 10 ** int(np.log10(max(self.system.size, 2) / 2))

    def drafted(self, alone: Alone, recipe: Recipe, leave: Ints, interval: int) -> Draft:
        system, rungs, weights = self.system, self.rungs, alone.stays
        excess, scores, bar = recipe.solved(alone, system.lead_time + interval - 1)
        joining, shares = rungs.mean(excess, weights), np.clip(scores / bar, -1.0, 1.2)
        by_rung = rungs.mean(shares, weights)
        low = rungs.first_above(by_rung, 0.02 / system.size)
        high = np.maximum(np.minimum(rungs.first_above(by_rung, 1.0), self.tops - 1), low)
        spread = np.linspace(low, high, WORKING_BANDS, axis=1).round().astype(int)
        edges = np.where(self.banded[:, None], spread, np.arange(1, WORKING_BANDS + 1))
        edges = np.minimum(edges, self.tops[:, None])
        # Each band gets the mean over the time that is spent in it.
        bounds = np.column_stack([edges, self.tops])
        total, time = (
            np.diff(np.take_along_axis(rungs.total(each).cumsum(axis=1), bounds - 1, axis=1))
            for each in (weights * shares, weights)
        )
        points = np.column_stack(
            [total / np.maximum(time, 1e-300), np.take_along_axis(by_rung, self.tops[:, None], 1)]
        )
        return Draft(edges, points, rungs.first_above(joining, 0.0), leave, interval, self.bar)

    def of_levels(self, limits: Limits) -> Draft:
        """The same as a rule with these triggers and join levels."""
        trigger, join = (
            self.rungs.first_above(self.rungs.ladders - levels[:, None], -1e-12)
            for levels in (limits.trigger, limits.join)
        )
        edges = np.minimum(np.arange(1, WORKING_BANDS + 1), self.tops[:, None])
        edges = np.where(self.banded[:, None], trigger[:, None], edges)
        points = np.column_stack([edges >= trigger[:, None], np.ones(len(edges))])
        return Draft(edges, points, join, 0 * self.tops, limits.longest, self.bar)

    def tidied(self, draft: Draft) -> Draft:
        edges = np.sort(np.clip(draft.edges, 1, self.tops[:, None]), axis=1)
        return draft._replace(edges=edges, join=np.clip(draft.join, 1, self.tops))

    def parameters(self, draft: Draft) -> Floats:
        edges = np.where(draft.edges < self.tops[:, None], self.rungs.at(draft.edges), np.inf)
        join, points = self.rungs.at(draft.join), np.rint(draft.points * draft.bar)
        return laid_out(self.system, edges, points, join, draft.leave, draft.bar, draft.interval)

    def rule(self, draft: Draft, make: Callable[..., Any]) -> Any:
        """With bands that are empty or change nothing left out, and shared settings given once."""
        system, whole = self.system, np.rint(draft.points * draft.bar).astype(int)
        if whole.min() >= 0:
            whole = np.minimum(whole, draft.bar)
        whole[draft.leave == [group.count for group in system.components]] = 0
        listed = system.gridded or self.banded.any()
        bands, points = [], []
        for ladder, edges, own, top in zip(
            self.rungs.ladders, draft.edges, whole, self.tops, strict=True
        ):
            (kept,) = np.nonzero(edges < np.append(edges[1:], top))
            kept = kept[np.diff(own[kept], prepend=0) != 0] if listed else kept
            bands.append(ladder[edges[kept]].tolist())
            points.append([*own[kept].tolist(), int(own[-1])])

        def once(values: list[Any]) -> Any:
            return values[0] if values.count(values[0]) == len(values) else values

        return make(
            points=once(points),
            bar=draft.bar,
            join=once(self.rungs.at(draft.join).tolist()),
            bands=once(bands) if listed else None,
            leave=once(draft.leave.tolist()) if draft.leave.any() else None,
            interval=draft.interval if system.inspection else None,
        )
