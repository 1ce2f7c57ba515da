"""A scorecard as the numbers that its compiled form reads."""

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.systems.model import System

# The columns for each group. Where each band begins follows, and then the points for each.
JOIN, LEAVE, BY_AGE, FAILURE, BAR, INTERVAL, BANDS = range(7)
# More points than any bar, for a failure that may not wait.
AT_ONCE = 1e15


def laid_out(
    system: System,
    edges: Floats,
    points: Floats,
    join: Floats,
    leave: Ints,
    bar: int,
    interval: int,
) -> Floats:
    """`points` has a column more than `edges`, for failure."""
    groups, fixed = system.components, np.empty((len(join), BANDS))
    fixed[:, JOIN], fixed[:, LEAVE], fixed[:, BAR], fixed[:, INTERVAL] = join, leave, bar, interval
    fixed[:, BY_AGE] = [group.wear.lifetime for group in groups]
    fixed[:, FAILURE] = [group.failure_level for group in groups]
    failed = np.full(len(join), AT_ONCE) if system.must_replace_failed else points[:, -1]
    # Failure is a last band, which begins beyond every other.
    edges = np.column_stack([np.minimum(edges, np.finfo(float).max), np.full(len(join), np.inf)])
    return np.column_stack([fixed, edges, points[:, :-1], failed])
