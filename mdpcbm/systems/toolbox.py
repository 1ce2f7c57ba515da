"""pymdptoolbox as a second solver, on the written-out matrices of a small system."""

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import ConvergenceError
from mdpcbm.engine.chain import ROUNDING
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.matrices import enumerate_states, export_matrices, require_matrices
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace

# The toolbox does not damp, so it is given a chain that stays put with this chance. That has the
# same cost rate and policies, and is never periodic.
_STAY = 0.1


def solve_with_toolbox(system: System, settings: Settings) -> Estimate:
    """The optimum, with values in the chain's form.

    The toolbox stops on an absolute span, or silently at a cap. So it runs until a sweep of our
    own over its values shows that the bounds have closed.
    """
    from mdptoolbox.mdp import RelativeValueIteration

    require_matrices(system, copies=1.25)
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
            before = rewards[:, 0] - (1 - _STAY) * values
            return Estimate(bounds, solver.iter, _after(system, wear, before))
        if solver.iter >= settings.max_sweeps:
            raise ConvergenceError("raise max_sweeps or loosen tolerance", bounds, solver.iter)
        span = max(min(span / 2, settings.tolerance * bounds[0] / 2), span / 1000)


def _after(system: System, wear: Floats, before: Floats) -> Floats:
    """The expectation of values on ordered states, on the count states."""
    space = StateSpace.of(system)
    values = np.empty(space.size)
    values[space.index(np.array(list(enumerate_states(system))))] = wear @ before
    return values
