"""A lattice whose rules are tried by simulation, for plants whose chain is too large to search."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.alone import Alone, Outlook
from mdpcbm.systems.deciders import RuleDecider
from mdpcbm.systems.grid import Marks
from mdpcbm.systems.lattice import FEW_GROUPS, Lattice
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.rungs import Rungs
from mdpcbm.systems.trials import Trials

# Cells of wear; fewer where each has ages too; and bands of age for lifetimes alone.
_CELLS, _AGED_CELLS, _BANDS = 40, 20, 100
# In component-periods, for each setting that is tried, in a plant of six different components.
_WORK, _HASTE = 200_000, 4
_MOST_TRIES = 50


class SimulatedLattice(Lattice):
    """Its estimates only rank settings, and have no bounds."""

    trials: Trials

    def __init__(self, system: System, settings: Settings, hasty: bool = False) -> None:
        cells = _BANDS if not system.continuous else _AGED_CELLS if system.needs_ages else _CELLS
        super().__init__(system, cells, settings, Marks())
        self.trials = Trials(system, self.sketch, settings.seed)
        groups = len(system.components)
        most = 0.6 if groups == 1 else 1.2 if groups <= FEW_GROUPS else 15
        self.work = _WORK * min(max(system.size / 6, 1) ** 0.5, most) / (_HASTE if hasty else 1)
        none = np.zeros(len(system.components), int)
        self._alone = Alone(system, self.space, self.sketch, none)
        self.trials.guide(self._alone.values(Outlook()))

    def estimate(self, rule: SystemRule, ceiling: float = math.inf, sweeps: int = 0) -> Estimate:
        decider = RuleDecider(self.system, rule)
        key = rule.act, decider.parameters.tobytes(), decider.supplies
        if key not in self._bounds:
            (cost,) = self.trials.costs([decider.compiled()], self.work)
            self._bounds[key] = Estimate((cost, cost), 0, np.zeros(0))
        return self._bounds[key]

    def guesses(self, columns: int) -> Iterator[Ints]:
        """Each group's own levels, which a search could not find one by one among many groups."""
        rungs, alone = Rungs(self), self._alone
        for chance, share in itertools.product((0.08, 0.2, 0.5), (0.1, 0.3, 1.0)):
            excess = rungs.mean(alone.excess(Outlook(chance, share)), alone.stays)
            limits = [0.0, share * self.system.setup_cost][-columns:]
            point = np.column_stack([rungs.first_above(excess, limit) for limit in limits])
            yield np.minimum(point, self.tops[:, None])

    def most_tries(self, columns: int) -> int:
        # The moves of all groups together come first.
        return _MOST_TRIES if len(self.ladders) <= FEW_GROUPS else 6
