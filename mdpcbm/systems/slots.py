"""Explicit actions on count states. A *slot* is one action on one level of one axis.

Saved policies count components by slot, so the order of the slots is part of their format.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdpcbm.base.arrays import Ints, Mask, Records
from mdpcbm.systems.actions import Decisions, Effects
from mdpcbm.systems.component import REPLACE

# The components run from `first` up to `last`. A single one has a slot for ANY_LEVEL.
SLOT = np.dtype([(name, int) for name in ("group", "first", "last", "level", "action")])
ANY_LEVEL = -1


class Explicit(NamedTuple):
    """A decision for each state. A policy has an axis for the period in front."""

    done: Ints  # by slot
    orders: Ints  # by group
    book: Mask

    def each(self, change: Callable[[Any], Any]) -> "Explicit":
        return Explicit(*map(change, self))


def slots_of(effects: Effects) -> Records:
    slots = []
    for axis in sorted(effects.space.axes, key=lambda axis: axis.members.start):
        targets = effects.targets[axis.group]
        for level in range(axis.top + 1) if axis.count > 1 else [ANY_LEVEL]:
            for action in range(REPLACE, len(targets)):
                if level == ANY_LEVEL or targets[action, level] >= 0:
                    slots.append((axis.group, axis.members.start, axis.members.stop, level, action))
    return np.array(slots, SLOT)


def explicit(slots: Records, levels: Ints, made: Decisions) -> Explicit:
    done = np.empty((len(levels), len(slots)), np.int16)
    for column, (_, first, last, level, action) in enumerate(slots.tolist()):
        meant = (levels[:, first:last] == level) | (level == ANY_LEVEL)
        done[:, column] = (meant & (made.actions[:, first:last] == action)).sum(axis=1)
    return Explicit(done, made.orders, made.book)


class Chosen(NamedTuple):
    """The best decisions on a chain."""

    after: Ints
    intervals: Ints | None
    explicit: Explicit | None = None  # None where `after` shows all that is done
