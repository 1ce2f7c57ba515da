"""Cells for continuous wear, and bands for ages."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.systems.component import Component
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, whole_scale
from mdpcbm.wear.scale import SLIVER, Scale

# Thresholds closer than this share of the failure level share an edge: a narrower cell would lose
# its transition chances to rounding.
_NARROWEST = 1e-6
FEWEST_CELLS, _FEW_MARKS, _ALL = 8, 4, 1 - 1e-9
# The most levels of one component with an age, unless the model asks for more.
MOST_CONDITIONS = 4100
# An error in age weighs more than one in wear, so a grid has this many bands for each cell.
_BANDS_PER_CELL = 2
# This share of the bands is spread evenly up to this multiple of a life. The rest grow wider.
_EVEN_BANDS, _EVEN_LIVES = 0.8, 1.25
_REPAIRED_LIVES = 50


class Focus(NamedTuple):
    """Where a group's cells go: the `share` of them below each amount of `steady` wear. What is
    left of them, and at least one, is spread evenly from there to failure."""

    steady: Floats
    share: Floats


class Marks(NamedTuple):
    """For each group: the wear and the ages at which a policy changes its mind, the age by which
    it always `replaces`, and a `focus` or None. Unless it `tells_new` from barely worn, a grid may
    keep a component new for a while."""

    wear: Sequence[Sequence[float]] = ()
    ages: Sequence[Sequence[float]] = ()
    replaces: Sequence[float] = ()
    focus: Sequence[Focus | None] = ()
    tells_new: bool = True


def default_cells(system: System, most: int = 100, states: int = 250_000) -> int:
    """As many cells as keep within `states` states, up to `most`. A multiple of 4, so that the
    grid can be halved twice."""
    if system.needs_ages:
        states //= situation_count(system)

        def too_large(cells: int) -> bool:
            space = grid_space(system, cells)
            return space.size > states or max(s.top for s in space.scales) > MOST_CONDITIONS

        choices = range(FEWEST_CELLS, (most if system.continuous else 40 * most) + 1, 4)
        return choices[max(bisect_right(choices, False, key=too_large) - 1, 0)]
    return max(FEWEST_CELLS, most_cells(system, most, states) // 4 * 4)


def most_cells(system: System, most: int, states: int) -> int:
    """The same for wear without ages, and any number from 0 up."""

    def too_large(cells: int) -> bool:
        scales = [
            Scale(group.count, cells + 2 + 2 * len(_points(system, at)), _pooled(system, group))
            if group.continuous
            else whole_scale(group)
            for at, group in enumerate(system.components)
        ]
        return StateSpace(scales).size * situation_count(system) > states

    return bisect_right(range(1, most + 1), False, key=too_large)


def _pooled(system: System, group: Component) -> bool:
    """A pair has half the states when pooled, but loses its dense products."""
    if not group.continuous:
        return group.count > 3
    return group.count > (2 if system.size < 4 else 1)


def grid_space(
    system: System, cells: int, marks: Marks | None = None, finest: int = 0
) -> StateSpace:
    """About `cells` cells for each continuous group, or bands for each group of lifetimes.

    A threshold among the `marks` splits no cell, so the grid follows a rule exactly wherever it
    lies. If the `finest` grid of a series follows every age of a usual life, so do the others.
    """
    scales, load, marks = [], system.load(system.size), marks or Marks()
    matched = not (system.cells or system.needs_ages)
    for at, group in enumerate(system.components):
        edges = ages = None
        if group.continuous:
            points = _points(system, at)
            fixed = [*(marks.wear[at] if marks.wear else ()), *points]
            edges = _edges(group, cells, fixed, marks.focus[at] if marks.focus else None)
            if (marks.tells_new or points) if matched else group.wear.needs_sliver(load):
                edges = (0.0, SLIVER * group.failure_level, *edges[1:])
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
        blur = 0.0 if matched else None
        scales.append(Scale(group.count, top, _pooled(system, group), edges, ages=ages, blur=blur))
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


def with_exact_wear(system: System, at: int, edges: tuple[float, ...]) -> tuple[float, ...]:
    """Another model's `edges`, with cells for the wear that a group can have exactly in this."""
    near = _NARROWEST * edges[-1]
    new = [p for p in _points(system, at) if min(abs(edge - p) for edge in edges) > near]
    return _with_points(tuple(sorted({*edges, *new})), _points(system, at))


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


def _edges(
    group: Component, cells: int, marks: Sequence[float], focus: Focus | None
) -> tuple[float, ...]:
    law, failure, fixed = group.wear, group.failure_level, [0.0]
    focus = focus or Focus(law.steady(np.array([0.0, failure])), np.array([0.0, 1.0]))
    for mark in sorted([*marks, *law.unsteady(focus.steady[-1:])]):
        if min(mark - fixed[-1], failure - mark) > _NARROWEST * failure:
            fixed.append(float(mark))
    edges = [0.0]
    # The marks of a solved table are a grid in themselves.
    if len(fixed) < 0.75 * cells and (step := _even_step(group, cells)):
        fixed, even = [*fixed[1:], failure], np.arange(step, failure, step)
        apart = np.abs(even[:, None] - fixed).min(axis=1) > step / 100
        return (*edges, *sorted([*fixed, *even[apart].tolist()]))
    # A narrow stretch must be refined with the rest, or its error would never show.
    fewest = max(1, cells // 10) if len(fixed) <= _FEW_MARKS else 1
    steady, last = law.steady(np.array([*fixed, failure])), 1 - focus.share[-1]
    shares = np.interp(steady, focus.steady, focus.share / focus.share[-1]).tolist()
    beyond = max(1, round(cells * last)) if shares[-2] > _ALL else 0
    for at, end in enumerate([*fixed[1:], failure]):
        low, high = shares[at : at + 2]
        if low > _ALL:
            inside = np.linspace(steady[at], steady[at + 1], beyond + 1)
        else:
            pieces = max(fewest, round((cells - beyond) * (high - low)))
            inside = np.linspace(low, high, pieces + 1) * focus.share[-1]
            inside = np.interp(inside, focus.share, focus.steady)
        edges += [*law.unsteady(inside[1:-1]).tolist(), end]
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
