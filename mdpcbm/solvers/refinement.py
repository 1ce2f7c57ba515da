"""Choosing the grid for continuous wear, and estimating its error.

The cost is found on three grids, each twice as fine as the last. The ratio of the two changes shows
the order of convergence, and with it what further refinement would still change. The grid is
doubled until that is small enough or the next would be too large or too slow.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from mdpcbm.base import memory
from mdpcbm.base.errors import InputWarning
from mdpcbm.chains.footprint import require_system, system_bytes
from mdpcbm.chains.grid import grid_space
from mdpcbm.chains.laws import depends_on_working
from mdpcbm.chains.space import StateSpace
from mdpcbm.model import System

Outcome = TypeVar("Outcome")

# The estimate is itself uncertain, so the aim is well inside the promised 0.1%.
_AIM, _PROMISE = 4e-4, 1e-3
_COARSE = 20
_MOST_CELLS, _MOST_STATES, REFINED_BYTES = 1000, 2_000_000, 1_500_000_000
# Multiplications in one sweep.
_MOST_WORK = 3e9


class Refined(NamedTuple, Generic[Outcome]):
    outcome: Outcome
    cells: int | None
    error: float | None


def refine(
    system: System,
    cells: int,
    run: Callable[[StateSpace], tuple[float, Outcome]],
    marks: Callable[[int], Sequence[Sequence[float]]] = lambda cells: (),
    planned: bool = True,
    periods: int = 0,
) -> Refined[Outcome]:
    """Call `run`, which returns a cost and an outcome, on ever finer grids around `cells`.

    `marks` gives the wear levels at which a grid of so many cells needs edges. `planned` and
    `periods` are as for `system_bytes`.
    """
    if not system.continuous:
        return Refined(run(StateSpace.of(system))[1], None, None)

    def space(cells: int) -> StateSpace:
        return grid_space(system, cells, marks(cells))

    cells = system.cells or cells
    require_system(system, space(cells), planned, periods)
    costs = [run(space(max(cells // coarser, 1)))[0] for coarser in (4, 2)]
    while True:
        cost, outcome = run(space(cells))
        costs.append(cost)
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
        error = 1.25 * abs(run(space(4 * cells))[0] - cost)
    if error > _PROMISE * cost and not system.cells:
        warnings.warn(
            f"{cells} cells leave an estimated grid error of {error / (cost or error):.2%}; "
            "set more cells if memory allows, or check with simulate",
            InputWarning,
            stacklevel=3,
        )
    return Refined(outcome, cells, error)


def _error(coarse: float, middle: float, fine: float) -> float:
    before = abs(middle - coarse)
    # Two grids can agree by luck, so the last change is not believed to beat second order.
    last = max(abs(fine - middle), before / 4)
    return last / (min(max(before / last, 2.0), 3.0) - 1) if last else 0.0


def _affordable(system: System, space: StateSpace, planned: bool, periods: int) -> bool:
    if space.size > _MOST_STATES or any(s.cells > _MOST_CELLS for s in space.scales):
        return False
    laws = system.size if depends_on_working(system) else 1
    if space.size * space.shape[-1] * system.max_interval * laws > _MOST_WORK:
        return False
    needed = system_bytes(system, space, planned, periods)
    return needed <= REFINED_BYTES and memory.fits(space.size, needed)
