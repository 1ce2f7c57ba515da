"""How a system's state moves by chance. It holds what all prices and policies share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.chains import laws
from mdpcbm.chains.expectation import Factorised, Uniformised
from mdpcbm.chains.space import FASTEST_POISSON, StateSpace
from mdpcbm.chains.tiles import Tiles, build_tiles
from mdpcbm.model.system import System
from mdpcbm.model.wear import Poisson

_LONG_AXIS, _LONG_LIFE = 50, 40


def poisson_rate(system: System) -> float:
    """Levels climbed per period by all components at full load, or 0 unless all wear is Poisson
    and slow enough to be followed level by level."""
    rate = 0.0
    for group in system.components:
        if not isinstance(group.wear, Poisson) or group.wear.mean > FASTEST_POISSON:
            return 0.0
        rate += group.count * group.wear.mean
    return rate


def uniformised(system: System, space: StateSpace) -> bool:
    """Several short axes make short tiles, on which dense products are faster."""
    long_tiles = len(space.axes) == 1 or space.shape[-1] >= _LONG_AXIS
    return long_tiles and poisson_rate(system) > 0


def worth_correcting(system: System) -> bool:
    """Defect correction on a grid costs many sweeps' worth, which a short life does not repay."""
    return not system.continuous or system.longest_life >= _LONG_LIFE


class Dynamics:
    def __init__(self, system: System, space: StateSpace) -> None:
        self.system = system
        self.space = space
        self.poisson = poisson_rate(system) > 0
        self._uniformise = uniformised(system, space)
        # Gamma wear over several periods is again gamma, which spares the grid's error per period.
        self._direct = system.continuous and not laws.depends_on_working(system)
        self._factorised: dict[int, Factorised] = {}
        # Scratch that the kernels take turns with. The expectation uses rows 0 and 1.
        self.work = np.empty((4, space.size))

    def laws(self, periods: int = 1) -> list[list[Floats]]:
        """The matrix of each group, for 1, 2, ... working if that matters."""
        system, scales = self.system, list(enumerate(self.space.scales))
        last = system.size if laws.depends_on_working(system) else 1
        return [
            [laws.wear_matrix(system, group, scale, working, periods) for group, scale in scales]
            for working in range(1, last + 1)
        ]

    @cached_property
    def jumps(self) -> tuple[Tiles, Floats]:
        """The tiles with their wear edges, and the rate of each move by the number working."""
        system, axes = self.system, self.space.axes
        if self.poisson:
            moves = [laws.poisson_moves(system, system.components[axis.group]) for axis in axes]
        else:
            matrices = self.laws()
            moves = [
                laws.matrix_moves([law[axis.group] for law in matrices], system.size)
                for axis in axes
            ]
        return build_tiles(axes, moves), np.hstack([each.rates for each in moves])

    @cached_property
    def tiles(self) -> Tiles:
        """The tiles for deciding. A grid has many wear edges, which only correction needs."""
        if worth_correcting(self.system):
            return self.jumps[0]
        return build_tiles(self.space.axes, [laws.no_moves(axis.top) for axis in self.space.axes])

    @cached_property
    def _uniformised(self) -> Uniformised:
        system = self.system
        loads = np.array([system.load(working) for working in range(system.size + 1)])
        return Uniformised(*self.jumps, loads, poisson_rate(system))

    def factorised(self, periods: int = 1) -> Factorised:
        if periods not in self._factorised:
            self._factorised[periods] = Factorised(self.space, self.laws(periods))
        return self._factorised[periods]

    def expect(self, values: Floats, out: Floats, cut: float) -> float:
        """One period's expectation. Returns its error as a share of the spread of `values`."""
        if self._uniformise:
            return self._uniformised.apply(values, out, self.work[:2], cut)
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
