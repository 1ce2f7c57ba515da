"""What is worth saying about an optimal policy in plain words."""

from __future__ import annotations

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.model import Fleet
from mdpcbm.policies.performance import unclustered_cost
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy


def no_clustering_wins(fleet: Fleet, optimal_cost: float) -> bool:
    """The optimum renews every alarmed unit at a visit, so it cannot choose No Clustering."""
    return unclustered_cost(fleet) < optimal_cost * (1 - 2e-6)


def remarks(policy: Policy, cost: float) -> list[str]:
    if isinstance(policy, FleetPolicy):
        if no_clustering_wins(policy.model, cost):
            unclustered = unclustered_cost(policy.model)
            return [
                f"No clustering is cheaper still, at {unclustered:.7g}: set-ups cost so little "
                "that even alarmed units should wait for a visit of their own."
            ]
        return []
    assert isinstance(policy, SystemPolicy)
    # Near its end date every policy lets things go, which is no news.
    return [] if policy.horizon else _spares(policy)


def _left_failed(failed: Ints, after: Ints) -> int:
    """The largest j such that, with at least j failed, the policy always leaves at least j."""
    numbers = np.arange(int(failed.max()) + 1, dtype=failed.dtype)
    fewest = numbers.copy()
    np.minimum.at(fewest, failed, failed[after])
    return int(np.flatnonzero(np.minimum.accumulate(fewest[::-1])[::-1] >= numbers)[-1])


def _spares(policy: SystemPolicy) -> list[str]:
    system, space, after = policy.model, policy.space, policy.after[0]
    total = system.size
    left = _left_failed(total - space.working(), after)
    if left == 0:
        return []
    if left == total:
        return [
            "The optimum leaves every component failed for good: running the system costs more "
            "than its failure does. Check failure_penalty and downtime_cost."
        ]
    names = [
        group.name
        for at, group in enumerate(system.components)
        if len(system.components) > 1
        and _left_failed(space.at_least(at, space.scales[at].top), after)
    ]
    which = f" ({', '.join(names)})" if names else ""
    spares = "that spare is" if left == 1 else "those spares are"
    return [
        f"The optimum leaves {left} of the {total} components{which} failed for good and runs on "
        f"{total - left}: {spares} not worth replacing."
    ]
