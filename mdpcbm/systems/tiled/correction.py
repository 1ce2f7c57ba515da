"""The accelerator for systems: passes of `kernels.relax`, with the cost rate corrected between."""

import math
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.kernels.relax import relax, walk
from mdpcbm.engine.waves import Route
from mdpcbm.systems.tiled.choosing import needs_rounds
from mdpcbm.systems.tiled.dynamics import Dynamics

# Passes end once they change the values this much less than the first did: by then the error of
# the approximate chain dominates, and only an exact sweep helps.
_ENOUGH = 0.1
# Passes take a shortcut from this size up, if that leaves at most this share of the states. It
# goes so many jumps beyond where cycles end, and ends one pass before there have been enough.
_MANY_STATES, _WORTH_A_SHORTCUT, _JUMPS_BEYOND, _NEARLY = 100_000, 0.8, 2, 0.16
# A gap that stands still means values that drift in a straight line towards a change of policy, as
# between ways of running the system that cost almost the same. Ever longer strides get there.
_STILL, _STRIDE = 1e-3, 8.0
_LONGEST_WALK, _WALK_RENEWALS = 5000, 48
_EVERY_PERIOD = np.zeros(0, np.int16)


class DefectCorrection:
    """Corrects the values by solving an easier problem for the exact one's residual (Stetter 1978).

    The easier problem is the triangular chain of `kernels.relax`, under the `choices` and
    `intervals` that the latest sweep left in those arrays. Its cost rate is unknown too: after each
    pass it is moved, within the bounds, to where the correction has not drifted at the states in
    which cycles typically begin. The number of passes doubles with each call, up to `most_passes`.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        discount: float,
        choices: Choices,
        intervals: Ints | None,
        most_passes: int,
    ) -> None:
        self._dynamics, self._discount, self._choices = dynamics, discount, choices
        self._intervals = _EVERY_PERIOD if intervals is None else intervals
        self._cost_rate = 0.0
        # The walk to typical states must outlast a life, which may take a jump for each band.
        bands = sum(scale.count * len(scale.ages or ()) for scale in dynamics.space.scales)
        self._walk = min(dynamics.size // 2 + 50, _LONGEST_WALK) + 3 * bands
        # Early choices are poor, so it does not pay to price them well.
        self._passes, self._most_passes = 1, most_passes
        self._gap, self._stride = math.inf, 1.0

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        jumps, correction = self._dynamics.jumps, self._dynamics.scratch.correction
        discount, choices, intervals = self._discount, self._choices, self._intervals
        cycles = walk(jumps, choices, start, self._walk, found := np.empty(_WALK_RENEWALS, int))
        typical = found[cycles // 3 : cycles]
        lower, upper = bounds
        if discount == 1 and math.isfinite(gain := float(choices.gain[0])):
            # The optimum costs no more than leaving everything failed.
            length = int(intervals[0]) if len(intervals) else 1
            upper = max(lower, min(upper, float(residual[0]) + max(gain, 0.0) / length))
        rate = min(max(self._cost_rate, lower), upper)
        shift = settled = first_change = 0.0
        self._dynamics.scratch.corrections.fill(0.0)

        def pass_over(spans: Ints) -> tuple[float, float]:
            given = jumps, discount, residual, intervals, choices, rate, shift, correction
            return relax(*given, np.empty((3, len(jumps.tiles.below))), spans)

        everywhere, shortcut = self._dynamics.waves.everywhere, self._shortcut()
        left = self._passes
        while left:
            left -= 1
            route = shortcut if shortcut and left else everywhere
            lowest, highest = zip(*route.run(pass_over), strict=True)
            change = max(highest) - min(lowest)
            total, time = (sum(each[typical].tolist()) for each in correction[:2])
            shift = min(max(rate + (total - settled) / (time or math.nan), lower), upper) - rate
            rate, settled = rate + shift, total - shift * time
            first_change = first_change or change
            if change <= (_NEARLY if shortcut else _ENOUGH) * first_change:
                left = min(left, 1) if shortcut else 0
        self._cost_rate, self._passes = rate, min(2 * self._passes, self._most_passes)
        gap = bounds[1] - bounds[0]
        self._stride = _STRIDE * self._stride if abs(gap - self._gap) < _STILL * gap else 1.0
        self._gap = gap
        step = np.multiply(correction.value_time, -shift, out=correction.value_time)
        step += correction.value
        if self._stride > 1:
            step *= self._stride
        values += step

    @cached_property
    def _rises(self) -> tuple[Ints, Ints]:
        """The tiles that each move between tiles is from and to."""
        tiles = self._dynamics.tiles
        sources = np.repeat(np.arange(len(tiles.working)), np.diff(tiles.rises.starts))
        landings = tiles.begins[sources] - tiles.rises.edges["offset"]
        return sources, np.searchsorted(tiles.begins, landings, side="right") - 1

    def _shortcut(self) -> Route | None:
        """Through the tiles in which cycles go on, and those just beyond. The others only depend on
        these, so that one last pass will do for them."""
        dynamics, tiles = self._dynamics, self._dynamics.tiles
        if dynamics.size < _MANY_STATES or self._passes <= 2:
            return None
        system, levels = dynamics.system, sum(axis.top for axis in dynamics.space.axes)
        jumps_a_period = system.size * dynamics.jumps.speeds[-1] / levels
        # A limit leaves the system where it would be renewed, and long steps go far beyond.
        if needs_rounds(system) or system.inspection or jumps_a_period > _JUMPS_BEYOND / 2:
            return None
        wanted = np.minimum.reduceat(self._choices.gain, tiles.begins[:-1]) <= 0
        sources, targets = self._rises
        for _ in range(_JUMPS_BEYOND):
            wanted[targets[wanted[sources]]] = True
        share = np.diff(tiles.begins)[wanted].sum() / dynamics.size
        return dynamics.waves.through(wanted) if 0 < share < _WORTH_A_SHORTCUT else None
