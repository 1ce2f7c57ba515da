"""The best decision where each component may be touched once, within limits, without listing sets.

A state is a *situation* and a state of wear. A decision touches components, which may use up
stock and so change the situation, and then takes one of that situation's *options*.

Touches are made in *rounds*, each for one level of one axis, from the lowest level up. A touch
lowers the level, so no component is met twice. Rounds that share a set-up cost form a *block*.
Backwards through the rounds of a block, and with `left` touches allowed,

    within(x, left) = min over the round's moves to y of price + within(y, left - 1),

unless it was lower already. It begins as `onward`, the value of the later blocks and the options,
and is taken into that with the set-up cost. The top layer begins as infinite instead, so that it
touches something. Without a limit there are two layers, and the lower keeps taking in the upper.

Each value carries a *tag*: a sum over the decision behind it, of numbers that the caller chooses.
That can be the state which the decision leads to, or how often it makes some moves.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import inner, lean

# A round has the moves from `first` up to `last`. One that `repeats` can take several components.
ROUND = np.dtype([(name, int) for name in ("first", "last", "repeats")])
NOT_OFFERED = -1


class Rounds(NamedTuple):
    rounds: Records  # in the order of time
    blocks: Ints  # where the rounds of each block begin, and their number at the end
    setup_costs: Floats  # by block
    visit_cost: float
    targets: Ints  # by move and state of wear
    landings: Ints  # by move and open situation: the open situation after
    first_open: int  # the first of the situations in which components can be touched
    limited: bool  # whether touches are
    options: Ints  # where those of each situation begin, and their number at the end
    leads_to: Ints  # by option: the next situation


class Terms(NamedTuple):
    """The price and the tag of each move and each option. Each state of wear that a decision ends
    in adds its number, times `wear_tag`."""

    move_prices: Floats
    move_tags: Ints
    option_prices: Floats
    option_tags: Ints
    wear_tag: int


class Tagged(NamedTuple):
    values: Floats
    tags: Ints


class Work(NamedTuple):
    stay: Tagged  # by state: the option that changes nothing, if there is one
    other: Tagged  # by state: the best of all other decisions
    onward: Tagged  # this and the next by `left`, and then by state in an open situation
    within: Tagged
    moved: Tagged  # scratch for some states


@lean
def decide(plan: Rounds, terms: Terms, values: Floats, offset: Floats, work: Work) -> None:
    """Fill `work.stay` and `work.other`. To go on from a state costs `values` + `offset`."""
    _options(plan, terms, values, offset, work.stay, work.other)
    top, states = work.onward.values.shape
    first = plan.first_open * plan.targets.shape[1]
    stay, other = _part(work.stay, first, states), _part(work.other, first, states)
    _least(stay, other, 0.0, _layer(work.onward, 0))
    last_block, touched = len(plan.blocks) - 2, _layer(work.within, top)
    for block in range(last_block, -1, -1):
        # Nothing comes after the last block, so there the touches left make no difference.
        spread = int(block < last_block)
        for left in range(top):
            onward = _layer(work.onward, left * spread)
            _least(onward, onward, 0.0, _layer(work.within, left))
        touched.values.fill(np.inf)
        for at in range(plan.blocks[block + 1] - 1, plan.blocks[block] - 1, -1):
            this, lowest = plan.rounds[at], _layer(work.within, 0)
            if this.repeats and not plan.limited:
                _in_turn(plan, terms, this, lowest, touched)
                continue
            # A round repeats if it sees the layer below as it is after this very round.
            for turn in range(top):
                rest = turn if this.repeats else top - 1 - turn
                later, best = _layer(work.within, rest), _layer(work.within, rest + 1)
                _at_once(plan, terms, this, later, work.moved, best)
            if not plan.limited:
                _least(lowest, touched, 0.0, lowest)
        setup_cost = plan.setup_costs[block]
        _least(other, touched, setup_cost + plan.visit_cost, other)
        for left in range(top - 1 if block else -1, -1, -1):
            passed, entered = _layer(work.onward, left * spread), _layer(work.within, left)
            _least(passed, entered, setup_cost, _layer(work.onward, left))


@inner
def _layer(layers: Tagged, left: int) -> Tagged:
    return Tagged(layers.values[left], layers.tags[left])


@inner
def _part(whole: Tagged, first: int, size: int) -> Tagged:
    return Tagged(whole.values[first : first + size], whole.tags[first : first + size])


@inner
def _least(first: Tagged, second: Tagged, extra: float, out: Tagged) -> None:
    """The `second` costs `extra` more, and loses ties."""
    for at in range(len(out.values)):
        value, tag = first.values[at], first.tags[at]
        rival, rival_tag = second.values[at] + extra, second.tags[at]
        out.values[at] = rival if rival < value else value
        out.tags[at] = rival_tag if rival < value else tag


@inner
def _options(
    plan: Rounds, terms: Terms, values: Floats, offset: Floats, stay: Tagged, other: Tagged
) -> None:
    wear_states = plan.targets.shape[1]
    stay.values.fill(np.inf)
    other.values.fill(np.inf)
    for situation in range(len(plan.options) - 1):
        for option in range(plan.options[situation], plan.options[situation + 1]):
            begin, later = situation * wear_states, plan.leads_to[option] * wear_states
            best = _part(stay if later == begin else other, begin, wear_states)
            price, tag = terms.option_prices[option], terms.option_tags[option]
            for wear in range(wear_states):
                cost = price + values[uint64(later + wear)] + offset[uint64(later + wear)]
                better = cost < best.values[wear]
                best.tags[wear] = tag + wear * terms.wear_tag if better else best.tags[wear]
                best.values[wear] = cost if better else best.values[wear]


@inner
def _at_once(
    plan: Rounds, terms: Terms, this: Records, later: Tagged, moved: Tagged, touched: Tagged
) -> None:
    """Improve `touched` by one move to the values `later`, a few states at a time so that they
    stay in the cache."""
    wear_states, step = plan.targets.shape[1], len(moved.values)
    for situation in range(plan.landings.shape[1]):
        for begin in range(0, wear_states, step):
            size = min(step, wear_states - begin)
            best = _part(touched, situation * wear_states + begin, size)
            for move in range(this.first, this.last):
                if plan.landings[move, situation] == NOT_OFFERED:
                    continue
                landed = _part(later, plan.landings[move, situation] * wear_states, wear_states)
                targets = plan.targets[move][begin:]
                price, tag = terms.move_prices[move], terms.move_tags[move]
                # Gathering on its own leaves the next loop free to be vectorised.
                for at in range(size):
                    target = uint64(max(targets[at], 0))
                    moved.values[at], moved.tags[at] = landed.values[target], landed.tags[target]
                for at in range(size):
                    cost, found = price + moved.values[at], tag + moved.tags[at]
                    better = (cost < best.values[at]) & (targets[at] != NOT_OFFERED)
                    best.tags[at] = found if better else best.tags[at]
                    best.values[at] = cost if better else best.values[at]


@inner
def _in_turn(plan: Rounds, terms: Terms, this: Records, later: Tagged, touched: Tagged) -> None:
    """The same by any number of moves. These raise the rank of wear and never that of the
    situation, so in this order `later` is complete by the time that it is read."""
    wear_states = plan.targets.shape[1]
    for situation in range(plan.landings.shape[1]):
        for wear in range(wear_states - 1, -1, -1):
            here = uint64(situation * wear_states + wear)
            best, tag = touched.values[here], touched.tags[here]
            for move in range(this.first, this.last):
                target, landing = plan.targets[move, wear], plan.landings[move, situation]
                if target != NOT_OFFERED and landing != NOT_OFFERED:
                    there = uint64(landing * wear_states + target)
                    cost = terms.move_prices[move] + later.values[there]
                    tag = terms.move_tags[move] + later.tags[there] if cost < best else tag
                    best = cost if cost < best else best
            touched.values[here], touched.tags[here] = best, tag
            if best < later.values[here]:
                later.values[here], later.tags[here] = best, tag
