"""How a fleet with exponential stage times moves by chance, from one visit to the next.

A state counts the units in each stage. After a visit none is alarmed: those states are the last
band of the count space. At a visit the trigger is alarmed: those states are all the others, and
their ranks are also the ranks of the remaining units among themselves.
"""

from functools import cached_property

import numpy as np

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.mixer import Mixer
from mdpcbm.engine.tiles import Tiles, build_tiles, no_moves
from mdpcbm.fleets.model import Fleet
from mdpcbm.wear._stages import stage_matrix


def fleet_space(fleet: Fleet) -> CountSpace:
    return CountSpace(fleet.units, len(fleet.signals))


def fleet_bytes(fleet: Fleet, planned: bool = False) -> int:
    space = fleet_space(fleet)
    per_state = (30 + 11 * space.top) * len(fleet.types()) if planned else 46 + 4 * space.top
    return space.size * per_state + 8 * (fleet.units + 1) ** 2


def require_fleet(fleet: Fleet, planned: bool = True) -> None:
    fix = "reduce units or the number of signals, or use simulate"
    memory.require("units", fleet_space(fleet).size, fleet_bytes(fleet, planned), fix)


class FleetDynamics:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.space = fleet_space(fleet)
        self.others = CountSpace(fleet.units - 1, self.space.top)
        self._rates = np.array([1 / signal.mean_time for signal in fleet.signals])
        self._delay = Mixer(stage_matrix(self._rates, fleet.delay))
        waits = self._from_alarm(np.zeros(self.space.size), per_time=1.0)
        self.lengths: Floats = waits + fleet.delay + fleet.visit_duration

    @cached_property
    def tiles(self) -> Tiles:
        return build_tiles([self.space], [no_moves(self.space.top)])

    def mix_others(self, mixer: Mixer, values: Floats, forward: bool = False) -> None:
        mixer.apply(self.others, values[: self.others.size], forward)

    def _from_alarm(self, values: Floats, per_time: float) -> Floats:
        space, first = self.space, self.others.size
        _until_first_alarm(values, space.cumulative, space.place, self._rates, first, per_time)
        return values[first:]

    def expect(self, at_visit: Floats) -> Floats:
        """For each state after a visit, the expected value at the next. Overwrites `at_visit`."""
        self.mix_others(self._delay, at_visit)
        return self._from_alarm(at_visit, per_time=0.0)

    def push(self, after_visit: Floats) -> Floats:
        """From a distribution over the states after a visit to that at the next."""
        space, first = self.space, self.others.size
        shares = np.append(np.zeros(first), after_visit)
        _on_to_first_alarm(shares, space.cumulative, space.place, self._rates, first)
        self.mix_others(self._delay, shares, forward=True)
        return shares[:first]


@compiled
def _until_first_alarm(
    values: Floats, cumulative: Ints, place: Ints, rates: Floats, first: int, per_time: float
) -> None:
    """Fill the states from `first` on, which have no alarm, with the expectation of `values` at
    the first alarm plus `per_time` times the wait for it. The chain is acyclic: one pass does."""
    for state in range(first, len(values)):
        total, outflow = per_time, 0.0
        for stage in range(len(rates)):
            upto = cumulative[state, stage]
            flow = rates[stage] * (upto - (cumulative[state, stage - 1] if stage else 0))
            if flow > 0:
                total += flow * values[state - place[stage, upto] + place[stage, upto - 1]]
                outflow += flow
        values[state] = total / outflow


@compiled
def _on_to_first_alarm(
    shares: Floats, cumulative: Ints, place: Ints, rates: Floats, first: int
) -> None:
    """The transpose: pass the share of each state without an alarm on to those that follow it."""
    flows = np.empty(len(rates))
    for state in range(len(shares) - 1, first - 1, -1):
        for stage in range(len(rates)):
            below = cumulative[state, stage - 1] if stage else 0
            flows[stage] = rates[stage] * (cumulative[state, stage] - below)
        share = shares[state] / flows.sum()
        for stage, flow in enumerate(flows):
            if flow > 0:
                upto = cumulative[state, stage]
                shares[state - place[stage, upto] + place[stage, upto - 1]] += flow * share
