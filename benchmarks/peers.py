"""The other solvers on the base case. Each returns build time, solve time, cost and sweeps.

They stop on an absolute span, so they are told the cost in advance to get the same tolerance.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse, stats

import mdpcbm
from benchmarks.cases import base
from benchmarks.measure import timed

TOLERANCE = 1e-6


def pymdptoolbox(count: int, cost: float) -> dict[str, Any]:
    """The faster of dense and sparse matrices. Its input check counts as building."""
    from mdptoolbox.mdp import RelativeValueIteration

    build, (dense, rewards) = timed(lambda: mdpcbm.export_matrices(base(count)))
    found = []
    for setting in ("dense", "sparse"):
        began = time.perf_counter()
        transitions = dense if setting == "dense" else [sparse.csr_matrix(p) for p in dense]
        solver = RelativeValueIteration(transitions, rewards, TOLERANCE * cost, max_iter=10**6)
        ready = build + time.perf_counter() - began

        def run(solver: Any = solver) -> None:
            solver.V, solver.gain, solver.iter = np.zeros(solver.S), 0, 0
            solver.run()

        result = {"solve": timed(run)[0], "cost": -solver.average_reward, "sweeps": solver.iter}
        found.append({**result, "build": ready, "setting": setting, "states": len(rewards)})
    return min(found, key=lambda result: result["solve"])


def mdpsolver(count: int, cost: float) -> dict[str, Any]:
    """The fastest of several lengths of modified policy iteration, its best algorithm here."""
    import mdpsolver

    began = time.perf_counter()
    dense, rewards = mdpcbm.export_matrices(base(count))
    rows = dense.transpose(1, 0, 2)
    columns = [[np.flatnonzero(row).tolist() for row in state] for state in rows]
    chances = [[row[row > 0].tolist() for row in state] for state in rows]
    build, found = time.perf_counter() - began, []
    for passes in (10, 20, 50, 100):
        began, model = time.perf_counter(), mdpsolver.model()
        model.mdp(rewards=rewards.tolist(), tranMatProbs=chances, tranMatColumns=columns)
        loaded = time.perf_counter()
        model.solve("mpi", TOLERANCE * cost, criterion="average", parIterLim=passes)
        solve, values = time.perf_counter() - loaded, np.array(model.getValueVector())
        residual = values - ((dense @ values).T + rewards).max(axis=1)
        result = {"build": build + loaded - began, "solve": solve, "states": len(rewards)}
        found.append({**result, "cost": float(np.median(residual)), "setting": f"mpi, {passes}"})
    return min(found, key=lambda result: result["solve"])


def numpy_iteration(count: int, cost: float) -> dict[str, Any]:
    """Value iteration on ordered post-decision states: one axis at a time, and no subsets."""

    def build() -> tuple[Any, ...]:
        working = sum(np.ix_(*[np.array([1, 1, 1, 1, 1, 0])] * count), np.zeros((), int)).ravel()
        steps = np.arange(6) - np.arange(6)[:, None]
        kernels = [stats.poisson.pmf(steps, 0.7 / max(k, 1)) for k in range(count + 1)]
        for kernel in kernels:
            kernel[:, 5] = 1 - kernel[:, :5].sum(axis=1)
        return working, kernels, [np.flatnonzero(working == k) for k in range(count + 1)]

    built, (working, kernels, bands) = timed(build)
    prices, penalty = np.array([5.0] * 5 + [11.0])[:, None], 300.0 * (working == 0)

    def solve() -> tuple[float, int]:
        values, after, sweeps = np.zeros(6**count), np.empty(6**count), 0
        while True:
            for kernel, band in zip(kernels, bands, strict=True):
                moved = values
                for _ in range(count if band is not bands[0] else 0):
                    moved = moved.reshape(6, -1).T @ kernel.T
                after[band] = moved.ravel()[band]
            cheapest = after.copy()
            for axis in range(count):
                view = cheapest.reshape(6**axis, 6, -1)
                np.minimum(view, view[:, :1] + prices, out=view)
            updated = penalty + np.minimum(after, 4 + cheapest)
            change, sweeps = updated - values, sweeps + 1
            if np.ptp(change) <= TOLERANCE * cost:
                return float(change.max() + change.min()) / 2, sweeps
            values = updated - updated[0]

    seconds, (found, sweeps) = timed(solve)
    return {"build": built, "solve": seconds, "cost": found, "sweeps": sweeps, "states": 6**count}
