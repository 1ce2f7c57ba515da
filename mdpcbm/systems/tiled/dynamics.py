"""How a system's state moves by chance. It holds what all prices and policies share."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.engine.kernels.relax import Correction, Jumps
from mdpcbm.engine.tiles import Tiles, build_tiles, no_moves, repeated
from mdpcbm.engine.waves import Waves
from mdpcbm.systems.actions import Effects
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import FASTEST_CLIMB, StateSpace, climbing_rate, shocked
from mdpcbm.systems.tiled.coupled import Coupled
from mdpcbm.systems.tiled.cycles import Cycles
from mdpcbm.systems.tiled.expectation import Factorised, Uniformised
from mdpcbm.systems.tiled.moves import climbing_moves, matrix_moves

_LONG_AXIS, _LONG_LIFE, _LARGE = 50, 40, 1_000_000


def total_climbing_rate(system: System) -> float:
    """Levels climbed per period by all components at full load, or 0 unless all of them climb."""
    groups, load = system.components, system.load(1)
    rates = [load * climbing_rate(group) for group in groups]
    if not all(rates) or max(rates) > FASTEST_CLIMB:
        return 0.0
    return sum(group.count * rate for group, rate in zip(groups, rates, strict=True))


def uniformised(system: System, space: StateSpace) -> bool:
    """Dense products are faster on several short axes, unless each number working needs its own."""
    long_axes = len(space.axes) == 1 or space.shape[-1] >= _LONG_AXIS
    return (long_axes or system.wear_varies_with_working) and total_climbing_rate(system) > 0


def by_cycles(system: System) -> bool:
    """A grid has long moves or regular ones, for which the approximate chain is poor, and few
    enough components to go through the true one. Its steps must be single periods."""
    return system.gridded and not (system.coupled or system.inspection)


def worth_correcting(system: System) -> bool:
    """Defect correction on a grid costs many sweeps' worth, which a short life does not repay.
    A single component with an age is different: one pass then solves its chain. The
    approximate chain knows no neighbours, and no situation that changes during a step."""
    if system.coupled or (system.inspection and system.has_logistics) or by_cycles(system):
        return False
    if system.needs_ages and system.size == 1:
        return True
    return not system.gridded or system.longest_life >= _LONG_LIFE


def worth_mixing(system: System) -> bool:
    """Anderson's mixing is for steps of one period, where neither kind of pass is possible."""
    return system.coupled and not system.inspection


class Scratch:
    """Four vectors that the steps take turns with. Those listed together are in use together."""

    def __init__(self, size: int) -> None:
        self.rows = rows = np.empty((4, size))
        self.before, self.onward, self.goal = rows[2], rows[0], rows[3].view(np.int32)  # deciding
        self.powers, self.rate = rows[:2], rows[3]  # the expectation, of `before`
        # Between sweeps. Where memory is the limit to speed, single precision will do.
        self.corrections = rows[:2].view(np.float32).reshape(4, size) if size > _LARGE else rows
        self.correction = Correction(*self.corrections)


class Dynamics:
    """Chance moves wear alone, in the same way in each situation."""

    def __init__(self, system: System, space: StateSpace) -> None:
        self.system, self.space, self.situations = system, space, situation_count(system)
        self.size = self.situations * space.size
        self.scratch = Scratch(self.size)
        self._total_rate = total_climbing_rate(system)
        self.climbing = self._total_rate > 0
        self._uniformise = uniformised(system, space)
        self._shocks = any(group.shock for group in system.components)
        # A law's own matrix for several periods spares the grid's error in each.
        self.direct = system.continuous and not (system.wear_varies_with_working or system.coupled)
        self._loads = np.array([system.load(working) for working in range(system.size + 1)])
        self._matrices = cache(partial(space.matrices, system))
        self._factorised: dict[int, Factorised] = {}

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.system, self.space)

    def _jumps(self, shocks: bool) -> Jumps:
        system, axes = self.system, self.space.axes
        moves, matrices = [], [] if self.climbing else self._matrices(1)
        for axis in axes:
            group = system.components[axis.group]
            rates = group.wear.climbing_rates(axis.top)
            if self.climbing and rates is not None:
                moves.append(climbing_moves(rates, self._loads, group.shock if shocks else 0.0))
            else:
                moves.append(matrix_moves([each[axis.group] for each in matrices], system.size))
        tiles = repeated(build_tiles(axes, moves), self.situations)
        every = np.hstack([each.rates for each in moves])
        return Jumps(tiles, every, every.sum(axis=1) + 1e-100, self.climbing)

    @cached_property
    def jumps(self) -> Jumps:
        return self._jumps(shocks=True)

    @cached_property
    def tiles(self) -> Tiles:
        """The tiles for deciding. A grid has many wear edges, which only correction needs."""
        if worth_correcting(self.system):
            return self.jumps.tiles
        return build_tiles(self.space.axes, [no_moves(axis.top) for axis in self.space.axes])

    @cached_property
    def waves(self) -> Waves:
        return Waves(self.space.axes, self.tiles)

    @cached_property
    def uniformised(self) -> Uniformised:
        jumps = self._jumps(shocks=False) if self._shocks else self.jumps
        return Uniformised(jumps, self._loads, self._total_rate)

    @cached_property
    def cycles(self) -> Cycles:
        return Cycles(self.space, self._matrices(1), self.situations)

    @cached_property
    def _shock(self) -> Factorised:
        """Load does not scale shocks, so they cannot share the powers of the climbing step."""
        pairs = zip(self.system.components, self.space.scales, strict=True)
        return Factorised(self.space, [[shocked(np.eye(s.top + 1), g.shock) for g, s in pairs]])

    def factorised(self, periods: int = 1) -> Factorised:
        system, space = self.system, self.space
        if periods not in self._factorised:
            self._factorised[periods] = (
                Coupled(system, space)
                if system.coupled
                else Factorised(space, self._matrices(periods))
            )
        return self._factorised[periods]

    def expect(self, values: Floats, out: Floats, cut: float) -> float:
        """One period's expectation. Returns its error as a share of the spread of `values`."""
        if not self._uniformise:
            self.factorised().apply(values, out)
            return 0.0
        if self._shocks:
            self._shock.apply(values, values := np.empty_like(values))
        return self.uniformised.apply(values, out, self.scratch.powers, cut)

    def expect_after(
        self, values: Floats, lengths: Sequence[int], cut: float
    ) -> Iterator[tuple[int, Floats, float]]:
        """For each of the rising `lengths`: it, the expectation that many periods on (valid until
        the next is drawn), and the relative error per period."""
        buffers, done, error = np.empty((2, len(values))), 0, 0.0
        for length in lengths:
            if self.direct:
                self.factorised(length).apply(values, buffers[0])
                yield length, buffers[0], error
                continue
            for period in range(done, length):
                error = self.expect(values, buffers[period % 2], cut)
                values = buffers[period % 2]
            done = length
            yield length, values, error
