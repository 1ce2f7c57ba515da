"""Whether a system's chain is within reach, from a rough guess at the time that it would take.

The guess goes by the model alone, and never by a clock, so that a model is treated the same way on
every machine that has the memory.
"""

from mdpcbm.base import memory
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.extrapolation import excess_variance
from mdpcbm.systems.grid import Marks, grid_space
from mdpcbm.systems.logistics import MOST_SITUATIONS, situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import finest_cells, first_cells, fitted
from mdpcbm.systems.tiled.dynamics import by_cycles, total_climbing_rate
from mdpcbm.systems.tiled.footprint import system_bytes

# In seconds: the most that a study's solves may add up to.
PATIENCE = 180.0
_SWEEPS = 12
# With fewer cells an optimum is too rough to set beside rules, and a rule is better simulated.
_OPTIMUM_CELLS, _RULE_CELLS = 20, 24
# The same if a grid adds this share to the variance of wear.
_SCATTER = 0.1
# One in so many of a study's solves is on the finest fitted grid.
_ON_THE_FINEST = 3


def seconds(system: System, states: int, settings: Settings) -> float:
    """For one solve, or one pricing, on two ordinary cores."""
    if by_cycles(system) and not system.needs_ages:
        each = 1.3 * system.size
    elif system.gridded:
        each = min(max(system.longest_life / 2, 3), 15)
    else:
        each = 1.7 if len(system.components) == 1 and not system.explicit else 3
        each *= 3 if not total_climbing_rate(system) and system.wear_varies_with_working else 1
        each *= max(system.max_interval / 2, 1)
    return 1e-6 * each * min(states, 10**15) * max((settings.horizon or 0) / _SWEEPS, 1)


def within_reach(system: System, settings: Settings, solves: int) -> bool:
    """`solves` is about how many solves or pricings the study takes."""
    if situation_count(system) > MOST_SITUATIONS:
        return False
    if fitted(system) and by_cycles(system):
        marks = Marks(tells_new=False)
        cells = finest_cells(system, marks, False, settings.horizon or 0)
        if cells < _OPTIMUM_CELLS and solves > 1:
            return False
        space, solves = grid_space(system, cells, marks), 1 + solves // _ON_THE_FINEST
    else:
        space = grid_space(system, system.cells or (first_cells(system) if system.gridded else 0))
    states = space.size * situation_count(system)
    if solves * seconds(system, states, settings) > PATIENCE:
        return False
    return memory.fits(states, system_bytes(system, space, solves > 1, settings.horizon or 0))


def coarse_for_rules(system: System) -> bool:
    """Whether even the finest grid would leave a rule's cost some tenths of a percent off."""
    if not fitted(system):
        return False
    cells = finest_cells(system, marks := Marks(tells_new=False), True, 0)
    return (
        cells < _RULE_CELLS or excess_variance(system, grid_space(system, cells, marks)) > _SCATTER
    )
