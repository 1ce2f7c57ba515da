"""Backward induction over a finite horizon (Puterman 1994, section 4.5)."""

from collections.abc import Callable

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.progress import Progress
from mdpcbm.engine.chain import Chain
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings


def backward_induction(
    chain_for: Callable[[int], Chain],
    values: Floats,
    settings: Settings,
    keep: Callable[[int, Floats], None] | None = None,
) -> Estimate:
    """The cost from the start, given the `values` after the last period's decision. `keep` is
    shown each period with its values."""
    horizon = settings.horizon
    assert horizon is not None
    error = cost = 0.0
    with Progress("solving", settings.progress) as bar:
        for period in reversed(range(horizon)):
            if keep:
                keep(period, values)
            # There is no later sweep to correct this one, so it is taken to full precision.
            swept = chain_for(period).sweep(values, accuracy=0.0)
            values, cost = values + swept.residual, swept.start_value
            error += swept.cut_error + swept.rounding
            bar.update(1 - period / horizon)
    return Estimate((max(cost - error, 0.0), cost + error), horizon, np.zeros(0))
