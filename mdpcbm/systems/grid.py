"""Cells for continuous wear, and bands for ages."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.systems.component import Component
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, whole_scale
from mdpcbm.wear.scale import SLIVER, Scale

# Thresholds closer than this share of the failure level share an edge: a narrower cell would lose
# its transition chances to rounding.
_NARROWEST = 1e-6
_FEWEST_CELLS, _FEW_MARKS = 8, 4
# The most levels of one component with an age, unless the model asks for more.
MOST_CONDITIONS = 4100
# An error in age weighs more than one in wear, so a grid has this many bands for each cell.
_BANDS_PER_CELL = 2
# This share of the bands is spread evenly up to this multiple of a life. The rest grow wider.
_EVEN_BANDS, _EVEN_LIVES = 0.8, 1.25
_REPAIRED_LIVES = 50


class Marks(NamedTuple):
    """For each group, the wear and the ages at which a policy changes its mind, and the age by
    which it always `replaces`."""

    wear: Sequence[Sequence[float]] = ()
    ages: Sequence[Sequence[float]] = ()
    replaces: Sequence[float] = ()


def default_cells(system: System, most: int = 100, states: int = 250_000) -> int:
    """As many cells as keep within `states` states, up to `most`. A multiple of 4, so that the
    grid can be halved twice."""
    states //= situation_count(system)
    if system.needs_ages:

        def too_large(cells: int) -> bool:
            space = grid_space(system, cells)
            return space.size > states or max(s.top for s in space.scales) > MOST_CONDITIONS

        choices = range(_FEWEST_CELLS, (most if system.continuous else 40 * most) + 1, 4)
        return choices[max(bisect_right(choices, False, key=too_large) - 1, 0)]
    continuous = sum(group.count for group in system.components if group.continuous)
    discrete = [whole_scale(group) for group in system.components if not group.continuous]
    room = states / StateSpace(discrete).size
    points = max(len(_points(system, at)) for at in range(len(system.components)))
    cells = int(room ** (1 / max(continuous, 1))) - 2 - 2 * points
    return max(_FEWEST_CELLS, min(most, cells) // 4 * 4)


def grid_space(
    system: System, cells: int, marks: Marks | None = None, finest: int = 0
) -> StateSpace:
    """About `cells` cells for each continuous group, or bands for each group of lifetimes.

    A threshold among the `marks` splits no cell, so the grid follows a rule exactly wherever it
    lies. If the `finest` grid of a series follows every age of a usual life, so do the others.
    """
    scales, load, marks = [], system.load(system.size), marks or Marks()
    for at, group in enumerate(system.components):
        edges = ages = None
        if group.continuous:
            points = _points(system, at)
            edges = _edges(group, cells, [*(marks.wear[at] if marks.wear else ()), *points], load)
            edges = _with_points(edges, points)
        age_marks = marks.ages[at] if marks.ages else ()
        # A policy that goes by age needs it followed even where the wear does not.
        if group.wear.needs_age or (edges and len(age_marks)):
            reach = marks.replaces[at] if marks.replaces else math.inf
            ages = _ages(group, (cells, finest), age_marks, reach, load)
            ages = tuple(sorted({*ages, *_of_group(system, at, system.start_ages)}))
        if edges is None and ages is None:
            scales.append(whole_scale(group))
            continue
        top = 1 + (len(edges) - 1 if edges else 1) * (len(ages) - 1 if ages else 1)
        pooled = edges is None and group.count > 3
        scales.append(Scale(group.count, top, pooled, edges, ages=ages))
    return StateSpace(scales)


def _of_group(system: System, at: int, entries: Sequence[Any] | None) -> Sequence[Any]:
    first = sum(group.count for group in system.components[:at])
    return (entries or ())[first : first + system.components[at].count]


def _points(system: System, at: int) -> list[float]:
    """The amounts of continuous wear that a component can have exactly, other than when new."""
    group = system.components[at]
    if not group.continuous or not (group.repairs or system.start):
        return []
    failure, points = group.failure_level, set(_of_group(system, at, system.start))
    for repair in group.repairs:
        points.add(
            repair.to or (max(failure - repair.by, 0) if repair.by and repair.when_failed else 0)
        )
    # With an age, no wear is not the same as new.
    return sorted(p for p in points if p < failure and (p > 0 or group.wear.needs_age))


def _with_points(edges: tuple[float, ...], points: list[float]) -> tuple[float, ...]:
    """Wear is taken as spread over its cell, so each point gets a very narrow one."""
    width = 3 * _NARROWEST * edges[-1]
    ends = [
        p + width
        for p in points
        if edges[min(bisect_right(edges, p + width / 2), len(edges) - 1)] > p + 2 * width
    ]
    return tuple(sorted({*edges, *ends}))


def _even_step(group: Component, cells: int) -> float:
    """A width of cell that divides the largest repair `by` an amount, which then leads from each
    cell to just one other; 0 if there is none."""
    by = max((r.by for r in group.repairs if r.by and r.by < group.failure_level), default=0.0)
    steps = round(cells * by / group.failure_level)
    return by / steps if steps else 0.0


def _edges(group: Component, cells: int, marks: Sequence[float], load: float) -> tuple[float, ...]:
    law, failure, fixed = group.wear, group.failure_level, [0.0]
    for mark in sorted(marks):
        if min(mark - fixed[-1], failure - mark) > _NARROWEST * failure:
            fixed.append(float(mark))
    edges = [0.0, SLIVER * failure] if law.needs_sliver(load) else [0.0]
    # The marks of a solved table are a grid in themselves.
    if len(fixed) < 0.75 * cells and (step := _even_step(group, cells)):
        fixed, even = [*fixed[1:], failure], np.arange(step, failure, step)
        apart = np.abs(even[:, None] - fixed).min(axis=1) > step / 100
        return (*edges, *sorted([*fixed, *even[apart].tolist()]))
    # A narrow stretch must be refined with the rest, or its error would never show.
    fewest = max(1, cells // 10) if len(fixed) <= _FEW_MARKS else 1
    steady = law.steady(np.array([*fixed, failure])).tolist()
    for (low, high), end in zip(pairwise(steady), [*fixed[1:], failure], strict=True):
        pieces = max(fewest, round(cells * (high - low) / steady[-1]))
        edges += [*law.unsteady(np.linspace(low, high, pieces + 1)[1:-1]).tolist(), end]
    return tuple(edges)


def _ages(
    group: Component, cells: tuple[int, int], marks: Sequence[float], reach: float, load: float
) -> tuple[int, ...]:
    law, per_cell = group.wear, _BANDS_PER_CELL if group.continuous else 1
    bands, finest = (max(per_cell * each, 2) for each in cells)
    oldest = max(math.ceil(min(law.oldest(group.failure_level, load), 1e15)), 2)
    usual = min(max(min(_EVEN_LIVES * law.life(group.failure_level, load), reach), 2), oldest)
    # A repair lets a component outlive any usual life.
    oldest *= _REPAIRED_LIVES if group.repairs else 1
    if bands > oldest and not group.continuous:
        ages = np.arange(oldest + 1.0)
    else:
        usual = math.ceil(usual)
        even = usual if usual <= _EVEN_BANDS * max(bands, finest) else int(_EVEN_BANDS * bands)
        # Old ages are rare, and with cells each band is dear.
        late = bands // 5 + 1 if group.continuous else max(bands - even, bands // 5, 1)
        late = bands if group.repairs else late
        ages = np.append(np.linspace(0, usual, even + 1)[:-1], np.geomspace(usual, oldest, late))
    marked = {math.ceil(age) for age in marks if age < 1e15}
    # The marks of a solved table are a grid in themselves.
    own = set() if len(marked) > 0.75 * len(set(ages.round())) > 4 else set(ages.round())
    return tuple(sorted({0, 1, *map(int, own), *marked}))
