"""Cells for continuous wear."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mdpcbm.systems.model import Component, System
from mdpcbm.systems.space import StateSpace, whole_scale
from mdpcbm.wear.scale import SLIVER, Scale

# Thresholds closer than this share of the failure level share an edge: a narrower cell would lose
# its transition chances to rounding.
_NARROWEST = 1e-6
_FEWEST_CELLS, _FEW_MARKS = 8, 4


def default_cells(system: System, most: int = 100, states: int = 250_000) -> int:
    """As many cells as keep within `states` states, up to `most`. A multiple of 4, so that the
    grid can be halved twice."""
    continuous = sum(group.count for group in system.components if group.continuous)
    discrete = [whole_scale(group) for group in system.components if not group.continuous]
    room = states / StateSpace(discrete).size
    cells = int(room ** (1 / max(continuous, 1))) - 2
    return max(_FEWEST_CELLS, min(most, cells) // 4 * 4)


def grid_space(system: System, cells: int, marks: Sequence[Sequence[float]] = ()) -> StateSpace:
    """About `cells` cells for each continuous group, with an edge at each of its `marks`.

    A threshold on an edge splits no cell, so the grid follows a rule exactly wherever it lies.
    """
    return StateSpace(
        [
            _scale(group, cells, marks[at] if marks else (), system.load(system.size))
            if group.continuous
            else whole_scale(group)
            for at, group in enumerate(system.components)
        ]
    )


def _scale(group: Component, cells: int, marks: Sequence[float], load: float) -> Scale:
    failure, fixed = group.failure_level, [0.0]
    for mark in sorted(marks):
        if min(mark - fixed[-1], failure - mark) > _NARROWEST * failure:
            fixed.append(float(mark))
    edges = [0.0, SLIVER * failure] if group.wear.needs_sliver(load) else [0.0]
    # A narrow stretch must be refined with the rest, or its error would never show.
    fewest = max(1, cells // 10) if len(fixed) <= _FEW_MARKS else 1
    for low, high in pairwise([*fixed, failure]):
        pieces = max(fewest, round(cells * (high - low) / failure))
        edges += np.linspace(low, high, pieces + 1)[1:].tolist()
    return Scale(group.count, len(edges), pooled=False, edges=tuple(edges))
