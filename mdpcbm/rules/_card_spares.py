"""Which spares a scorecard might give up."""

from collections.abc import Iterator

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.systems.alone import works_without
from mdpcbm.systems.lattice import FEW_GROUPS
from mdpcbm.systems.model import System
from mdpcbm.systems.structure import live_names


def other_leaves(system: System, leave: Ints, upkeep: Floats) -> Iterator[Ints]:
    """Neighbours of `leave`, the number given up of each group, with which the plant still works.
    `upkeep` is roughly what one of each group costs per period."""
    groups = system.components
    counts, single = np.array([group.count for group in groups]), np.eye(len(groups), dtype=int)
    savings = 1.5 * upkeep - [group.downtime_cost for group in groups]
    ranked = [at for at in np.argsort(-savings, kind="stable") if savings[at] > 0]
    if len(ranked) == len(groups) and savings @ counts > system.failure_penalty:
        yield counts  # the plant may not be worth running at all

    def spare(given_up: Ints, at: int) -> int:
        more = np.outer(np.arange(1, counts[at] - given_up[at] + 1), single[at])
        return int(works_without(system, given_up + more).sum())

    if len(ranked) > FEW_GROUPS:  # the dearest groups together, a part of the way to the limit
        steps = [leave]
        for at in ranked:
            steps += [steps[-1] + n * single[at] for n in [spare(steps[-1], at)] if n]
        yield from (steps[(len(steps) - 1) * eighths // 8] for eighths in (2, 4, 6, 7, 8))
    for at in ranked[:FEW_GROUPS]:
        free = spare(leave, at)
        for number in {1, free // 8, free // 2, free - 2, free - 1, free} & {*range(1, free + 1)}:
            yield leave + number * single[at]
            yield _with_the_useless(system, leave + number * single[at], savings > 0)
        for number in {min(leave[at], 1), leave[at] // 4} - {0}:
            yield leave - number * single[at]
        for other in ranked if leave[at] and len(groups) <= FEW_GROUPS else ():
            if spare(leave - single[at], other):
                yield leave - single[at] + single[other]


def _with_the_useless(system: System, leave: Ints, may_stand: Mask) -> Ints:
    """Also the groups that then no longer matter, such as the rest of a train."""
    if system.works_if is None:
        return leave
    groups = system.components
    works = {g.name: g.count - left >= g.required for g, left in zip(groups, leave, strict=True)}
    useless = ~np.isin([group.name for group in groups], list(live_names(system.works_if, works)))
    return np.where(useless & may_stand, [group.count for group in groups], leave)
