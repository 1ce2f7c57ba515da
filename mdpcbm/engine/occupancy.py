"""The long-run share of each state under a fixed policy."""

from collections.abc import Callable

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import ConvergenceError
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings

_STAY, _WINDOW, _ROUNDING = 0.2, 20, 1e-15


def long_run_shares(
    push: Callable[[Floats], Floats], start: Floats, priced: Estimate, settings: Settings
) -> Floats:
    """Push a distribution on until it settles. Part of it stays put, which ends any cycling.

    The changes fall geometrically, so their rate tells how much is yet to come. That is an
    estimate, and is held to a tenth of the tolerance.
    """
    shares, changes = start, []
    for _ in range(settings.max_sweeps):
        move = (1 - _STAY) * (push(shares) - shares)
        shares = shares + move
        changes.append(change := float(np.abs(move).sum()))
        rate = (change / changes[-1 - _WINDOW]) ** (1 / _WINDOW) if changes[_WINDOW:] else 1.0
        if change <= max(_ROUNDING, (1 - rate) * settings.tolerance / 10):
            return shares / shares.sum()
    reason = "but the distribution has not settled; raise max_sweeps or loosen tolerance"
    raise ConvergenceError(reason, priced.bounds, settings.max_sweeps)
