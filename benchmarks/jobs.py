"""Measurements of mdpcbm itself. Each first runs a small case, so that the kernels are loaded."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import mdpcbm
from benchmarks.cases import base, named
from benchmarks.measure import peak_bytes, timed
from mdpcbm.fleets.dynamics import fleet_bytes
from mdpcbm.systems.actions import system_tariff
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled import footprint
from mdpcbm.systems.tiled.chain import SystemChain
from mdpcbm.systems.tiled.dynamics import Dynamics
from mdpcbm.systems.tiled.prices import Prices


def _warm(name: str) -> Any:
    kind, _, size = name.partition(" ")
    if kind == "inspections":
        small = named(name)
    else:
        count = {"station": 4, "steady": min(int(size.partition("/")[0]), 4)}.get(kind, 3)
        small = named(f"{kind} {count}/{size.partition('/')[2]}".rstrip("/"))
    # Some kernels are compiled only once they are busy.
    for _ in range(20):
        mdpcbm.solve(small.updated({"cells": 8}) if getattr(small, "continuous", False) else small)
    return named(name)


def _chain(model: Any) -> SystemChain:
    dynamics = Dynamics(model, StateSpace.of(model))
    return SystemChain(dynamics, Prices(dynamics, system_tariff(model), 1.0, start=-1), None, 1.0)


def solve(name: str, method: str = "accelerated") -> dict[str, Any]:
    """`total` runs from the model to the policy. `build` is its part before the first sweep."""
    warnings.simplefilter("ignore", mdpcbm.InputWarning)
    model, rest = _warm(name), peak_bytes()
    total, best = timed(lambda: mdpcbm.solve(model, method=method))
    found = {"total": total, "cost": best.cost, "sweeps": best.sweeps, "states": best.states}
    found |= {"peak": peak_bytes(), "added": peak_bytes() - rest}
    if isinstance(model, mdpcbm.Fleet):
        return found | {"estimate": fleet_bytes(model)}
    found["estimate"] = footprint.system_bytes(model, best.policy.space)
    del best
    build = 0.0 if model.continuous else timed(lambda: _chain(model).size)[0]
    return found | {"build": build, "solve": total - build}


def evaluate(name: str) -> dict[str, Any]:
    model, rest = _warm(name), peak_bytes()
    total, _ = timed(lambda: mdpcbm.evaluate(model, mdpcbm.Opportunistic(5, 3)))
    estimate = footprint.system_bytes(model, StateSpace.of(model), planned=True)
    return {"total": total, "added": peak_bytes() - rest, "estimate": estimate}


def compare(name: str) -> dict[str, Any]:
    model = _warm(name)
    return {"total": timed(lambda: mdpcbm.compare(model))[0]}


def one_sweep(count: int) -> dict[str, Any]:
    """A sweep at the final accuracy, beside a plain copy of one vector of the same length."""
    model = _warm(f"base {count}")
    best, chain = mdpcbm.solve(model), _chain(model)
    values = best.policy.values[0] - chain.offset
    accuracy = 1e-6 * best.cost / 50
    seconds, _ = timed(lambda: chain.sweep(values, accuracy))
    cut = accuracy / np.ptp(chain.decide(values))
    tails, tiles = chain.dynamics.uniformised.step.tails, chain.dynamics.tiles
    term_states = ((tails[1:] > cut)[:, tiles.working] * np.diff(tiles.begins)).sum()
    # Each array counts once for each pass that reads or writes it; neighbours come from the cache.
    # Deciding moves 48 bytes a state, the extremes and the residual 40, and each term 32.
    moved = 88 * chain.size + 32 * int(term_states)
    spare = np.empty_like(values)
    copying, _ = timed(lambda: np.copyto(spare, values))
    rates = {"rate": moved / seconds, "copy_rate": 16 * chain.size / copying}
    return {"per_state": seconds / chain.size, "states": chain.size, **rates}


def against_simulation(name: str, rule: str) -> dict[str, Any]:
    """The time to price a rule in full, and to simulate it to 0.1% with 95% confidence."""
    from mdpcbm.core.rule import parse_rule

    model, policy = _warm(name), parse_rule(rule)
    exact, priced = timed(lambda: mdpcbm.evaluate(model, policy))
    pilots = [mdpcbm.simulate(model, policy, seed=seed, steps=400_000) for seed in range(10)]
    variance = np.mean([pilot.standard_error**2 * pilot.steps for pilot in pilots])
    steps = int(variance * (1.96 / (1e-3 * priced.cost)) ** 2)
    simulated, _ = timed(lambda: mdpcbm.simulate(model, policy, steps=steps))
    return {"exact": exact, "simulated": simulated, "steps": steps, "cost": priced.cost}


def command(*arguments: str) -> dict[str, Any]:
    """One run of the command line, start-up included."""
    child = psutil.Popen([sys.executable, "-m", "mdpcbm", *arguments], stdout=subprocess.DEVNULL)
    began, peak = time.perf_counter(), 0
    while child.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, child.memory_info().rss)
        time.sleep(0.005)
    assert child.returncode == 0
    return {"total": time.perf_counter() - began, "peak": peak}


def sweep(workers: int) -> dict[str, Any]:
    grid = {"components.0.count": range(26, 34), "setup_cost": range(2, 10)}
    began = time.perf_counter()
    found = mdpcbm.sweep(base(3), grid, workers=workers)
    assert not found.failed
    return {"total": time.perf_counter() - began, "points": len(found.rows)}


def fit(rows: int) -> dict[str, Any]:
    mdpcbm.fit(mdpcbm.example("wear-readings"))
    random, rest = np.random.default_rng(0), peak_bytes()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        with open(path, "w") as file:
            file.write("unit,time,wear\n")
            for unit in range(rows // 100):
                lengths = random.integers(1, 30, 100)
                pairs = zip(
                    lengths.cumsum(), random.gamma(0.5 * lengths, 0.2).cumsum(), strict=True
                )
                file.writelines(f"U{unit},{when},{wear:.5f}\n" for when, wear in pairs)
        total, found = timed(lambda: mdpcbm.fit(path).wear)
    assert abs(found.shape / 0.5 - 1) < 0.05
    return {"total": total, "added": peak_bytes() - rest}
