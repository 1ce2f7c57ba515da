"""The grids on which a solved table is priced, where a model's are fitted: its own, one with every
other edge for the error, and for another model its own with each cell halved while that pays."""

from dataclasses import replace

import numpy as np

from mdpcbm.core.family import Priced
from mdpcbm.systems.grid import with_exact_wear
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import Run, affordable, concluded, fitted_error, good_enough
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.wear.scale import SLIVER

_NARROW = 1e-4


def on_a_tables_grid(system: System, table: SystemPolicy, price: Run[Priced]) -> Priced:
    own = table.model == system
    space, cells = table.space.blurred(0.0), max(s.cells for s in table.space.scales if s.edges)
    if not own:
        space = _with_edges(system, space, 1)
    before = price(_with_edges(system, space, 0.5)).outcome.estimate.cost
    while True:
        found = price(space)
        cost = found.outcome.estimate.cost
        error = fitted_error(before, cost, 2, found.extrapolated)
        if own:  # solving has warned of this grid, if need be
            return found.outcome._replace(cells=cells, grid_error=error)
        finer = _with_edges(system, space, 2)
        if good_enough(error, cost, finer.size) or not affordable(system, finer, True, 0):
            return concluded(system, found.outcome, cells, error)
        space, cells, before = finer, 2 * cells, cost
        del found


def _with_edges(system: System, space: StateSpace, factor: float) -> StateSpace:
    """With half, as many or twice the cells. The last of them may hold all that is replaced, and
    keeps its edge."""
    scales = list(space.scales)
    for at, scale in enumerate(scales):
        if scale.edges is None:
            continue
        edges, failure = np.array(scale.edges), scale.edges[-1]
        if factor < 1:
            narrow = np.diff(edges, prepend=-failure) < _NARROW * failure
            edges = np.union1d(edges[~narrow][-2::-2], [0.0, failure])
            edges = np.union1d(edges, [SLIVER * failure] * scale.has_sliver)
        elif factor > 1:
            middles = (edges[:-1] + edges[1:]) / 2
            edges = np.union1d(edges, middles[np.diff(edges) > _NARROW * failure])
        every = with_exact_wear(system, at, tuple(edges.tolist()))
        scales[at] = replace(scale, top=len(every), edges=every)
    return StateSpace(scales)
