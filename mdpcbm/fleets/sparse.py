"""A fleet's states at a visit as data frames: with all its choices, or with a policy's shares."""

import math

import numpy as np
import pandas as pd
from scipy import sparse

from mdpcbm.base import memory
from mdpcbm.base.arrays import Floats
from mdpcbm.base.tables import Column
from mdpcbm.core.sparse import ENTRY_BYTES, FIX, SparseModel, frame
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.occupancy import long_run_shares
from mdpcbm.engine.settings import Settings
from mdpcbm.fleets.chain import FleetChain
from mdpcbm.fleets.dynamics import FleetDynamics, fleet_space
from mdpcbm.fleets.model import Fleet


def share_frame(
    chains: list[tuple[float, FleetChain]], priced: Estimate, settings: Settings
) -> pd.DataFrame:
    """Over the types that the fleet may be, each with its chance."""

    def at_visits(chain: FleetChain) -> Floats:
        start = (np.arange(chain.size) == chain.start).astype(float)
        push = chain.dynamics.push
        return push(long_run_shares(lambda x: chain.visited(push(x)), start, priced, settings))

    shares = np.sum([chance * at_visits(chain) for chance, chain in chains], axis=0)
    dynamics, states = chains[0][1].dynamics, np.flatnonzero(shares > 0)
    counts = zip(dynamics.fleet.stages, dynamics.space.counts(states).T.astype(int), strict=True)
    return frame([*counts, ("share", shares[states])])


def sparse_fleet(fleet: Fleet) -> SparseModel:
    """Every visit renews the alarmed units, and any number of those at each earlier signal."""
    space, earlier = fleet_space(fleet), len(fleet.signals) - 1
    size = space.prefix(fleet.units - 1)
    choices = math.comb(fleet.units + 2 * earlier, 2 * earlier + 1)
    needed = ENTRY_BYTES * size * (space.size - size) + choices * (100 + 30 * space.top)
    memory.require("units", size, needed, FIX)
    dynamics, counts = FleetDynamics(fleet), space.counts(slice(size)).astype(int)
    state, renewed = np.arange(size), counts * (np.arange(space.top + 1) == space.top)
    for stage in range(1, space.top):
        rows = np.repeat(np.arange(len(state)), counts[state, stage] + 1)
        state, renewed = state[rows], renewed[rows]
        renewed[:, stage] = np.arange(len(rows)) - np.searchsorted(rows, rows)
    left = counts[state] - renewed
    left[:, 0] += (total := renewed.sum(axis=1))
    outcome, outcomes = space.rank(left) - size, np.arange(space.size - size)
    columns: list[Column] = [("state", state), ("outcome", outcome)]
    columns += [("cost", fleet.setup_cost + fleet.unit_cost * total)]
    columns += [("duration", dynamics.lengths[outcome])]
    columns += [(f"replace {name}", renewed[:, at]) for at, name in enumerate(fleet.stages) if at]
    chances = [sparse.csr_array(dynamics.push(1.0 * (outcomes == at))[None]) for at in outcomes]
    return SparseModel(
        states=frame(list(zip(fleet.stages, counts.T, strict=True))),
        choices=frame(columns),
        chances=sparse.vstack(chances, format="csr"),
    )
