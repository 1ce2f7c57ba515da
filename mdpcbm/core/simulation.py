"""Estimates from independent runs, with a confidence interval (Law 2015, section 9.5.2)."""

import copy
import math
import threading
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import warn
from mdpcbm.base.progress import Progress
from mdpcbm.base.tables import Table
from mdpcbm.core.family import Regime, Run
from mdpcbm.core.performance import Performance, performance_fields
from mdpcbm.engine.settings import Settings

# Independent runs, not batches of one: a policy may settle in different ways by chance.
RUNS = 40
_DEFAULT_STEPS = 1_000_000
_LIVES_PER_RUN, _FEWEST_LIVES = 100, 10
# In component-steps: the most that a default asks for, and how much passes between looks at Ctrl-C.
_DEFAULT_WORK, _CHUNK_WORK = 2e9, 5_000_000


@dataclass(frozen=True, kw_only=True)
class Simulation(Performance):
    """A Performance estimated from `steps` periods or visits, with a 95% `confidence_interval`."""

    confidence_interval: tuple[float, float]
    standard_error: float
    steps: int
    seed: int

    def _blocks(self) -> list[Table | str]:
        low, high = self.confidence_interval
        return [
            f"Simulated {self.cost_name}: {self.cost:.6g}{self.wording.in_money(self.cost)} (95% "
            f"confidence interval {low:.6g} to {high:.6g}; "
            f"{self.steps:,} {self.wording.steps}, seed {self.seed}).",
            self.cost_table(),
            self.activity_table(),
        ]


def run_simulation(
    regime: Regime, settings: Settings, steps: int | None = None, work: float | None = None
) -> Simulation:
    """For so many `steps`, or for about so much `work` in component-steps, or else by default.
    Under a discount or a horizon the costs are per period of it."""
    from scipy.special import stdtrit

    runs, seed = regime.runs(settings), settings.seed
    length = _run_length(runs[0][1], steps, work)
    stopped = threading.Event()

    def history(random: np.random.Generator) -> dict[str, Floats]:
        """The number and the cost of each kind of event, per unit of time."""
        rates: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        for chance, world in runs:
            (run := copy.copy(world)).restart(random)
            # A warm-up of random length leaves no bias when the history is periodic.
            _advance(run, length // 10 + int(random.integers(length // 10 + 1)), stopped)
            totals, time = _advance(run, length, stopped)
            for kind, total in totals.items():
                rates[kind] += chance * total / time
        return rates

    histories, count = [], threads.count(RUNS * length * runs[0][1].work_per_step)
    count = count if runs[0][1].parallel else 1
    try:
        with Progress("simulating", settings.progress) as bar:
            for rates in threads.each(history, np.random.default_rng(seed).spawn(RUNS), count):
                histories.append(rates)
                bar.update(len(histories) / RUNS)
    finally:
        stopped.set()  # so that Ctrl-C ends the other threads too

    frequencies, parts = {}, {}
    for kind in histories[0]:
        frequencies[kind], parts[kind] = np.transpose([rates[kind] for rates in histories])
    costs = np.sum(list(parts.values()), axis=0)
    cost, error = float(costs.mean()), float(costs.std(ddof=1) / np.sqrt(RUNS))
    half = float(stdtrit(RUNS - 1, 0.975)) * error
    split = {kind: float(part.mean()) for kind, part in parts.items()}
    counts = {kind: float(frequency.mean()) for kind, frequency in frequencies.items()}
    return Simulation(
        **performance_fields(regime.family, cost, split, counts),
        confidence_interval=(cost - half, cost + half),
        standard_error=error,
        steps=length * RUNS,
        seed=seed,
    )


def _run_length(run: Run, steps: int | None, work: float | None) -> int:
    if work:
        wanted = max(work / run.work_per_step, RUNS * _FEWEST_LIVES * max(run.life_in_steps, 1))
        steps = math.ceil(min(wanted, _DEFAULT_WORK / run.work_per_step))
    if steps is None:
        wanted = max(_DEFAULT_STEPS, RUNS * _LIVES_PER_RUN * run.life_in_steps)
        steps = int(min(wanted, _DEFAULT_WORK / run.work_per_step))
    length = -(-whole_number("steps", steps, 10 * RUNS, 10**12) // RUNS)
    if length < _FEWEST_LIVES * run.life_in_steps:
        needed = RUNS * _FEWEST_LIVES * run.life_in_steps
        message = f"runs this short still feel their all-new start; use at least {needed:.2g} steps"
        warn(message)
    return length


def _advance(run: Run, steps: int, stopped: threading.Event) -> tuple[dict[str, Floats], float]:
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    time, chunk = 0.0, max(1, _CHUNK_WORK // run.work_per_step)
    for done in range(0, steps, chunk):
        if stopped.is_set():
            break
        events, passed = run.advance(min(chunk, steps - done))
        time += passed
        for kind, amounts in events.items():
            totals[kind] += amounts
    return totals, time
