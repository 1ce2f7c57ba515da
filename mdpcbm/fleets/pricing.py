"""The exact cost of a fleet under a plan, averaged over the types that it may be."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mdpcbm.core.events import Tariff
from mdpcbm.core.family import Priced
from mdpcbm.engine.iteration import Estimate, iterate
from mdpcbm.engine.settings import Settings
from mdpcbm.fleets.chain import FleetChain, StageChain
from mdpcbm.fleets.dynamics import FleetDynamics, fleet_space, require_fleet
from mdpcbm.fleets.model import Fleet
from mdpcbm.fleets.visits import fleet_tariff, unclustered_cost

if TYPE_CHECKING:
    from pandas import DataFrame


def price_chain(
    fleet: Fleet, chain_for: Callable[[FleetDynamics, Tariff], FleetChain], settings: Settings
) -> Priced:
    require_fleet(fleet)
    own, types = fleet_tariff(fleet), [(p, FleetDynamics(known)) for p, known in fleet.types()]

    def pricer(tariff: Tariff | None = None, floor: float = 0.0) -> Estimate:
        bounds, sweeps = np.zeros(2), 0
        for chance, dynamics in types:
            estimate = iterate(chain_for(dynamics, tariff or own), settings, floor=floor)
            bounds += chance * np.array(estimate.bounds)
            sweeps += estimate.sweeps
        return Estimate((float(bounds[0]), float(bounds[1])), sweeps, np.zeros(0))

    def shares() -> "DataFrame":
        from mdpcbm.fleets.sparse import share_frame

        chains = [(chance, chain_for(dynamics, own)) for chance, dynamics in types]
        return share_frame(chains, priced, settings)

    return Priced(priced := pricer(), pricer, own, fleet_space(fleet).size, shares=shares)


def price_stage(fleet: Fleet, stage: int | None, settings: Settings) -> Priced:
    """Clustering from `stage`, or else No Clustering in closed form."""
    if stage is not None:
        return price_chain(fleet, partial(StageChain, stage=stage), settings)

    def pricer(tariff: Tariff | None = None, floor: float = 0.0) -> Estimate:
        rate = unclustered_cost(fleet, tariff)
        return Estimate((rate, rate), 0, np.zeros(0))

    return Priced(pricer(), pricer, fleet_tariff(fleet), states=0)
