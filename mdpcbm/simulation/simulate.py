"""Estimates from independent runs, with a confidence interval."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, InputWarning
from mdpcbm.base.progress import Progress
from mdpcbm.base.tables import Table
from mdpcbm.chains.prices import system_tariff
from mdpcbm.chains.visits import fleet_tariff
from mdpcbm.model import Fleet, Model, check_model
from mdpcbm.policies.deciders import AnyPolicy, check_policy
from mdpcbm.policies.performance import Performance, performance_fields
from mdpcbm.policies.table import Policy
from mdpcbm.simulation.fleet import FleetRun
from mdpcbm.simulation.system import SystemRun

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
        unit = "periods" if self.saving is None else "visits"
        return [
            f"Simulated cost {self._per}: {self.cost:.6g} (95% confidence interval {low:.6g} to "
            f"{high:.6g}; {self.steps:,} {unit}, seed {self.seed}).",
            self.cost_table(),
            self.activity_table(),
        ]


def simulate(
    model: Model,
    policy: AnyPolicy,
    *,
    seed: int = 0,
    steps: int | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Estimate a policy's long-run cost by simulation.

    Parameters
    ----------
    model, policy
        As for `evaluate`. Gamma wear is drawn as it is, without a grid.
    seed
        The same seed gives the same result.
    steps
        Periods of a system or visits to a fleet, shared among 40 runs from all new, each with a
        warm-up on top. The default is a million, or more if components live long.
    progress
        Whether long runs show a bar; by default, if standard error is a terminal.
    """
    from scipy.special import stdtrit

    check_policy(check_model(model), policy)
    if isinstance(policy, Policy) and policy.horizon:
        raise InputError("policy", "is for a finite horizon, but simulation estimates the long run")
    seed = whole_number("seed", seed, 0)
    runs: list[tuple[float, SystemRun | FleetRun]]
    if isinstance(model, Fleet):
        tariff = fleet_tariff(model)
        runs = [(chance, FleetRun(known, policy)) for chance, known in model.types()]
    else:
        tariff, runs = system_tariff(model), [(1.0, SystemRun(model, policy))]
    length = _run_length(runs[0][1], steps)

    rates = {kind: np.zeros((RUNS, len(prices))) for kind, prices in tariff.items()}
    with Progress("simulating", progress) as bar:
        for number, random in enumerate(np.random.default_rng(seed).spawn(RUNS)):
            for chance, run in runs:
                run.restart(random)
                # A warm-up of random length leaves no bias when the history is periodic.
                _advance(run, length // 10 + int(random.integers(length // 10 + 1)))
                events, time = _advance(run, length)
                for kind, rate in rates.items():
                    rate[number] += chance * events[kind] / time
            bar.update((number + 1) / RUNS)

    parts = {kind: rates[kind] @ prices for kind, prices in tariff.items()}
    costs = np.sum(list(parts.values()), axis=0)
    cost, error = float(costs.mean()), float(costs.std(ddof=1) / np.sqrt(RUNS))
    half = float(stdtrit(RUNS - 1, 0.975)) * error
    split = {kind: float(part.mean()) for kind, part in parts.items()}
    counts = {kind: float(rate.sum() / RUNS) for kind, rate in rates.items()}
    return Simulation(
        **performance_fields(model, cost, split, counts),
        confidence_interval=(cost - half, cost + half),
        standard_error=error,
        steps=length * RUNS,
        seed=seed,
    )


def _run_length(run: SystemRun | FleetRun, steps: int | None) -> int:
    if steps is None:
        wanted = max(_DEFAULT_STEPS, RUNS * _LIVES_PER_RUN * run.life_in_steps)
        steps = int(min(wanted, _DEFAULT_WORK / run.work_per_step))
    length = -(-whole_number("steps", steps, 10 * RUNS, 10**12) // RUNS)
    if length < _FEWEST_LIVES * run.life_in_steps:
        needed = RUNS * _FEWEST_LIVES * run.life_in_steps
        message = f"runs this short still feel their all-new start; use at least {needed:.2g} steps"
        warnings.warn(message, InputWarning, stacklevel=3)
    return length


def _advance(run: SystemRun | FleetRun, steps: int) -> tuple[dict[str, Floats], float]:
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(1))
    time, chunk = 0.0, max(1, _CHUNK_WORK // run.work_per_step)
    for done in range(0, steps, chunk):
        events, passed = run.advance(min(chunk, steps - done))
        time += passed
        for kind, count in events.items():
            totals[kind] = totals[kind] + count
    return totals, time
