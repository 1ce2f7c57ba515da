"""What is worth saying about an optimal policy in plain words."""

from __future__ import annotations

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.model import Fleet
from mdpcbm.model.wear import Gamma, Poisson
from mdpcbm.policies.performance import unclustered_cost
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy


def no_clustering_wins(fleet: Fleet, bounds: tuple[float, float]) -> bool:
    """The optimum renews every alarmed unit at a visit, so it cannot choose No Clustering."""
    return unclustered_cost(fleet) < bounds[0] * (1 - 1e-12)


def remarks(policy: Policy, bounds: tuple[float, float]) -> list[str]:
    if isinstance(policy, FleetPolicy):
        if no_clustering_wins(policy.model, bounds):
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
    by_group = [
        _left_failed(space.at_least(at, scale.top), after) for at, scale in enumerate(space.scales)
    ]
    total = system.size
    left = max(_left_failed(total - space.working(), after), sum(by_group))
    if left == 0:
        return []
    # Wear with no largest step gets there for sure; other wear may never let so many fail.
    sure = all(isinstance(group.wear, Poisson | Gamma) for group in system.components)
    start = "The optimum" if sure else "If that many ever fail, the optimum"
    if left == total:
        return [
            f"{start} leaves every component failed for good: replacing saves nothing at this "
            "failure_penalty and downtime_cost."
        ]
    names = [group.name for group, count in zip(system.components, by_group, strict=True) if count]
    which = f" ({', '.join(names)})" if names and len(by_group) > 1 else ""
    spares = "that spare is" if left == 1 else "those spares are"
    return [
        f"{start} leaves {left} of the {total} components{which} failed for good and runs on "
        f"{total - left}: {spares} not worth replacing."
    ]
