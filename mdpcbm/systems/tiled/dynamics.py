"""How a system's state moves by chance. It holds what all prices and policies share."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.engine.kernels.relax import Correction, Jumps
from mdpcbm.engine.tiles import Tiles, build_tiles, no_moves
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, climbing_rate
from mdpcbm.systems.tiled.expectation import Factorised, Uniformised
from mdpcbm.systems.tiled.moves import climbing_moves, matrix_moves

_LONG_AXIS, _LONG_LIFE = 50, 40


def total_climbing_rate(system: System) -> float:
    """Levels climbed per period by all components at full load, or 0 unless all of them climb."""
    rates = [group.count * climbing_rate(group) for group in system.components]
    return sum(rates) if all(rates) else 0.0


def uniformised(system: System, space: StateSpace) -> bool:
    """Several short axes make short tiles, on which dense products are faster."""
    long_tiles = len(space.axes) == 1 or space.shape[-1] >= _LONG_AXIS
    return long_tiles and total_climbing_rate(system) > 0


def worth_correcting(system: System) -> bool:
    """Defect correction on a grid costs many sweeps' worth, which a short life does not repay.
    A single component with an age is different: one pass then solves its chain."""
    if system.needs_ages and system.size == 1:
        return True
    return not system.gridded or system.longest_life >= _LONG_LIFE


class Scratch:
    """Four vectors that the steps take turns with. Those listed together are in use together."""

    def __init__(self, size: int) -> None:
        self.rows = rows = np.empty((4, size))
        self.before, self.onward, self.goal = rows[2], rows[0], rows[3].view(np.int32)  # deciding
        self.powers, self.rate = rows[:2], rows[3]  # the expectation, of `before`
        self.correction = Correction(*rows)  # between sweeps


class Dynamics:
    def __init__(self, system: System, space: StateSpace) -> None:
        self.system, self.space, self.scratch = system, space, Scratch(space.size)
        self._total_rate = total_climbing_rate(system)
        self.climbing = self._total_rate > 0
        self._uniformise = uniformised(system, space)
        # A law's own matrix for several periods spares the grid's error in each.
        self._direct = system.continuous and not system.wear_varies_with_working
        self._loads = np.array([system.load(working) for working in range(system.size + 1)])
        self._factorised: dict[int, Factorised] = {}

    @cached_property
    def jumps(self) -> Jumps:
        system, axes = self.system, self.space.axes
        moves, matrices = [], [] if self.climbing else self.space.matrices(system)
        for axis in axes:
            rates = system.components[axis.group].wear.climbing_rates(axis.top)
            if self.climbing and rates is not None:
                moves.append(climbing_moves(rates, self._loads))
            else:
                moves.append(matrix_moves([each[axis.group] for each in matrices], system.size))
        return Jumps(build_tiles(axes, moves), np.hstack([m.rates for m in moves]), self.climbing)

    @cached_property
    def tiles(self) -> Tiles:
        """The tiles for deciding. A grid has many wear edges, which only correction needs."""
        if worth_correcting(self.system):
            return self.jumps.tiles
        return build_tiles(self.space.axes, [no_moves(axis.top) for axis in self.space.axes])

    @cached_property
    def uniformised(self) -> Uniformised:
        return Uniformised(self.jumps, self._loads, self._total_rate)

    def factorised(self, periods: int = 1) -> Factorised:
        if periods not in self._factorised:
            matrices = self.space.matrices(self.system, periods)
            self._factorised[periods] = Factorised(self.space, matrices)
        return self._factorised[periods]

    def expect(self, values: Floats, out: Floats, cut: float) -> float:
        """One period's expectation. Returns its error as a share of the spread of `values`."""
        if self._uniformise:
            return self.uniformised.apply(values, out, self.scratch.powers, cut)
        self.factorised().apply(values, out)
        return 0.0

    def expect_after(
        self, values: Floats, lengths: Sequence[int], cut: float
    ) -> Iterator[tuple[int, Floats, float]]:
        """For each of the rising `lengths`: it, the expectation that many periods on (valid until
        the next is drawn), and the relative error per period."""
        buffers, done, error = np.empty((2, len(values))), 0, 0.0
        for length in lengths:
            if self._direct:
                self.factorised(length).apply(values, buffers[0])
                yield length, buffers[0], error
                continue
            for period in range(done, length):
                error = self.expect(values, buffers[period % 2], cut)
                values = buffers[period % 2]
            done = length
            yield length, values, error
