"""The best set to renew in every state, without listing sets: a shortest path in an acyclic graph.

    stay(x)   = the value of carrying on from x
    renew(x)  = min over single renewals from x to y of price + onward(y)
    onward(x) = min(stay(x), renew(x))
    before(x) = min(stay(x), setup_cost + renew(x))

Renewal raises the rank, so one pass in falling rank gives them all.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import lean_once_busy
from mdpcbm.engine.tiles import Tiles


class Choices(NamedTuple):
    """For each state: where its best or planned renewals lead, and what they gain over staying."""

    after: Ints
    gain: Floats


def tile_scratch(tiles: Tiles) -> tuple[Floats, Ints]:
    """`best` and `via` for `decide`."""
    return np.empty(len(tiles.below)), np.empty(len(tiles.below), np.int64)


@lean_once_busy(lambda tiles, *_: int(tiles.begins[-1]))
def decide(
    tiles: Tiles,
    prices: Floats,
    setup_cost: float,
    least_working: int,
    values: Floats,
    offset: Floats,
    before: Floats,
    choices: Choices,
    onward: Floats,
    goal: Ints,
    best: Floats,
    via: Ints,
    spans: Ints,
) -> None:
    """Fill `before` and `choices` for some `spans` of tiles. To stay costs `values` + `offset`, and
    is barred with fewer than `least_working` working. `onward`, and the `goal` that it ends in, are
    scratch for each state; `best` and `via` for each position."""
    renewals, inner, more_working = tiles.renewals, tiles.inner_renewals, tiles.more_working
    span = len(spans) - 1
    tile = spans[span, 1]
    while tile > spans[span, 0] or span > 0:
        if tile == spans[span, 0]:
            span -= 1
            tile = spans[span, 1]
        tile -= 1
        begin = tiles.begins[tile]
        size = tiles.begins[tile + 1] - begin
        held = tiles.held[tile % len(tiles.held)]
        lacking = least_working - tiles.working[tile]
        for position in range(size):
            best[position] = np.inf
            via[position] = begin + position
        for at in range(renewals.starts[tile], renewals.starts[tile + 1]):
            edge = renewals.edges[at]
            first, price, varies = begin + edge.offset, prices[edge.move], edge.varies
            for position in range(size):
                target = first + position + (inner[position, 0].offset if varies else 0)
                cost = price + onward[uint64(target)]
                via[position] = target if cost < best[position] else via[position]
                best[position] = cost if cost < best[position] else best[position]
        for position in range(size - 1, -1, -1):
            state = begin + position
            renew, choice = best[uint64(position)], via[uint64(position)]
            for slot in range(inner.shape[1]):
                inside = inner[uint64(position), slot]
                if inside.needs <= held:
                    target = state + inside.offset
                    cost = prices[uint64(inside.move)] + onward[uint64(target)]
                    choice = target if cost < renew else choice
                    renew = cost if cost < renew else renew
            here = uint64(state)
            stay = values[here] + offset[here]
            if lacking > 0 and (len(more_working) == 0 or lacking > more_working[position]):
                stay = np.inf
            goal[here] = state
            reached = goal[uint64(choice)]
            onward[here] = renew if renew < stay else stay
            goal[here] = reached if renew < stay else state
            choices.after[here] = reached
            before[here] = renew + setup_cost if renew + setup_cost < stay else stay
            choices.gain[here] = stay - (renew + setup_cost)
