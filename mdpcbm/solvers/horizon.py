"""Backward induction over a finite horizon, with no value left at the end."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.progress import Progress
from mdpcbm.chains.system import SystemChain
from mdpcbm.solvers.iteration import Estimate
from mdpcbm.solvers.settings import Settings


def induct(
    chain_for: Callable[[int], SystemChain],
    settings: Settings,
    keep: Callable[[int, Floats], None] | None = None,
) -> Estimate:
    """The cost from all new. `keep` is shown each period with its values after the decision."""
    horizon = settings.horizon
    assert horizon is not None
    error = cost = 0.0
    # Values are net of the coming period's running cost, which the last period does not pay.
    values = -chain_for(horizon - 1).prices.running
    with Progress("solving", settings.progress) as bar:
        for period in reversed(range(horizon)):
            if keep:
                keep(period, values)
            # There is no later sweep to correct this one, so it is taken to full precision.
            residual, cut, rounding, cost = chain_for(period).sweep(values, accuracy=0.0)
            values = values + residual
            error += cut + rounding
            bar.update(1 - period / horizon)
    return Estimate((max(cost - error, 0.0), cost + error), horizon, np.zeros(0))
