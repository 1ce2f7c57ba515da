"""A system's wear as tables over levels, on which rules are tried out with little noise.

A sketch serves tuning alone, and no cost that is reported comes from it. It draws one uniform
number for each component and period, so that all rules meet the same luck. Two things take noise
out of a run. The penalty is paid on the chance of a failure in the coming period, not on its
outcome. And *luck*, the gap between a component's value after a step and what was expected, is
taken off the cost; its mean is 0 whatever the values are (Henderson and Glynn 2002).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import inner
from mdpcbm.systems.actions import action_targets
from mdpcbm.systems.component import KEEP
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, shocked
from mdpcbm.systems.structure import names_in

# A group has `levels` from `level` on in the tables by level, its matrices have rows from `row` on,
# and its actions lead to the `after` that begin at `action`.
_GROUP = np.dtype([(n, int) for n in ("count", "levels", "level", "row", "action", "neighbours")])
# A node takes the last `width` chances off the stack, or else those of the members from `first` on.
_NODE = np.dtype([(name, int) for name in ("first", "width", "needed")])
_FROM_STACK = -1
# Loads are followed at up to this many numbers working.
_MOST_LOADS = 12


class Sketch(NamedTuple):
    groups: Records
    wear: Floats  # this and the next two by level
    age: Floats
    value: Floats
    after: Ints
    load_of: Ints  # by the number working: which of a group's matrices holds
    starts: Ints  # by row: where its `targets` begin, and the `bounds` that the draw is held to
    targets: Ints
    bounds: Floats
    expected: Floats  # by row: the next value, and the chance of still working
    survives: Floats
    nodes: Records  # none if the chance of a system failure is not worked out


class Tracks(NamedTuple):
    """What a run on a sketch changes."""

    levels: Ints
    chances: Floats  # scratch: by component, then a stack, and then room to count
    sums: Records  # one of TRACKED


TRACKED = np.dtype([("seed", np.uint64), ("luck", float), ("risk", float)])


def sketch_of(system: System, space: StateSpace) -> Sketch:
    from scipy import sparse

    size = system.size
    short = np.unique(np.geomspace(1, size, _MOST_LOADS).round()) if size > _MOST_LOADS else None
    numbers = np.arange(1, size + 1) if short is None else (size + 1 - short[::-1]).astype(int)
    numbers = numbers if system.wear_varies_with_working else numbers[-1:]
    groups, after, matrices, level, row = [], action_targets(system, space), [], 0, 0
    actions = np.cumsum([0, *(each.size for each in after)])
    for group, scale, action in zip(system.components, space.scales, actions, strict=False):
        if group.feels:
            own = list(group.wear.chances_beside())
        else:
            own = [group.wear.chances_over(1, scale, system.load(k), k) for k in numbers.tolist()]
        matrices += [(level, sparse.coo_array(shocked(each, group.shock))) for each in own]
        groups.append(
            (group.count, scale.top + 1, level, row, action, len(own) * bool(group.feels))
        )
        level, row = level + scale.top + 1, row + len(own) * (scale.top + 1)
    lengths = np.concatenate(
        [np.bincount(each.row, minlength=each.shape[0]) for _, each in matrices]
    )
    starts, chances = np.append(0, lengths.cumsum()), np.concatenate([m.data for _, m in matrices])
    bounds = chances.cumsum() - np.repeat(np.append(0, chances.cumsum())[starts[:-1]], lengths)
    bounds[starts[1:] - 1] = np.inf
    fails = np.concatenate([each.data * (each.col == each.shape[0] - 1) for _, each in matrices])
    return Sketch(
        groups=np.array(groups, _GROUP),
        wear=np.concatenate([scale.wear for scale in space.scales]),
        age=np.concatenate([scale.age for scale in space.scales]),
        value=np.zeros(level),
        after=np.concatenate([each.ravel() for each in after]),
        load_of=np.abs(np.arange(size + 1)[:, None] - numbers).argmin(axis=1),
        starts=starts,
        targets=np.concatenate([each.col for _, each in matrices]).astype(np.int32),
        bounds=bounds,
        expected=np.zeros(row),
        survives=1 - np.add.reduceat(fails, starts[:-1]),
        nodes=_nodes(system),
    )


def with_values(sketch: Sketch, value: Floats) -> Sketch:
    """`value` is a guess, by level, at what a component that is found there will cost."""
    starts, rows = sketch.starts, np.diff(sketch.groups["row"], append=len(sketch.expected))
    first = np.repeat(np.repeat(sketch.groups["level"], rows), np.diff(starts))
    bounds = np.minimum(sketch.bounds, 1.0)
    chances = np.diff(bounds, prepend=0.0)
    chances[starts[:-1]] = bounds[starts[:-1]]
    expected = np.add.reduceat(chances * value[first + sketch.targets], starts[:-1])
    return sketch._replace(value=value, expected=expected)


def _nodes(system: System) -> Records:
    groups, names = system.components, list(names_in(system.works_if or ""))
    # A group that is named twice makes its branches depend on each other.
    if not system.failure_penalty or len(set(names)) < len(names):
        return np.zeros(0, _NODE)
    if not system.works_if:
        return np.array([(0, system.size, system.required)], _NODE)
    firsts = np.cumsum([0, *(group.count for group in groups)])
    leaves = {g.name: (at, g.count, g.required) for at, g in zip(firsts, groups, strict=False)}

    def listed(node: Any) -> list[tuple[int, int, int]]:
        if isinstance(node, str):
            return [leaves[node]]
        below = [entry for each in node.nodes for entry in listed(each)]
        return [*below, (_FROM_STACK, len(node.nodes), node.needed)]

    return np.array(listed(system.works_if), _NODE)


def new_tracks(sketch: Sketch, size: int, seed: list[int]) -> Tracks:
    room = 2 * (size + len(sketch.nodes)) + 2
    sums = np.array([(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0], 0, 0)], TRACKED)
    return Tracks(np.zeros(size, int), np.zeros(room), sums)


@inner
def _uniform(tracks: Tracks) -> float:
    """By SplitMix64 (Steele, Lea and Flood 2014)."""
    sums = tracks.sums[0]
    sums.seed += uint64(0x9E3779B97F4A7C15)
    mixed = (sums.seed ^ (sums.seed >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> uint64(27))) * uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> uint64(31))) >> uint64(11)) * 2.0**-53


@inner
def wear_on(sketch: Sketch, tracks: Tracks, lots: Records, working: int) -> None:
    """Carry out the lots' actions on their levels, and take one period's wear."""
    first, luck, load = 0, 0.0, sketch.load_of[working]
    for group in sketch.groups:
        for at in range(first, first + group.count):
            lot, level = lots[uint64(at)], tracks.levels[uint64(at)]
            if lot.action != KEEP:
                level, lot.action = (
                    sketch.after[group.action + lot.action * group.levels + level],
                    KEEP,
                )
            matrix = min(lot.felt, group.neighbours - 1) if group.neighbours else load
            row = uint64(group.row + matrix * group.levels + level)
            entry, draw = uint64(sketch.starts[row]), _uniform(tracks)
            while sketch.bounds[entry] <= draw:
                entry += uint64(1)
            tracks.levels[uint64(at)] = sketch.targets[entry]
            reached = uint64(group.level + sketch.targets[entry])
            lot.wear, lot.age = sketch.wear[reached], sketch.age[reached]
            luck += sketch.value[reached] - sketch.expected[row]
            tracks.chances[uint64(at)] = sketch.survives[row]
        first += group.count
    tracks.sums[0].luck += luck
    if len(sketch.nodes):
        tracks.sums[0].risk += 1 - _chance_to_work(sketch.nodes, tracks.chances, len(lots))


@inner
def _chance_to_work(nodes: Records, chances: Floats, size: int) -> float:
    top, room = size, chances[size + len(nodes) :]
    for node in nodes:
        top -= node.width if node.first == _FROM_STACK else 0
        first = top if node.first == _FROM_STACK else node.first
        # Count whichever is decided sooner: those that work, or those that fail.
        by_failures = node.width - node.needed < node.needed
        most = node.width - node.needed if by_failures else node.needed - 1
        for number in range(most + 1):
            room[number] = number == 0
        for works in chances[first : first + node.width]:
            counts = 1 - works if by_failures else works
            for number in range(most, 0, -1):
                room[number] += counts * (room[number - 1] - room[number])
            room[0] *= 1 - counts
        few = room[: most + 1].sum()
        chances[top], top = few if by_failures else 1 - few, top + 1
    return chances[size]
