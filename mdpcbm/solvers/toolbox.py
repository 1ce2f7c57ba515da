"""pymdptoolbox as a second solver, on the written-out matrices of a small system."""

from __future__ import annotations

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import ConvergenceError
from mdpcbm.chains.interface import ROUNDING
from mdpcbm.chains.matrices import enumerate_states, export_matrices, require_matrices
from mdpcbm.chains.space import StateSpace
from mdpcbm.model import Model, System
from mdpcbm.solvers.iteration import Estimate
from mdpcbm.solvers.settings import Settings

# The toolbox does not damp, so it is given a chain that stays put with this chance. That has the
# same cost rate and policies, and is never periodic.
_STAY = 0.1


def solve_with_toolbox(model: Model, settings: Settings) -> tuple[System, Estimate]:
    """The system, and its optimum with values in the chain's form.

    The toolbox stops on an absolute span, or silently at a cap. So it runs until a sweep of our
    own over its values shows that the bounds have closed.
    """
    from mdptoolbox.mdp import RelativeValueIteration

    system = require_matrices(model, copies=1.25)
    transitions, rewards = export_matrices(system)
    wear, diagonal = transitions[0].copy(), np.arange(len(rewards))
    transitions *= 1 - _STAY
    transitions[:, diagonal, diagonal] += _STAY
    transitions /= transitions.sum(axis=2, keepdims=True)

    solver = RelativeValueIteration(transitions, rewards, max_iter=settings.max_sweeps)
    span = 1e-3 * float(np.ptp(rewards)) or 1.0
    while True:
        solver.epsilon = span
        solver.run()
        solver.V = values = np.array(solver.V)
        residual = values - ((transitions @ values).T + rewards).max(axis=1)
        rounding = ROUNDING * float(np.abs(values).max())
        bounds = max(float(residual.min()) - rounding, 0.0), float(residual.max()) + rounding
        if bounds[1] - bounds[0] <= settings.tolerance * bounds[0] or bounds[1] <= 100 * rounding:
            before = -(1 - _STAY) * values
            return system, Estimate(
                bounds, solver.iter, _after(system, wear, before + rewards[:, 0])
            )
        if solver.iter >= settings.max_sweeps:
            raise ConvergenceError("raise max_sweeps or loosen tolerance", bounds, solver.iter)
        span = max(min(span / 2, settings.tolerance * bounds[0] / 2), span / 1000)


def _after(system: System, wear: Floats, before: Floats) -> Floats:
    """The expectation of values on ordered states, on the count states."""
    space = StateSpace.of(system)
    values = np.empty(space.size)
    values[space.index(np.array(list(enumerate_states(system))))] = wear @ before
    return values
