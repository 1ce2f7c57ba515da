"""Choosing the grid for continuous wear and ages, and estimating its error.

The cost is found on ever finer grids. The last changes show what further refinement would still
change (Richardson 1911). It stops when that is small enough, or the next grid would be too large.

Wear alone gets grids that are *fitted*: each puts its cells where the policy on the one before
decided, and has its moments matched. Ages, and a model's own `cells`, get even ones.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import warn
from mdpcbm.core.family import Optimum, Priced
from mdpcbm.systems.focus import focused, outgrew
from mdpcbm.systems.grid import (
    FEWEST_CELLS,
    MOST_CONDITIONS,
    Marks,
    default_cells,
    grid_space,
    most_cells,
)
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled.footprint import require_system, system_bytes

Outcome = TypeVar("Outcome", Optimum, Priced)

# The estimate is itself uncertain, so the aim is inside the promised 0.1% where that comes cheap.
_AIM, _PROMISE, _COARSE = 4e-4, 1e-3, 20
_AIMS_BY_STATES = {20_000: 1e-4, 100_000: _AIM}
# With ages a grid has two directions for each component, and cannot be as fine.
_AGED_PROMISE = 1e-2
_MOST_CELLS, _MOST_STATES, REFINED_BYTES = 1000, 2_000_000, 1_500_000_000
# Cycles that ages keep regular take many more sweeps. A rule needs no cells to find its boundaries.
_MOST_AGED_STATES = _MOST_RULE_STATES = 500_000
# Up to so few cells, each one more is worth three times the states.
_MOST_FITTED_STATES, _FEW_CELLS = 1_200_000, 13
# Multiplications in one sweep. Those on pooled components take this many times as long.
_MOST_WORK, _POOLED_WORK = 3e9, 8
# Fitted grids begin at about this size, and have this many times the states of the one before.
_FIRST_CELLS, _FIRST_STATES, _GROWTH = 16, 3000, 4
# A cell between two thresholds is the same in all coarse grids, and its error does not show.
_UNSEEN = 0.25
# This share of an extrapolation counts as error.
_DOUBT, _FASTEST_FALL = 0.25, 10


class OnGrid(NamedTuple, Generic[Outcome]):
    """What was found on one grid; how much of its cost is `extrapolated`; and a way to the long-run
    share of each state after the decision, which may give None."""

    outcome: Outcome
    extrapolated: float = 0.0
    kept: Callable[[], Floats | None] = lambda: None


Run = Callable[[StateSpace], OnGrid[Outcome]]


def fitted(system: System) -> bool:
    return system.continuous and not (system.cells or system.needs_ages)


def first_cells(system: System) -> int:
    """The coarsest grid that can be the optimum's last. With ages, few can be refined further."""
    if fitted(system):
        return default_cells(system, 32, _MOST_FITTED_STATES)
    if system.needs_ages and system.continuous:
        return default_cells(system, states=_MOST_AGED_STATES)
    return default_cells(system)


def refine(
    system: System,
    cells: int,
    run: Run[Outcome],
    marks: Callable[[int], Marks] = lambda cells: Marks(),
    planned: bool = True,
    periods: int = 0,
) -> Outcome:
    """Call `run` on ever finer grids, which if they are even lie around `cells`.

    `marks` gives what a grid of so many cells must follow. `planned` and
    `periods` are as for `system_bytes`.
    """
    if not system.gridded:
        return run(StateSpace.of(system)).outcome
    if fitted(system):
        return _on_fitted_grids(system, run, marks(cells), planned, periods)

    def space(wanted: int) -> StateSpace:
        return grid_space(system, wanted, marks(wanted), finest=cells)

    cells = system.cells or cells
    require_system(system, space(cells), planned, periods)
    if all(scale.exact for scale in space(cells).scales):
        return run(space(cells)).outcome
    costs = [run(space(max(cells // coarser, 1))).outcome.estimate.cost for coarser in (4, 2)]
    while True:
        outcome = run(grid := space(cells)).outcome
        if all(scale.exact for scale in grid.scales):
            return outcome
        costs.append(cost := outcome.estimate.cost)
        error = _error(*costs[-3:])
        if (
            system.cells
            or error <= _AIM * cost
            or not affordable(system, space(2 * cells), planned, periods)
        ):
            break
        cells *= 2
        del outcome
    if cells < _COARSE and not system.needs_ages:
        # Still coarser grids say little about so coarse a one. Its matched moments say more.
        matched = run(grid.blurred(0.0)).outcome.estimate.cost
        error = max(error, 1.25 * abs(matched - cost), _UNSEEN * cost / cells**2)
    return concluded(system, outcome, cells, error)


def _error(coarse: float, middle: float, fine: float) -> float:
    """From three grids, each twice as fine as the last."""
    before = abs(middle - coarse)
    # Two grids can agree by luck, so the last change is not believed to beat second order.
    last = max(abs(fine - middle), before / 4)
    return last / (min(max(before / last, 2.0), 3.0) - 1) if last else 0.0


def finest_cells(system: System, marks: Marks, planned: bool, periods: int) -> int:
    """Those of the finest fitted grid that is affordable."""
    most = _MOST_RULE_STATES if planned else _MOST_FITTED_STATES
    cells = max(most_cells(system, _MOST_CELLS, most), most_cells(system, _FEW_CELLS, 3 * most))
    cells = max(cells + (not marks.tells_new), FEWEST_CELLS)
    while cells > FEWEST_CELLS and not affordable(
        system, grid_space(system, cells, marks), planned, periods, 3 * most
    ):
        cells = max(int(0.9 * cells), FEWEST_CELLS)
    return cells


def _series(system: System, marks: Marks, planned: bool, periods: int) -> list[int]:
    """The cells of at least three fitted grids, up to the finest."""

    def size(cells: int) -> int:
        return grid_space(system, cells, marks).size * situation_count(system)

    cells = finest_cells(system, marks, planned, periods)
    require_system(system, grid_space(system, cells, marks), planned, periods)
    series = [cells]
    while len(series) < 3 or (cells > 5 and (cells > _FIRST_CELLS or size(cells) > _FIRST_STATES)):
        fewer = most_cells(system, cells, size(cells) // _GROWTH) + (not marks.tells_new)
        series.append(cells := min(max(fewer, cells // 2), cells - 2))
    return series[::-1]


def _on_fitted_grids(
    system: System, run: Run[Outcome], marks: Marks, planned: bool, periods: int
) -> Outcome:
    series = _series(system, marks, planned, periods)
    errors, cost = list[float](), 0.0
    for coarser, cells in zip(series[:1] + series, series, strict=False):
        found = run(space := grid_space(system, cells, marks))
        before, cost = cost, found.outcome.estimate.cost
        errors.append(fitted_error(before, cost, cells / coarser, found.extrapolated))
        kept = None if cells == series[-1] else found.kept()
        earlier, marks = marks, marks if kept is None else focused(system, space, kept, marks)
        if len(errors) >= 3:
            # Two grids can agree by luck, so an error is not believed to fall faster than this.
            error = max(errors[-1], errors[-2] / _FASTEST_FALL)
            settled = good_enough(error, cost, _GROWTH * space.size) and not outgrew(earlier, marks)
            if settled or cells == series[-1]:
                return concluded(system, found.outcome, cells, error)
        del found, kept
    raise AssertionError("a series has at least three grids")


def fitted_error(before: float, cost: float, finer: float, extrapolated: float) -> float:
    """From the cost on a grid with `finer` times as many cells as the one `before`. Errors are
    taken to fall with the square of that. Between close grids a change is mostly luck in where the
    edges fall, and is not magnified."""
    return 1.25 * abs(cost - before) / max(finer**2 - 1, 1.0) + _DOUBT * abs(extrapolated)


def good_enough(error: float, cost: float, next_states: int) -> bool:
    aims = (aim for states, aim in _AIMS_BY_STATES.items() if next_states < states)
    return error <= next(aims, _PROMISE) * cost


def concluded(system: System, outcome: Outcome, cells: int, error: float) -> Outcome:
    cost = outcome.estimate.cost
    if error > (_AGED_PROMISE if system.needs_ages else _PROMISE) * cost and not system.cells:
        warn(
            f"{cells} cells leave an estimated grid error of {error / (cost or error):.2%}, "
            "and more would take too long; check the cost with simulate"
        )
    return outcome._replace(cells=cells, grid_error=error)


def affordable(
    system: System, space: StateSpace, planned: bool, periods: int, most: int = _MOST_STATES
) -> bool:
    states = space.size * situation_count(system)
    if states > (_MOST_AGED_STATES if system.needs_ages else most) or any(
        scale.top > MOST_CONDITIONS or (scale.edges and scale.cells > _MOST_CELLS)
        for scale in space.scales
    ):
        return False
    loads = system.size if system.wear_varies_with_working else 1
    work = max(axis.top * (_POOLED_WORK if axis.count > 1 else loads) for axis in space.axes)
    if states * work * system.max_interval > _MOST_WORK:
        return False
    needed = system_bytes(system, space, planned, periods)
    return needed <= REFINED_BYTES and memory.fits(states, needed)
