"""The best set to replace in every state, without listing sets.

With W the value after the decision, let R(x) be the least cost of renewing one component and then
going on as cheaply as possible, and M(x) = min(W(x), R(x)). Renewal raises the rank, so one pass
in falling rank gives both, and the value before the decision is min(W, setup_cost + R).
"""

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.chains.kernels.tiling import COUNT, MOVE, OFFSET
from mdpcbm.chains.tiles import Tiles


@compiled
def decide(
    tiles: Tiles,
    prices: Floats,
    setup_cost: float,
    least_working: int,
    values: Floats,
    running_cost: Floats,
    before: Floats,
    gain: Floats,
    after: Ints,
    cheapest: Floats,
    goal: Ints,
) -> None:
    """Fill `before` with the best value, `after` with where the best visit leads, and `gain` with
    what that visit saves over carrying on. W is `values` + `running_cost`; it is infinite with
    fewer than `least_working` working. `cheapest` (M) and `goal` (its state) are scratch."""
    begins, bands, holds = tiles[:3]
    starts, renewals, inner = tiles[8:]
    best = np.empty(len(inner))
    via = np.empty(len(inner), np.int64)
    for tile in range(len(bands) - 1, -1, -1):
        begin = begins[tile]
        size = begins[tile + 1] - begin
        held = holds[tile % len(holds)]
        barred = np.inf if bands[tile] < least_working else 0.0
        for position in range(size):
            best[position] = np.inf
            via[position] = begin + position
        for edge in range(starts[tile], starts[tile + 1]):
            first, price = begin + renewals[edge, OFFSET], prices[renewals[edge, MOVE]]
            lifts = 1 if renewals[edge, COUNT] < 0 else 0
            for position in range(size):
                target = first + position + lifts * inner[position, 0, OFFSET]
                cost = price + cheapest[uint64(target)]
                via[position] = target if cost < best[position] else via[position]
                best[position] = cost if cost < best[position] else best[position]
        for back in range(size):
            at = uint64(size - 1 - back)
            state = begin + size - 1 - back
            least, choice = best[at], via[at]
            for edge in range(inner.shape[1]):
                if inner[at, edge, COUNT] <= held:
                    target = state + inner[at, edge, OFFSET]
                    cost = prices[uint64(inner[at, edge, MOVE])] + cheapest[uint64(target)]
                    choice = target if cost < least else choice
                    least = cost if cost < least else least
            here = uint64(state)
            stay = values[here] + running_cost[here] + barred
            goal[here] = state
            reached = goal[uint64(choice)]
            cheapest[here] = least if least < stay else stay
            goal[here] = reached if least < stay else state
            after[here] = reached
            before[here] = least + setup_cost if least + setup_cost < stay else stay
            gain[here] = stay - (least + setup_cost)
