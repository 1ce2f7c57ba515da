"""Whether a system's chain is within reach, from a rough guess at the time that it would take.

The guess goes by the model alone, and never by a clock, so that a model is treated the same way on
every machine that has the memory.
"""

from mdpcbm.base import memory
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.grid import grid_space
from mdpcbm.systems.logistics import MOST_SITUATIONS, situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import first_cells
from mdpcbm.systems.tiled.dynamics import total_climbing_rate
from mdpcbm.systems.tiled.footprint import system_bytes

# In seconds: the most that a study's solves may add up to.
PATIENCE = 180.0
_SWEEPS = 12


def seconds(system: System, states: int, settings: Settings) -> float:
    """For one solve, or one pricing, on two ordinary cores."""
    if system.gridded:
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
    space = grid_space(system, system.cells or (first_cells(system) if system.gridded else 0))
    states = space.size * situation_count(system)
    if solves * seconds(system, states, settings) > PATIENCE:
        return False
    return memory.fits(states, system_bytes(system, space, solves > 1, settings.horizon or 0))
