"""Choosing the grid for continuous wear, and estimating its error.

The cost is found on three grids, each twice as fine as the last. The ratio of the two changes shows
the order of convergence, and with it what further refinement would still change (Richardson
1911). The grid is doubled until that is small enough or the next would be too large or too slow.
"""

import warnings
from collections.abc import Callable
from typing import TypeVar

from mdpcbm.base import memory
from mdpcbm.base.errors import InputWarning
from mdpcbm.core.family import Optimum, Priced
from mdpcbm.systems.grid import MOST_CONDITIONS, Marks, default_cells, grid_space
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled.footprint import require_system, system_bytes

Outcome = TypeVar("Outcome", Optimum, Priced)

# The estimate is itself uncertain, so the aim is well inside the promised 0.1%.
_AIM, _PROMISE = 4e-4, 1e-3
# With ages a grid has two directions for each component, and cannot be as fine.
_AGED_PROMISE = 1e-2
_COARSE = 20
_MOST_CELLS, _MOST_STATES, REFINED_BYTES = 1000, 2_000_000, 1_500_000_000
# Cycles that ages keep regular take many more sweeps.
_MOST_AGED_STATES = 500_000
# Multiplications in one sweep.
_MOST_WORK = 3e9


def first_cells(system: System) -> int:
    """Where the optimum's grid starts. With ages, few can be refined further."""
    if system.needs_ages and system.continuous:
        return default_cells(system, states=_MOST_AGED_STATES)
    return default_cells(system)


def refine(
    system: System,
    cells: int,
    run: Callable[[StateSpace], Outcome],
    marks: Callable[[int], Marks] = lambda cells: Marks(),
    planned: bool = True,
    periods: int = 0,
) -> Outcome:
    """Call `run` on ever finer grids around `cells`.

    `marks` gives what a grid of so many cells must follow. `planned` and
    `periods` are as for `system_bytes`.
    """
    if not system.gridded:
        return run(StateSpace.of(system))

    def space(wanted: int) -> StateSpace:
        return grid_space(system, wanted, marks(wanted), finest=cells)

    cells = system.cells or cells
    require_system(system, space(cells), planned, periods)
    if all(scale.exact for scale in space(cells).scales):
        return run(space(cells))
    costs = [run(space(max(cells // coarser, 1))).estimate.cost for coarser in (4, 2)]
    while True:
        outcome = run(grid := space(cells))
        if all(scale.exact for scale in grid.scales):
            return outcome
        costs.append(cost := outcome.estimate.cost)
        error = _error(*costs[-3:])
        if (
            system.cells
            or error <= _AIM * cost
            or not _affordable(system, space(2 * cells), planned, periods)
        ):
            break
        cells *= 2
        del outcome
    if cells < _COARSE and _affordable(system, space(4 * cells), planned, periods):
        # Still coarser grids say little about so coarse a one, but a finer one is within reach.
        error = 1.25 * abs(run(space(4 * cells)).estimate.cost - cost)
    if error > (_AGED_PROMISE if system.needs_ages else _PROMISE) * cost and not system.cells:
        warnings.warn(
            f"{cells} cells leave an estimated grid error of {error / (cost or error):.2%}; "
            "use a longer period, set more cells if memory allows, or check with simulate",
            InputWarning,
            stacklevel=3,
        )
    return outcome._replace(cells=cells, grid_error=error)


def _error(coarse: float, middle: float, fine: float) -> float:
    before = abs(middle - coarse)
    # Two grids can agree by luck, so the last change is not believed to beat second order.
    last = max(abs(fine - middle), before / 4)
    return last / (min(max(before / last, 2.0), 3.0) - 1) if last else 0.0


def _affordable(system: System, space: StateSpace, planned: bool, periods: int) -> bool:
    states = space.size * situation_count(system)
    if states > (_MOST_AGED_STATES if system.needs_ages else _MOST_STATES) or any(
        scale.top > MOST_CONDITIONS or (scale.edges and scale.cells > _MOST_CELLS)
        for scale in space.scales
    ):
        return False
    loads = system.size if system.wear_varies_with_working else 1
    if states * space.shape[-1] * system.max_interval * loads > _MOST_WORK:
        return False
    needed = system_bytes(system, space, planned, periods)
    return needed <= REFINED_BYTES and memory.fits(states, needed)
