"""Trying rules out on a sketch, on common random numbers."""

import copy
from collections.abc import Sequence
from functools import partial

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.compiled import lean
from mdpcbm.core.events import FAILURE_PENALTY
from mdpcbm.systems.lots import Compiled
from mdpcbm.systems.model import System
from mdpcbm.systems.simulator import Plant, SystemRun, Tallies, Ties, before_wear
from mdpcbm.systems.site import Desk, Site
from mdpcbm.systems.sketch import Sketch, Tracks, new_tracks, wear_on, with_values

# A trial covers at least this many lives, if that takes no more than so many times its work.
_FEWEST_LIVES, _MOST_STRETCH = 12, 10
Trial = tuple[Compiled, Site | None]


class Trials:
    """Estimates the long-run cost of rules, only to rank them. `work` is in component-periods."""

    def __init__(self, system: System, sketch: Sketch, seed: int) -> None:
        self._system, self.sketch, self._seed = system, sketch, seed
        self._run, self._life = SystemRun(system, Compiled(), None), system.longest_life
        self._unused = np.random.default_rng(0)

    def guide(self, values: Floats) -> None:
        self.sketch = with_values(self.sketch, values)

    def costs(self, trials: Sequence[Trial], work: float, draw: int = 0) -> list[float]:
        """Trials with the same `work` and `draw` meet the same luck."""
        periods = work / self._system.size
        periods = int(max(periods, min(_FEWEST_LIVES * self._life, _MOST_STRETCH * periods)))
        # Each is run in two halves, so that a single one keeps two cores busy.
        halves = [(trial, [self._seed, draw, half]) for trial in trials for half in range(2)]
        costs = threads.each(
            lambda x: self._cost(*x, periods // 2), halves, threads.count(int(work))
        )
        return np.reshape(list(costs), (-1, 2)).mean(axis=1).tolist()

    def _cost(self, trial: Trial, seed: list[int], periods: int) -> float:
        (run := copy.copy(self._run)).restart(self._unused)
        sketch, system = self.sketch, self._system
        tracks = new_tracks(sketch, system.size, seed)
        advance = partial(_run, run.plant, run.ties, *trial, run.lots, run.desk, sketch, tracks)
        firsts = sketch.groups["level"][run.lots["group"]]
        warm_up = int(min(max(periods / 20, 3 * self._life), periods / 2))
        timers = advance(run.timers, warm_up, run.new_tallies())
        tracks.sums["luck"], tracks.sums["risk"] = sketch.value[firsts + tracks.levels].sum(), 0.0
        advance(timers, periods, tallies := run.new_tallies())
        costs = {kind: cost for kind, (_, cost) in run.bills(tallies).items()}
        if len(sketch.nodes):
            costs[FAILURE_PENALTY] = system.failure_penalty * tracks.sums["risk"][0]
        # Wear that is left at the end is a cost too.
        left = sketch.value[firsts + tracks.levels].sum()
        return float(sum(costs.values()) + left - tracks.sums["luck"][0]) / periods


@lean
def _run(
    plant: Plant,
    ties: Ties | None,
    policy: Compiled,
    site: Site | None,
    lots: Records,
    desk: Desk,
    sketch: Sketch,
    tracks: Tracks,
    timers: tuple[int, int],
    periods: int,
    tallies: Tallies,
) -> tuple[int, int]:
    for _ in range(periods):
        timers, working = before_wear(plant, ties, policy, site, lots, desk, timers, tallies)
        wear_on(sketch, tracks, lots, working)
    return timers
